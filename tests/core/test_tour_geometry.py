"""A tour's job, and its one geometry: outlines, doorways, rooms and things."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.calibration import Pose, calibrate
from panostage.addon.core.geometry.depth import scan_depth
from panostage.addon.core.geometry.mesh import cross2, inside_loops, signed_area
from panostage.addon.core.geometry.outlines import ear_triangles, union
from panostage.addon.core.geometry.shape_edits import keys_moved
from panostage.addon.core.geometry.shapes import base_corners, place_shapes, shape_height, shell_of_shapes
from panostage.addon.core.job.changes import with_calibration
from panostage.addon.core.job.schema import Job, Shape
from panostage.addon.core.job.tour import FurtherPanorama
from panostage.addon.core.steps import run
from panostage.addon.core.tour.changes import without_geometry_of
from panostage.addon.core.tour.joining import Newcomer, join_geometry
from panostage.addon.core.tour.placement import pose_of, with_pose
from panostage.addon.core.tour.station import PlacedStation, Station
from support.papered import DOOR, DOOR_HEIGHT, FIRST, FLAT, NEXT_ROOM, SECOND, Papered, Tripod
from support.rooms import BOX, L_SHAPE, grid_directions

JOB = BOX.job("first.exr")
FIRST_POSE = Pose(FIRST.rotation, 1.45)


def pose_at(tripod):
    return Pose.at(np.array(tripod.eye), tripod.rotation)


def rectangle(x, y, width, length):
    return np.array([(x, y), (x + width, y), (x + width, y + length), (x, y + length)], float)


# Whole numbers, so that sides often lie on each other. Each holds the square from 0 to 1.
rectangles = st.builds(rectangle, *[st.integers(-3, 0)] * 2, *[st.integers(4, 7)] * 2)


@given(st.lists(rectangles, min_size=2, max_size=3), st.floats(0, 6))
def test_a_union_holds_just_what_its_parts_hold(parts, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    places = (np.indices((12, 12)).reshape(2, -1).T - 3.5) @ turn
    parts = [part @ turn for part in parts]
    wanted = np.any([inside_loops([part], places) for part in parts], axis=0)
    assert signed_area(union(parts)) == pytest.approx(wanted.sum())
    assert np.array_equal(inside_loops([union(parts)], places), wanted)


@given(st.lists(st.floats(0.2, 3), min_size=4, max_size=14), st.booleans())
def test_ear_triangles_cover_a_star_once(reaches, is_clockwise):
    angles = np.arange(len(reaches)) * 2 * np.pi / len(reaches) * (-1 if is_clockwise else 1)
    outline = np.column_stack([np.cos(angles), np.sin(angles)]) * np.array(reaches)[:, None]
    a, b, c = outline[ear_triangles(outline)].swapaxes(0, 1)
    assert np.abs(cross2(b - a, c - a)).sum() / 2 == pytest.approx(abs(signed_area(outline)))


@given(
    st.tuples(st.floats(-9, 9), st.floats(-9, 9), st.floats(0.1, 3)),
    st.tuples(*[st.floats(-180, 180)] * 3),
    st.booleans(),
)
def test_a_pose_survives_the_job_file(eye, degrees, is_absolute):
    pose = pose_at(Tripod(eye, degrees))
    entry = with_pose(FurtherPanorama("b.exr"), pose, None if is_absolute else FIRST_POSE)
    written = Job.from_json(JOB | {"further_panoramas": [entry.to_json()]}).to_json()
    found = pose_of(Job.from_json(written).further_panoramas[0], FIRST_POSE)
    assert written["version"] == 2
    assert np.allclose(found.capture_point, eye, atol=1e-5)
    assert np.allclose(found.world_from_panorama, pose.world_from_panorama, atol=1e-6)


def test_an_offset_follows_the_scale_and_a_position_does_not():
    doubled = calibrate(with_calibration(Job.from_json(JOB), camera_height=2.9).calibration).pose
    relative, absolute = (with_pose(FurtherPanorama("b"), pose_at(SECOND), first) for first in (FIRST_POSE, None))
    assert pose_of(relative, doubled).capture_point == pytest.approx(2 * np.array(SECOND.eye), abs=1e-4)
    assert pose_of(absolute, doubled).capture_point == pytest.approx(SECOND.eye)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([{"panorama": "b.exr"}], r"further_panoramas\[0\].position: this key is required"),
        ([SECOND.entry("b") | {"position": [1, 1, -1]}], "position: must be above the floor"),
        ([SECOND.entry("b") | {"offset": [1, 1, 0]}], "either"),
        ([SECOND.entry("b") | {"gain": [1, 0, 1]}], "gain: must be from"),
        ([SECOND.entry("b") | {"world_from_panorama": np.diag([1, 1, -1]).tolist()}], "not a rotation"),
        ([SECOND.entry("b")] * 12, "further_panoramas: has 12 items; the limit is 11"),
    ],
)
def test_a_bad_further_panorama_is_named(entries, message):
    with pytest.raises(InputError, match=message):
        Job.from_json(JOB | {"further_panoramas": entries})


def depth_misses(shapes, place, tripod):
    """Return the fraction of a panorama in which shapes are over 3% off the true distance."""
    found = scan_depth(shell_of_shapes(shapes, FIRST_POSE), pose_at(tripod), 64, 128).distance
    return np.mean(np.abs(found / place.trace(tripod.eye, grid_directions(128) @ tripod.rotation.T)[0] - 1) > 0.03)


def room(name, corners, height=BOX.height):
    return Shape.from_json({"type": "room", "name": name, "corners": corners, "height": height})


BEFORE_DOOR, BEHIND_DOOR = Tripod((2.5, 0.8, 1.45), (2, 0, 10)), Tripod((5.0, 0.5, 1.3), (0, 3, 75), (0.5, 0.5, 0.6))


def test_a_doorway_opens_both_rooms():
    corners = [(3.6, DOOR[0]), (3.75, DOOR[0]), (3.75, DOOR[1]), (3.6, DOOR[1])]
    doorway = Shape.from_json({"type": "doorway", "name": "Door", "corners": corners, "height": DOOR_HEIGHT})
    shapes = [room("A", BOX.outline), room("B", NEXT_ROOM), doorway]
    assert max(depth_misses(shapes, FLAT, tripod) for tripod in (BEFORE_DOOR, BEHIND_DOOR)) < 0.001
    assert depth_misses(shapes[:2], FLAT, BEFORE_DOOR) > 0.03


def arrival(place, tripod, *shapes, thing_chance=None):
    """Return a panorama that has its true pose, and in which those shapes of the stage's frame were found."""
    own = [each.changed(corners=(np.array(each.corners) - tripod.eye[:2]).tolist()) for each in shapes]
    alone = Pose(tripod.rotation, tripod.eye[2])
    shell = shell_of_shapes(own, alone)
    station = Station.of("b.exr", place.panorama(tripod), shell, alone, has_axes=True, thing_chance=thing_chance)
    return Newcomer(station, tuple(own), alone), PlacedStation(
        station, pose_at(tripod), tuple(np.reciprocal(tripod.exposure))
    )


