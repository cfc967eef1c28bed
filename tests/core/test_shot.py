"""Open floor, the exposure of a view, and how far a camera can move."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.geometry.mesh import Shell
from panostage.addon.core.shot.camera_range import MOST_GROWTH, SeenSurfaces, camera_range
from panostage.addon.core.shot.open_floor import exposure_toward, open_floor
from support.geometry import fan_surface, pose_of, shell_of
from support.rooms import BOX, grid_directions, grid_solid_angles

POSE, SHELL = pose_of(BOX), shell_of(BOX)


def table(x, y, half):
    return fan_surface(
        [(x + a, y + b, 0.7) for a, b in half * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])], [range(4)]
    )


@settings(max_examples=10)
@given(st.floats(0.3, 0.8))
def test_open_floor_is_in_the_room_and_moves_away_from_a_table(half):
    first = open_floor(SHELL, POSE)
    second = open_floor(Shell((*SHELL.surfaces, table(*first[:2], half))), POSE)
    for place in (first, second):
        assert place[2] == pytest.approx(0, abs=1e-4)
        assert (place[:2] > np.min(BOX.outline, axis=0) + 0.3).all()
        assert (place[:2] < np.max(BOX.outline, axis=0) - 0.3).all()
    assert np.abs(second - first).max() > half + 0.2


@pytest.mark.parametrize("toward", [(1, 0, 0), (-1, 0, 0), (0, 1, 0)])
def test_open_floor_is_found_in_the_view_that_is_asked_for(toward):
    place = open_floor(SHELL, POSE, toward=np.array(toward, float))
    assert place @ toward > 0.8 * np.linalg.norm(place)


def test_with_no_shell_open_floor_is_on_the_ground():
    place = open_floor(Shell(()), POSE)
    assert (place[2], 1 < np.linalg.norm(place) < 3.5) == (0, True)


def test_the_exposure_follows_the_view_and_the_panoramas_units():
    rgb = np.where(grid_directions(128)[..., :1] > 0, 16.0, 1.0).repeat(3, axis=-1).astype(np.float32)
    bright, dim = (exposure_toward(rgb, np.array([way, 0, 0])) for way in (1.0, -1.0))
    assert 3 < dim - bright < 4
    assert 0.18 < 2**dim < 0.36
    assert exposure_toward(1024 * rgb, np.array([1.0, 0, 0])) == pytest.approx(bright - 10, abs=1e-3)


@pytest.mark.parametrize("offset", [(0, 0, 0), (1.5, 0, 0), (-1.4, -0.8, 0), (2.8, 0.5, 0)])
def test_the_stretched_part_of_a_view_is_that_of_traced_rays(offset):
    eye, rays = BOX.capture_point + offset, grid_directions(256)
    distance, surface = BOX.trace(eye, rays)
    from_capture = eye + rays * distance[..., None] - BOX.capture_point
    sides = np.array([(*(b - a)[::-1], 0) for a, b in BOX.walls()] + [(0, 0, 1)] * 2)[surface]
    slant = np.abs((sides * rays).sum(axis=-1) * distance / (sides * from_capture).sum(axis=-1))
    growth = slant * (np.linalg.norm(from_capture, axis=-1) / distance) ** 3
    expected = np.average(growth > MOST_GROWTH, weights=np.broadcast_to(grid_solid_angles(256), growth.shape))
    assert SeenSurfaces(SHELL, POSE).stretched(np.array(offset, float)) == pytest.approx(expected, abs=0.03)


def test_the_range_grows_with_the_room_and_shrinks_beside_a_table():
    large = replace(BOX, outline=tuple(2 * np.array(BOX.outline)), height=5.6, camera_height=2.9)
    plain = camera_range(SHELL, POSE)
    assert camera_range(shell_of(large), pose_of(large)).reaches == pytest.approx(2 * plain.reaches, rel=0.01)
    furnished = camera_range(Shell((*SHELL.surfaces, table(1.3, 0, 0.6))), POSE)
    assert furnished.toward(np.array([1, 0])) < 0.9 * plain.toward(np.array([1, 0]))
