"""Shells and things from depth maps whose rooms are known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.steps import run
from panostage.addon.core.survey.find import detect_from_depth
from panostage.addon.core.survey.meshes import depth_parts
from support.blocks import Block, distances, top_under
from support.geometry import is_closed, pose_of
from support.rooms import BOX, L_SHAPE

CHEST = Block((1.2, -1.2, 0), (2.0, 0.2, 0.6))


def parts_of(distance, room=BOX, things=True):
    parts = run(depth_parts(distance.astype(np.float32), pose_of(room), np.zeros(distance.shape, bool), things))
    return {name: (part.placed.in_stage, part.is_thing) for name, part in parts.items()}


@settings(max_examples=8)
@given(st.floats(0.9, 2), st.floats(-1.2, 1), st.floats(0.6, 1.2), st.floats(0.4, 0.9), st.sampled_from([0, 0.01]))
def test_a_block_becomes_one_closed_thing_with_its_top(x, y, size, top, noise):
    distance = distances(BOX, [Block((x, y, 0), (x + size, y + size, top))], BOX.rays(512))[0]
    parts = parts_of(distance * np.random.default_rng(0).normal(1, noise, distance.shape))
    room, _ = parts.pop("Depth Map")
    assert np.ptp(room.vertices, axis=0) == pytest.approx((5.8, 4.3, 2.8), rel=0.02)
    assert all(is_thing and is_closed(mesh) for mesh, is_thing in parts.values())
    thing, _ = next(iter(parts.values()))
    assert top_under(thing, x + size / 2, y + size / 2) == pytest.approx(top, abs=0.03)
    assert thing.vertices.min(axis=0) == pytest.approx((x, y, 0), abs=0.15)
    assert thing.vertices.max(axis=0) == pytest.approx((x + size, y + size, top), abs=0.2)


def test_an_empty_room_has_no_things_and_gives_its_level_and_scale():
    found = run(detect_from_depth(distances(L_SHAPE, [], L_SHAPE.rays(512))[0].astype(np.float32)))
    assert (found.things, found.warnings) == ((), [])
    assert found.pose.world_from_panorama[2] == pytest.approx(L_SHAPE.world_from_panorama[2], abs=1e-3)
    assert (found.pose.camera_height, found.room[1]) == pytest.approx((1.45, 2.8), rel=0.005)


def test_outdoors_a_thing_stands_on_a_ground_and_far_hills_stay_a_mesh():
    rays = BOX.rays(512)
    ground = np.where(rays[..., 2] < 0, 1.45 / np.abs(rays[..., 2]), np.inf)
    hills = np.where(rays[..., 2] < 0.15, 200, 1e10)
    parts = parts_of(np.minimum(np.minimum(ground, hills), CHEST.distance(BOX.capture_point, rays)))
    assert [is_thing for _, is_thing in parts.values()] == [False, True, False]
    assert np.quantile(np.linalg.norm(parts["Depth Map"][0].vertices, axis=1), 0.9) == pytest.approx(200, rel=0.02)


def test_a_map_that_no_shell_explains_is_meshed_as_it_is():
    rays = BOX.rays(256)
    cave = 3 + np.sin(4 * rays[..., 0]) * np.cos(5 * rays[..., 1] + 3 * rays[..., 2])
    for distance, things in ((cave, True), (distances(BOX, [CHEST], rays)[0], False)):
        ((mesh, is_thing),) = parts_of(distance, things=things).values()
        assert (is_thing, set(mesh.sizes)) == (False, {3})
    with pytest.raises(InputError, match="no floor"):
        run(detect_from_depth(np.where(rays[..., 2] > 0, 3, 1e10).astype(np.float32)))
