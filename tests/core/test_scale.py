"""The scale from a ceiling's height or a known length, and what is said of an assumed one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.calibration import calibrate, measure
from panostage.addon.core.geometry.shapes import place_shapes
from panostage.addon.core.job import changes
from panostage.addon.core.job.calibration import Calibration, KnownLength
from panostage.addon.core.job.schema import Job
from panostage.addon.core.stage.finding import Finding
from panostage.addon.core.stage.scale import finding_at_scale, room_size, scale_warnings, with_feet, with_scale
from support.geometry import pose_of
from support.rooms import BOX, L_SHAPE

FLOOR, CEILING = BOX.uv(BOX.outline), BOX.uv(BOX.outline, BOX.height)
ROOM = {"type": "room", "points": FLOOR, "top": CEILING[0]}
places = st.tuples(st.floats(0.5, 5), st.floats(-5, 5), st.floats(0, 3))


def job_of(*shapes, **scale):
    calibration = {"floor_points": FLOOR, **scale}
    return Job.from_json({"version": 2, "panorama": "p", "calibration": calibration, "shapes": shapes})


def height_of(job):
    return calibrate(Job.from_json(job.to_json()).calibration).pose.camera_height


@given(places, places)
def test_any_length_gives_the_true_camera_height(a, b):
    metres = float(np.linalg.norm(np.subtract(a, b)))
    assume(np.linalg.norm(np.subtract(*BOX.uv([a, b]))) > 0.01)
    job = job_of(length={"points": BOX.uv([a, b]), "feet": BOX.uv([a[:2], b[:2]]), "metres": metres})
    assert height_of(job) == pytest.approx(1.45)
    assert calibrate(job.calibration).sides == pytest.approx((5.8, 4.3))


@pytest.mark.parametrize(
    "job",
    [
        job_of(length={"points": FLOOR[1:3], "metres": 4.3}),
        job_of(length={"points": [FLOOR[2], CEILING[2]], "upright": True, "metres": 2.8}),
        job_of(ROOM, ceiling_height=2.8),
        job_of({"type": "room", "top_points": CEILING, "foot": FLOOR[0]}, ceiling_height=2.8),
        job_of(ROOM | {"roof": [(*BOX.uv([(1, 0, 4.2)])[0], 1.5)]}, ceiling_height=4.2),
    ],
)
def test_each_key_gives_the_true_camera_height(job):
    assert height_of(job) == pytest.approx(1.45)
    assert (Job.from_json(job.to_json()), job.to_json()["version"]) == (job, 2)


def test_a_ceiling_height_follows_the_rooms_top_and_outlasts_the_room():
    job = job_of(ROOM, ceiling_height=2.8)
    lower = changes.with_shape_changed(job, "Room", top=BOX.uv(BOX.outline, 2.0)[0])
    assert height_of(lower) == pytest.approx(1.45 * 2.8 / 2)
    for other in (changes.without_shape(job, "Room"), changes.with_shape_changed(job, "Room", height=3)):
        assert (height_of(other), other.calibration.scale_from) == (pytest.approx(1.45), "length")


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ((3.6, 1, 0.9), (3.6, -0.5, 2.1)),  # On a wall.
        ((-0.3, 2.6, 0), (1, 0, 2.8)),  # From a corner that juts out, to the ceiling.
        ((2.2, 0.5, 0.75), (2.2, 1.3, 0.75)),  # Along a table's far edge, behind which lies the floor.
    ],
)
def test_a_length_is_measured_on_the_surfaces_that_its_ends_are_seen_on(a, b):
    room = {"type": "room", "corners": L_SHAPE.outline, "height": 2.8}
    table = {"type": "rectangle", "corners": [(1, 0.5), (2.2, 0.5), (2.2, 1.3)], "height": 0.75}
    meshes = [each.in_stage for each in place_shapes(job_of(room, table).shapes, pose_of(BOX)).values()]
    known = with_feet(KnownLength(tuple(map(tuple, BOX.uv([a, b]))), 1), meshes, pose_of(BOX))
    assert measure(known, pose_of(BOX)) == pytest.approx(np.linalg.norm(np.subtract(a, b)), abs=0.002)


def test_a_new_scale_keeps_drawn_shapes_on_the_picture_and_those_in_metres_in_place():
    drawn = {"type": "room", "points": FLOOR, "height": 5.6}
    box = {"type": "square", "points": BOX.uv([(1, 1), (2, 2)], 0.3), "z": 0.6, "height": 1}
    planned = {"type": "square", "corners": [(1, 1), (2, 2)], "z": 0.3, "height": 0.5}
    job = with_scale(job_of(drawn, box, planned, camera_height=2.9), Calibration(ceiling_height=2.8))
    _, *boxes = place_shapes(job.shapes, calibrate(job.calibration).pose).values()
    assert height_of(job) == pytest.approx(1.45)
    assert boxes[0].in_stage.vertices == pytest.approx(boxes[1].in_stage.vertices, abs=1e-3)


def test_a_finding_takes_its_scale_from_what_it_found():
    pose = replace(pose_of(BOX), camera_height=2.9)
    found = Finding(pose, "edges", "indoors", 1.0, (2 * np.array(BOX.outline), 5.6), [])
    window = KnownLength(tuple(map(tuple, BOX.uv([(3.6, 1, 2), (3.6, -0.5, 2)]))), 1.5)
    for scale in (Calibration(ceiling_height=2.8), Calibration(length=window)):
        finding = finding_at_scale(found, scale)
        job = finding.applied_to(Job("p"))
        assert (finding.pose.camera_height, finding.room[1], height_of(job)) == pytest.approx((1.45, 2.8, 1.45), 1e-3)
    bare = finding_at_scale(replace(found, room=None), Calibration(ceiling_height=2.8))
    assert "ceiling height was not used" in bare.warnings[0]
    assert bare.applied_to(Job("p")).calibration.scale_from == "assumed"


@pytest.mark.parametrize(
    ("scale", "source"),
    [
        ({}, "assumed"),
        ({"camera_height": 1.6}, "camera_height"),
        ({"camera_height": 1.6, "assumed": True}, "assumed"),
        ({"camera_height": 1.4, "assumed": True}, "camera_height"),
        ({"side": 5}, "side"),
    ],
)
def test_the_scale_knows_its_source(scale, source):
    assert calibrate(Job.from_json(job_of(**scale).to_json()).calibration).scale_from == source


@pytest.mark.parametrize(
    ("size", "word"),
    [((4, 5, 2.5), ""), ((2, 2, 2.3), ""), ((20, 30, 9), ""), ((3, 3.5, 1.8), "higher"), ((7, 9, 5.2), "lower")],
)
def test_only_an_assumed_scale_that_gives_an_odd_room_is_a_warning(size, word):
    x, y, height = size
    room = {"type": "room", "corners": [(-1, -1), (x - 1, -1), (x - 1, y - 1), (-1, y - 1)], "height": height}
    for job, expected in ((job_of(room), word), (job_of(room, camera_height=1.6), "")):
        fit = calibrate(job.calibration)
        warnings = scale_warnings(fit, room_size(job, fit.pose))
        assert [f"probably {expected}" in warning for warning in warnings] == [True] * bool(expected)


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ({"ceiling_height": 2.8, "camera_height": 1}, "calibration.ceiling_height: give the scale once"),
        ({"ceiling_height": 2.8}, 'calibration.ceiling_height: needs a room on the floor with "points" and a "top"'),
        ({"length": {"points": FLOOR[:2]}}, "calibration.length.metres: this key is required"),
        ({"length": {"points": [FLOOR[0]] * 2, "metres": 1}}, "calibration.length: its two points are the same"),
        ({"length": {"points": CEILING[:2], "metres": 1}}, "calibration.length: point 1 is on or above the horizon"),
        ({"length": {"points": FLOOR[:2], "metres": 1, "upright": True}}, "point 2 must be straight above its foot"),
        ({"length": {"points": FLOOR[:2], "metres": 0.001}}, "would put the camera 0.00025 m above the floor"),
    ],
)
def test_a_bad_scale_names_its_key(scale, message):
    with pytest.raises(InputError, match=message):
        height_of(job_of(**scale))
