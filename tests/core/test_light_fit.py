"""The parts of the light fit, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.arrays import tangents, unit
from panostage.addon.core.geometry.atlas import make_atlas
from panostage.addon.core.geometry.mesh import Polygons, Shell, Surface
from panostage.addon.core.light_fit.clipping import is_clipped, restored
from panostage.addon.core.light_fit.gloss import fresnel
from panostage.addon.core.light_fit.priors import pattern_modes, power_modes
from panostage.addon.core.light_fit.shadows import cells_of, direct_light, light_by_lobe
from panostage.addon.core.light_fit.solve import Points, Unknown, solve_gains
from panostage.addon.core.lighting.far_light import far_light
from panostage.addon.core.lighting.lamps import AreaLamp
from panostage.addon.core.lighting.patterns import LOBES, lobe_weights

UP = np.array([0.0, 0, 1])
directions = st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda each: np.linalg.norm(each) > 0.1).map(np.array).map(unit)


def squares(*levels):
    """Return a shell of level squares, each given as (half its side, its height)."""
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    meshes = (Polygons.from_faces(np.c_[half * corners, [z] * 4], [range(4)]) for half, z in levels)
    return Shell(tuple(Surface(mesh, np.array([(0, 1, 2), (0, 2, 3)])) for mesh in meshes))


def panel(side, height):
    return AreaLamp(height * UP, tangents(-UP), np.full(2, side), np.full(3, side**2), source=0)


@given(st.floats(0.1, 1.4), st.floats(1.2, 4))
def test_the_light_under_a_square_lamp_is_its_form_factor(side, height):
    slope = side / 2 / np.hypot(side / 2, height)
    cells = cells_of([panel(side, height)], squares((5, 0)))
    assert direct_light(cells, np.zeros((1, 3)), UP[None], {})[0] == pytest.approx(
        4 / np.pi * slope * np.arctan(slope), rel=0.03
    )


@given(st.floats(0, 4), st.floats(0, 7))
def test_a_table_casts_its_shadow(reach, angle):
    point = reach * np.array([[np.cos(angle), np.sin(angle), 0]])
    light = direct_light(cells_of([panel(0.1, 2)], squares((5, 0), (0.5, 1))), point, UP[None], {})
    if abs(np.abs(point).max() - 1) > 0.1:
        assert light.any() == (np.abs(point).max() > 1)


@given(directions, directions)
def test_no_mode_of_a_pattern_changes_the_light_toward_the_capture_point(normal, toward):
    anchor = lobe_weights(unit(toward + 1.5 * normal))
    assert np.abs(anchor @ pattern_modes(normal, anchor)).max() < 1e-3


@pytest.mark.parametrize("power", [0.4, 1, 6])
def test_the_shading_gives_a_lamps_power_whatever_the_two_albedos(power):
    random = np.random.default_rng(0)
    places = np.c_[random.uniform(-3, 3, (400, 2)), np.zeros(400)]
    light = light_by_lobe(cells_of([panel(1, 2)], squares((5, 0))), places, np.tile(UP, (400, 1)))
    other = np.full((400, 3), 0.02)
    rgb = random.choice([0.15, 0.7], (400, 1)) * (other + power * light.sum(axis=1, keepdims=True) / 3)
    (gains,) = solve_gains(
        Points(rgb, other, np.full((400, 400), 1 / 400)), [Unknown(light, np.ones(3) / 3, power_modes(True))]
    )
    assert gains == pytest.approx(np.full(len(LOBES), power), rel=0.1)


def test_fresnel_is_that_of_glass():
    brewster = np.cos(np.arctan(1.5))
    assert fresnel(np.array([1, brewster, 0]), 0.04) == pytest.approx([0.04, (1.25 / 3.25) ** 2 / 2, 1])


def test_only_a_low_range_picture_that_reaches_white_is_clipped():
    picture = np.full((8, 16, 3), 0.3, np.float32)
    assert not is_clipped(picture)
    picture[2, 3] = 1
    assert is_clipped(picture)
    picture[5, 5] = 4
    assert not is_clipped(picture)


def test_a_clipped_channel_follows_the_others_and_white_takes_its_gain():
    picture = np.full((64, 128, 3), (0.6, 0.3, 0.15), np.float32)
    picture[30, 30], picture[40, 90] = (1, 0.9, 0.45), 1
    result = restored(picture, np.full((1, 1, 3), (5, 6, 7), np.float32))
    assert (result[30, 30], result[40, 90]) == (pytest.approx((1.8, 0.9, 0.45), rel=0.02), pytest.approx((5, 6, 7)))
    assert (result[:20] == picture[:20]).all()


@given(st.integers(0, 1000))
def test_the_light_from_afar_keeps_each_surfaces_power(seed):
    atlas = make_atlas(squares((2, 0), (0.1, 1), (1, 2)), 3000)
    radiance = np.random.default_rng(seed).pareto(2, (*atlas.chart.shape, 3)).astype(np.float32)
    blurred = far_light(radiance, atlas)
    for chart in range(3):
        own = atlas.covered & (atlas.chart == chart)
        assert blurred[own].sum(axis=0) == pytest.approx(radiance[own].sum(axis=0), rel=1e-3)
        assert blurred[own].std() < 0.6 * radiance[own].std()


def test_a_pattern_may_shift_the_light_across_a_clipped_window_but_hardly_across_another():
    normal = np.array([1.0, 0, 0])
    anchor = sum(lobe_weights(unit(np.array([1, 0, rise]))) for rise in np.linspace(-0.6, 0.6, 7)) / 7
    rise = anchor * (LOBES[:, 2] - anchor @ LOBES[:, 2])
    photographed, clipped = (np.linalg.norm(rise @ pattern_modes(normal, anchor, free)) for free in (False, True))
    assert photographed < 0.03 < 0.15 < clipped
