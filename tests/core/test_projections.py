"""Each picture's colours are the directions that they show, so a right lat-long map is known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.sphere.cube import find_cube, to_faces
from panostage.addon.core.sphere.projections import SphereLayout
from support.cubes import gl_faces, sheet
from support.rooms import grid_directions, grid_solid_angles

SIDE = 32


def to_latlong(image, projection):
    return SphereLayout(find_cube(image) if projection == "cube" else projection).to_latlong(image)


@settings(max_examples=20)
@given(st.permutations("RLUDFB"), st.integers(0, 3))
def test_a_strip_in_any_order_joins_up(order, quarters):
    strip = np.hstack([np.rot90(sheet(name), quarters * (name == "D")) for name in order])
    assert find_cube(strip).joins_up(strip)
    assert to_latlong(strip, "cube") == pytest.approx(1 + grid_directions(4 * SIDE), abs=0.03)


def test_a_mirrored_face_does_not_join_up():
    strip = np.hstack([sheet("RLUDF"), sheet("B")[:, ::-1]])
    assert not find_cube(strip).joins_up(strip)


def test_faces_are_written_as_opengl_has_them():
    faces = to_faces((1 + grid_directions(256)).astype(np.float32), SIDE)
    assert np.array([*faces.values()]) == pytest.approx(gl_faces(), abs=0.01)


@pytest.mark.parametrize(
    "rows",
    [
        (".U..", "LFRB", ".D.."),
        ("..U.", "BLFR", "..D."),
        (".U.", "LFR", ".D.", ".b."),
        ("RLUDFB",),
        tuple("RLUDFB"),
        ("FRBLUD",),
        ("UFRBLD",),
        tuple("ULFRBD"),
    ],
)
def test_crosses_and_strips(rows):
    assert to_latlong(sheet(*rows), "cube") == pytest.approx(1 + grid_directions(4 * SIDE), abs=0.03)


@pytest.mark.parametrize("projection", ["ball", "angular"])
def test_discs(projection):
    x, up = np.meshgrid(*(sign * ((np.arange(128) + 0.5) / 64 - 1) for sign in (1, -1)))
    radius = np.hypot(x, up)
    if projection == "ball":
        normal = np.dstack([x, -np.sqrt(np.maximum(1 - radius**2, 0)), up])
        rays = (0, 1, 0) - 2 * normal * normal[..., 1:2]
    else:
        rays = np.dstack([np.cos(np.pi * radius), *(np.sin(np.pi * radius) * axis / radius for axis in (-x, up))])
    found = to_latlong(((1 + rays) * (radius < 1)[..., None]).astype(np.float32), projection)
    miss = np.linalg.norm(found - 1 - grid_directions(found.shape[1]), axis=-1)
    assert np.percentile(miss, 90) < 0.01
    assert miss.max() < 0.5


@pytest.mark.parametrize("pixel", [(16, 16), (3, 28)])
def test_a_one_pixel_sun_keeps_its_energy(pixel):
    strip = np.zeros((SIDE, 6 * SIDE, 3), np.float32)
    strip[pixel] = 1e6
    solid_angle = (2 / SIDE) ** 2 / (1 + (((np.array(pixel) + 0.5) / SIDE * 2 - 1) ** 2).sum()) ** 1.5
    assert (to_latlong(strip, "cube")[..., 0] * grid_solid_angles(4 * SIDE)).sum() == pytest.approx(
        1e6 * solid_angle, rel=0.03
    )


@pytest.mark.parametrize(("projection", "message"), [("cube", "no cube map"), ("ball", "crop")])
def test_wrong_proportions(projection, message):
    with pytest.raises(InputError, match=message):
        to_latlong(np.ones((20, 50, 3), np.float32), projection)
