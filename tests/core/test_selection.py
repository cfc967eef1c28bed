from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage import api
from panostage.addon.core.job.strokes import Stroke, cover
from support.geometry import painted
from support.labelled import CASES, Case
from support.rooms import BOX, L_SHAPE, grid_directions
from support.selection import iou, read_real, stroke_mask, surface_cases


def dab(u, v, radius=1.0):
    return [{"points": [[u, v]], "radius": radius}]


@pytest.mark.parametrize(
    ("room", "width"), [(BOX, 1600), (L_SHAPE, 1002), (replace(BOX, turn_degrees=(80, 0, 0)), 800)]
)
def test_one_stroke_a_surface_finds_it_across_the_seam_and_the_poles(room, width):
    rgb = painted(room, width)
    for expected, include, exclude in surface_cases(room, width):
        mask = api.select_region(rgb, include, exclude)
        assert (mask.dtype, mask.shape, mask.min(), mask.max()) == (np.float32, rgb.shape[:2], 0, 1)
        assert iou(mask, expected) > 0.99


def check_at_any_exposure(rgb, case):
    mask = api.select_region(rgb, *case.strokes())
    assert case.wrong_points(mask) == []
    for gain in (1e3, 1e-6):
        assert ((api.select_region(rgb * gain, *case.strokes()) > 0.5) != (mask > 0.5)).mean() < 0.001


@pytest.mark.parametrize("name", CASES)
def test_real_panoramas_on_model_labelled_points_at_any_exposure(shared, name):
    check_at_any_exposure(read_real(shared(f"panoramas/{CASES[name].panorama}.hdr")), CASES[name])


def test_the_sky_of_blenders_city_on_model_labelled_points_at_any_exposure():
    """No constant was tuned on this panorama."""
    (path,) = Path(find_spec("bpy").origin).parent.glob("*/datafiles/studiolights/world/city.exr")
    on_sky, on_ground, on_tower = (
        ((200, 100), (600, 120)),
        ((150, 580), (500, 600), (900, 600)),
        ((60, 280), (120, 380)),
    )
    sky = ((100, 100), (300, 230), (415, 260), (670, 340), (1000, 100), (1150, 320), (1500, 280), (800, 20))
    buildings = ((90, 300), (280, 330), (520, 330), (780, 290), (1060, 330), (1270, 330), (1430, 350))
    ground = ((480, 560), (880, 620), (1250, 560), (800, 760))
    check_at_any_exposure(
        OpenEXR.File(str(path)).channels()["RGB"].pixels,
        Case("city", (on_sky,), (on_ground, on_tower), sky, buildings + ground),
    )


def test_with_no_edge_the_border_falls_between_the_strokes():
    mask = api.select_region(np.ones((200, 400, 3)), dab(0.25, 0.5, 5), dab(0.75, 0.5, 5)) > 0.5
    side = grid_directions(400)[..., 1]
    assert mask[side > 0.6].all()
    assert not mask[side < -0.6].any()


def test_a_thin_pole_can_be_selected():
    rgb = np.full((400, 800, 3), 0.5, np.float32)
    rgb[100:300, 401:405] = (0.4, 0.1, 0.05)
    stroke = [{"points": [[403 / 800, 0.4], [403 / 800, 0.6]], "radius": 0.2}]
    assert iou(api.select_region(rgb, stroke, dab(0.2, 0.5)), rgb[..., 2] < 0.1) > 0.9


def test_black_and_bad_pixels_give_a_finite_mask():
    rgb = np.zeros((64, 128, 3), np.float32)
    rgb[:32] = 1
    rgb[5, 5], rgb[50, 9], rgb[40, 70] = np.inf, np.nan, -3
    assert iou(api.select_region(rgb, dab(0.5, 0.8), dab(0.5, 0.1)), rgb[..., 0] == 1) > 0.99


uvs = st.tuples(st.floats(0, 1), st.floats(0, 1))


@given(uvs, st.tuples(st.floats(-0.2, 0.2), st.floats(-0.2, 0.2)), st.floats(4, 30))
def test_a_stroke_covers_the_pixels_within_its_radius_of_its_arc(start, step, radius):
    points = (start, ((start[0] + step[0]) % 1, float(np.clip(start[1] + step[1], 0, 1))))
    found = cover([Stroke(points, radius)], 64, 128)
    inner, outer = (stroke_mask([{"points": points, "radius": radius * factor}], 128) for factor in (0.97, 1.03))
    assert found[inner].all()
    assert not found[~outer].any()


@pytest.mark.parametrize(
    ("rgb", "include", "message"),
    [
        (np.ones((8, 16)), dab(0.5, 0.5), "rgb: expected a lat-long array"),
        (np.ones((8, 16, 3)), [], "include: needs at least one stroke"),
        (np.ones((8, 16, 3)), dab(300, 20), r"include\[0\].points: .*pixels"),
    ],
)
def test_bad_input(rgb, include, message):
    with pytest.raises(api.InputError, match=message):
        api.select_region(rgb, include, [])
