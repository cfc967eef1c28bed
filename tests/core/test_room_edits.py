"""Correcting a room: its walls, corners and things, its level, and what a drag takes hold of."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.arrays import unit
from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry import shape_edits as edits
from panostage.addon.core.geometry.calibration import calibrate
from panostage.addon.core.geometry.mesh import Shell, signed_area
from panostage.addon.core.geometry.shapes import base_corners, place_shapes, shape_height
from panostage.addon.core.job.schema import Calibration, Job, Shape
from panostage.addon.core.job.strokes import Stroke
from panostage.addon.core.layers.guessing import guess_primitive
from panostage.addon.core.sphere.flat_view import FlatView
from panostage.addon.core.stage.grips import PickRay, grip_under
from panostage.addon.core.stage.scale import with_scale
from support.geometry import pose_of, shell_of
from support.rooms import BOX, L_SHAPE
from support.things import block

POSE = pose_of(BOX)
LOW, HIGH = np.min(BOX.outline, axis=0), np.max(BOX.outline, axis=0)
ON_THE_EDGE = BOX.uv([(HIGH[0], 0.7, BOX.height)])[0]
ROOM = Shape.from_json({"type": "room", "name": "Room", "points": BOX.uv(BOX.outline), "top_edge": ON_THE_EDGE})
CHEST = Shape.from_json(block(POSE, "Chest", 1.8, 2.4, -0.4, 0.4, 0.8))


@given(st.integers(0, len(L_SHAPE.outline) - 1), st.floats(-0.4, 2), st.sampled_from([1, -1]))
def test_a_moved_wall_adds_its_length_times_its_way_and_keeps_right_angles(wall, metres, order):
    outline, pose = np.array(L_SHAPE.outline, float)[::order], pose_of(L_SHAPE)
    room = Shape.from_json({"type": "room", "points": L_SHAPE.uv(outline), "height": 2.8})
    moved = base_corners(room.changed(**edits.keys_with_wall_moved(room, pose, wall, metres)), pose)
    side = np.linalg.norm(outline[wall] - outline[(wall + 1) % len(outline)])
    assert abs(signed_area(moved)) - abs(signed_area(outline)) == pytest.approx(side * metres, abs=1e-4)
    assert np.abs(np.roll(moved, 1, axis=0) - moved).min(axis=1).max() < 1e-5


@given(st.integers(0, 3), st.floats(-1, 1))
def test_edits_keep_the_height_of_a_room_whose_ceiling_was_clicked(index, metres):
    room = ROOM.changed(**edits.keys_with_wall_moved(ROOM, POSE, index, metres))
    more = room.changed(**edits.keys_with_corner_added(room, POSE, index))
    fewer = more.changed(**edits.keys_without_corner(more, POSE, index + 1))
    assert (len(more.points), shape_height(fewer, POSE)) == (5, pytest.approx(BOX.height))
    assert base_corners(fewer, POSE) == pytest.approx(base_corners(room, POSE), abs=1e-6)


def test_edits_that_make_no_shape_are_refused():
    triangle = ROOM.changed(points=ROOM.points[:3], height=2.8)
    for cause, edit in {
        "inside out": lambda: edits.keys_with_wall_moved(ROOM, POSE, 0, -9),
        "three corners": lambda: edits.keys_without_corner(triangle, POSE, 0),
        "from 0 to 3": lambda: edits.keys_without_corner(ROOM, POSE, 4),
        "no corners of its own": lambda: edits.keys_with_corner_added(replace(triangle, type="circle"), POSE, 0),
    }.items():
        with pytest.raises(InputError, match=cause):
            edit()


@given(st.floats(0.7, 1.3), st.floats(-2, 2))
def test_a_thing_that_is_moved_along_its_line_of_sight_covers_the_same_pixels(factor, turn):
    middle = complex(*base_corners(CHEST, POSE).mean(axis=0))
    offset = middle * factor * np.exp(1j * turn) - middle
    moved = CHEST.changed(**edits.keys_moved(CHEST, POSE, np.array([offset.real, offset.imag])))
    before, after = (place_shapes([each], POSE)["Chest"].in_stage.vertices for each in (CHEST, moved))
    assert complex(*base_corners(moved, POSE).mean(axis=0)) == pytest.approx(middle + offset)
    slopes = [((each[:, 2] - BOX.camera_height) / np.hypot(*each[:, :2].T)).max() for each in (before, after)]
    assert slopes[1] == pytest.approx(slopes[0], abs=0.01)


@given(st.floats(1, 2), st.floats(-0.01, 0.01))
def test_the_ceiling_stays_on_its_point_under_another_calibration(camera_height, slip):
    points = np.add(BOX.uv(BOX.rectangle), [(0, 0), (0, 0), (0, slip), (0, 0)])
    pose = calibrate(Calibration(tuple(map(tuple, points)), camera_height)).pose
    corners, height = base_corners(ROOM, pose), shape_height(ROOM, pose)
    # The ray through the point lies in the plane through the capture point and one of the ceiling's edges.
    ends = np.column_stack([corners, np.full(4, height)]) - pose.capture_point
    assert np.abs(unit(np.cross(ends, np.roll(ends, -1, axis=0))) @ pose.rays(ON_THE_EDGE)).min() < 1e-6


def test_a_clicked_ceiling_can_give_the_scale_and_is_stored_in_format_2():
    job = Job("room.exr", Calibration(tuple(map(tuple, BOX.uv(BOX.rectangle)))), (ROOM,))
    scaled = with_scale(job, Calibration.from_json({"ceiling_height": BOX.height}))
    assert calibrate(scaled.calibration).pose.camera_height == pytest.approx(BOX.camera_height)
    assert (job.format_version, Job.from_json(job.to_json())) == (2, job)


@pytest.mark.parametrize("key", ["floor_points", "ceiling_points", "wall_points"])
def test_with_the_level_kept_a_guessed_corner_tilts_nothing(key):
    door = [(HIGH[0], y, z) for y, z in ((0.5, 0), (-0.5, 0), (-0.5, 2), (0.5, 2))]
    corners = BOX.uv(door) if key == "wall_points" else BOX.uv(BOX.rectangle, BOX.height * (key != "floor_points"))
    keys, up = {key: np.add(corners, [(0, 0), (0, 0), (0.008, 0.012), (0, 0)])}, BOX.world_from_panorama[2]
    free, kept = (calibrate(Calibration.from_json(keys | more)).pose for more in ({}, {"up": up}))
    assert np.degrees(np.arccos(free.world_from_panorama[2] @ up)) > 1
    assert kept.world_from_panorama[2] == pytest.approx(up)
    assert np.linalg.det(kept.world_from_panorama) == pytest.approx(1)


@pytest.mark.parametrize(
    ("target", "hit", "part"),
    [
        ((*HIGH, 1.0), "Room", "corner"),
        ((HIGH[0], -1.0, 1.0), "Room", "wall"),
        ((HIGH[0] - 0.02, -1.0, 0), "Room", "wall"),
        ((1.8, 0, 0.4), "Chest", "whole"),
        ((1.0, -1.0, 0), "Room", None),
    ],
)
def test_a_ray_takes_hold_of_what_it_points_at(target, hit, part):
    ray = PickRay(POSE.capture_point, unit(target - POSE.capture_point), 0, 0.01)
    grip = grip_under(ray, [ROOM, CHEST], POSE, (hit, np.array(target)))
    assert (grip and (grip.shape.name, grip.part)) == (part and (hit, part))


@pytest.mark.parametrize(
    ("ends", "upright", "expected"),
    [
        ([(HIGH[0], 1, 0.3), (HIGH[0], 1.5, 1.9)], False, {"type": "vertical", "distance": HIGH[0], "azimuth": 180}),
        ([(1, 1, BOX.height), (1, -1, BOX.height)], False, {"type": "horizontal", "z": BOX.height}),
        ([(2, 0, 0), (3, 0, 0)], False, {"type": "horizontal", "z": 0}),
        ([(2, 0, 0), (3, 0, 0)], True, {"type": "vertical", "distance": 1.95}),
    ],
)
def test_a_layer_lies_on_what_its_strokes_do(ends, upright, expected):
    strokes = [Stroke(tuple(map(tuple, BOX.uv(ends))), 0.7)]
    assert guess_primitive(strokes, shell_of(BOX), POSE, upright).to_json() == pytest.approx(expected, abs=0.03)
    assert guess_primitive(strokes, Shell(()), POSE).type == "horizontal"


@given(st.floats(0, 1), st.floats(0.05, 0.95), st.floats(-400, 400), st.floats(-400, 400))
def test_the_undistorted_view_keeps_uprights_in_line_and_inverts(u, v, x, y):
    view = FlatView.toward((u, v), BOX.world_from_panorama[2], np.zeros(2), 500)
    assert view.pixels(view.uv(x, y)) == pytest.approx((x, y), abs=1e-6)
    place = POSE.capture_point + POSE.rays((u, v))
    assert view.pixels(POSE.uv(place + np.array([0, 0, 0.1])))[0] == pytest.approx(0, abs=1e-6)