def joined(known, arrived, *shapes):
    job = Job.from_json(JOB | {"shapes": [shape.to_json() for shape in shapes]})
    return run(join_geometry(job, [known[1]], [arrived]))


@pytest.mark.parametrize("sees_through", [False, True])
def test_two_rooms_are_joined_by_their_door(sees_through):
    wing = [(3.6, DOOR[0]), (7, -1), (7, 2.3), (3.6, DOOR[1])] if sees_through else []
    own = room("Room", [*BOX.outline[:2], *wing, *BOX.outline[2:]])
    behind = arrival(FLAT, BEHIND_DOOR, room("Room", NEXT_ROOM))
    job, warnings = joined(arrival(FLAT, BEFORE_DOOR, own), behind, own)
    assert (warnings, [shape.type for shape in job.shapes]) == ([], ["room", "room", "doorway"])
    assert sorted(base_corners(job.shapes[2], FIRST_POSE)[:, 1]) == pytest.approx(np.repeat(DOOR, 2), abs=0.1)
    assert shape_height(job.shapes[2], FIRST_POSE) == pytest.approx(DOOR_HEIGHT, abs=0.05)
    assert max(depth_misses(job.shapes, FLAT, tripod) for tripod in (BEFORE_DOOR, BEHIND_DOOR)) < 0.01
    entry = with_pose(FurtherPanorama("b"), pose_at(BEHIND_DOOR), FIRST_POSE)
    assert [shape.name for shape in without_geometry_of(replace(job, further_panoramas=(entry,)), 1).shapes] == ["Room"]


