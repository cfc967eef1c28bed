"""Softboxes and flags, and the lamps of a painted room, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.light_optimization.metrics import CELLS
from panostage.addon.core.light_optimization.rig import _cover
from panostage.addon.core.light_painting.room_lamps import RoomResponse, Site, lamps_for

HALF = st.floats(0.2, 1.3)


@given(st.floats(-1.5, 1.5), st.floats(-4, 4), HALF, HALF)
def test_a_panel_covers_a_rectangles_solid_angle(elevation, azimuth, width, height):
    exact = 4 * np.arctan(width * height / np.sqrt(1 + width**2 + height**2))
    assert _cover((elevation, azimuth, np.log(width), np.log(height))) @ CELLS.solid_angles == pytest.approx(
        exact, rel=0.04
    )


@given(st.integers(0, 10_000))
def test_colours_that_lamps_can_give_are_met_with_light_that_is_not_negative(seed):
    random = np.random.default_rng(seed)
    of_added = random.uniform(0, 0.05, (4, 3, 12)) + np.tile(np.eye(4), 3)[:, None]
    response = RoomResponse(np.full((4, 3), 0.02), random.uniform(0.02, 0.2, (4, 3, 2)), of_added, np.full(12, 1e-3))
    colours = (
        0.02
        + response.of_gains @ random.uniform(0.3, 1, 2)
        + (of_added[..., :4] * random.uniform(0, 1, (3, 4))).sum(axis=2)
    )
    fit = response.fit(colours, 0.02, most=8)
    assert fit.errors.max() < 0.05
    assert min(fit.gains.min(), fit.factors.min(initial=0)) >= 0


@given(st.floats(0.1, 5), st.booleans())
def test_lamps_stand_short_of_the_wall_and_face_the_stroke(wall, is_highlight):
    site = Site(np.zeros((1, 3)), np.array([[0.0, 0, 1]]), np.array([[0.6, 0, -0.8]]), 2.0)
    lamps = lamps_for(site, is_highlight, lambda *_: wall)
    assert -lamps[0].toward == pytest.approx((0.6, 0, 0.8) if is_highlight else (0, 0, 1))
    for lamp in lamps:
        distance = np.linalg.norm(lamp.position)
        assert (distance < wall, lamp.position + distance * lamp.toward) == (True, pytest.approx((0, 0, 0), abs=1e-9))