def test_a_wing_that_only_the_second_sees_is_added():
    place, in_wing = Papered(L_SHAPE), Tripod((-1.3, 3.0, 1.5), (0, 0, 30))
    own = room("Room", BOX.outline)
    job, _ = joined(arrival(place, FIRST, own), arrival(place, in_wing, room("Room", L_SHAPE.outline)), own)
    assert len(job.shapes) == 1
    assert abs(signed_area(base_corners(job.room, FIRST_POSE))) == pytest.approx(
        signed_area(np.array(L_SHAPE.outline)), rel=0.01
    )


@pytest.mark.parametrize("is_first_wrong", [False, True])
def test_parallax_decides_between_two_estimates_of_a_wall(is_first_wrong):
    right, wrong = room("Room", BOX.outline), room("Room", rectangle(-2.2, -1.7, 5.3, 4.3).tolist(), 3.1)
    own, theirs = (wrong, right) if is_first_wrong else (right, wrong)
    job, _ = joined(arrival(Papered(), FIRST, own), arrival(Papered(), SECOND, theirs), own)
    assert base_corners(job.room, FIRST_POSE)[:, 0].max() == pytest.approx(3.6, abs=0.03)
    assert shape_height(job.room, FIRST_POSE) == pytest.approx(2.8, abs=0.03)


def cupboard(depth):
    """Return the thing that the first panorama shows of a cupboard whose front is at x = 1.5, with a guessed depth."""
    front = [
        (1.5, -1.0, 0),
        (1.5, -0.3, 0),
        (1.5 + 0.4, -0.3, 0),
        (1.5 + 0.4, -0.3, 1.9),
        (1.5, -0.3, 1.9),
        (1.5, -1.0, 1.9),
    ]
    reach = (1.5 + depth) / 1.5
    footprint = [(1.5, -1.0, 0), (1.5, -0.3, 0), (1.5 + depth, -0.3, 0), (1.5 + depth, max(-reach, -1.65), 0)]
    return Shape.from_json(
        {"type": "thing", "name": "Cupboard", "points": FIRST.uv(footprint), "silhouette": FIRST.uv(front)}
    )


def test_another_panorama_carves_a_thing_that_is_too_deep():
    place, bare = Papered(blocks=(((1.5, -1.0, 0), (1.9, -0.3, 1.9)),)), room("Room", BOX.outline)

    def parsed(tripod):
        return arrival(
            place, tripod, bare, thing_chance=place.trace(tripod.eye, grid_directions(320) @ tripod.rotation.T)[1] * 1.0
        )

    job, _ = joined(parsed(FIRST), parsed(SECOND), bare, cupboard(1.5))
    assert depth_misses(job.shapes, place, SECOND) < 0.4 * depth_misses([bare, cupboard(1.5)], place, SECOND)
    assert base_corners(job.shapes[1], FIRST_POSE)[:, 0].max() == pytest.approx(1.9, abs=0.2)


def test_a_thing_of_another_panorama_keeps_its_outline_there_when_it_is_moved():
    outline = SECOND.uv([(3, 0.6, 0), (3, 1.6, 0), (3, 1.6, 0.8), (3, 0.6, 0.8)])
    keys = {
        "corners": [(3, 0.6), (3.4, 0.4), (3.4, 1.8), (3, 1.6)],
        "seen_from": FIRST_POSE.offset_of(np.array(SECOND.eye)),
    }
    thing = Shape.from_json(
        {"type": "thing", "name": "T", "silhouette": FIRST.uv(FIRST.eye + pose_at(SECOND).rays(outline)), **keys}
    )
    nearer = thing.changed(**keys_moved(thing, FIRST_POSE, np.array([-0.3, 0])))
    before, after = (
        scan_depth(shell_of_shapes([each], FIRST_POSE), pose_at(SECOND), 64, 128).local for each in (thing, nearer)
    )
    assert place_shapes([thing], FIRST_POSE)["T"].in_stage.vertices[:, 2].max() == pytest.approx(0.8, abs=0.03)
    assert (before & after).sum() > 0.95 * (before | after).sum()
