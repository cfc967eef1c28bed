from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage import api
from panostage.addon.core.geometry.calibration import Pose, calibrate
from panostage.addon.core.geometry.shapes import footprint, shape_height
from panostage.addon.core.job.schema import Job, Shape
from panostage.addon.core.room_detection.snapping import Snapper
from panostage.addon.core.stage.finding import Finding
from support.generated import in_frame, level_error, overlap, photographed, tilt
from support.rooms import BOX, CEILING, L_SHAPE, grid_directions

SLANTED = replace(BOX, outline=((-2.2, -1.7), (3.6, -1.7), (3.6, 0.4), (1.0, 2.6), (-2.2, 2.6)), height=3.3)


def degrees_apart(a, b):
    first, second = (Pose().rays(each) for each in (a, b))
    return np.degrees(np.linalg.norm(first - second, axis=-1))


@pytest.mark.parametrize("room", [L_SHAPE, SLANTED], ids=["L", "slanted"])
def test_a_tilted_room_is_found(room):
    finding = api.analyse_panorama(photographed(room, 768), camera_height=room.camera_height)
    frame, (outline, height) = finding.pose.world_from_panorama, finding.room
    assert (finding.setting, finding.level_from, finding.warnings) == ("indoors", "edges", [])
    assert level_error(frame, room.world_from_panorama) < 0.08
    assert len(outline) == len(room.outline)
    assert overlap(in_frame(outline, frame, room.world_from_panorama), room.outline, height, room.height) > 0.985
    assert np.abs(np.diff(outline[:, 1])).min() < 1e-9, "X runs along a wall"


@pytest.mark.parametrize("degrees", [0, 9])
def test_a_landscape_is_levelled_by_its_horizon(degrees):
    turn = tilt(degrees, 50, 0)
    x, y, z = np.split(grid_directions(256) @ turn.T, 3, axis=-1)
    up = z - 0.03 * np.sin(23 * np.arctan2(y, x)) ** 4
    ground = np.random.default_rng(0).uniform(0.7, 1.3, up.shape) * (0.2, 0.25, 0.1)
    finding = api.analyse_panorama(ground + (np.array([0.4, 0.6, 1.2]) - ground) * np.clip(up * 80 + 0.5, 0, 1))
    assert (finding.setting, finding.room, finding.level_from) == ("outdoors", None, "horizon" if degrees else "none")
    assert level_error(finding.pose.world_from_panorama, turn) < 0.5


@pytest.mark.parametrize("sky", [(0.2, 0.35, 0.8), (1.6, 1.6, 1.7)], ids=["clear", "overcast"])
def test_walls_under_the_sky_are_no_room(sky):
    rgb = photographed(BOX, 384)
    rgb[BOX.trace(BOX.capture_point, BOX.rays(384))[1] == CEILING] = sky
    finding = api.analyse_panorama(rgb)
    assert (finding.setting, finding.room) == ("outdoors", None)
    assert level_error(finding.pose.world_from_panorama, BOX.world_from_panorama) < 0.5


def test_a_leaning_softbox_does_not_tilt_a_dark_studio():
    x, y, z = np.moveaxis(grid_directions(512) @ tilt(14, 20, 0).T, -1, 0)
    finding = api.analyse_panorama(
        0.01 + 30 * ((abs(y) < 0.4 * x) & (abs(z - 0.3 * x) < 0.25 * x))[..., None].repeat(3, 2)
    )
    assert (finding.room, finding.pose.tilt_degrees) == (None, 0)


@pytest.mark.parametrize("kind", ["black", "grey", "noise", "tiny", "broken"])
def test_a_picture_of_nothing_gets_the_ground_and_a_warning(kind):
    noise = np.random.default_rng(1).uniform(0, 1, (64, 128, 3))
    rgb = {"black": noise * 0, "grey": noise * 0 + 1e30, "noise": noise, "tiny": noise[:2, :4] * 0 + 1}.get(kind)
    finding = api.analyse_panorama(np.where(noise > 0.99, np.nan, noise - 0.1) if rgb is None else rgb)
    assert finding.room is None
    assert finding.confidence < 0.5
    assert np.array_equal(finding.pose.world_from_panorama, np.eye(3))
    assert "Unsure" in finding.warnings[0]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([BOX, L_SHAPE, SLANTED]), st.floats(0, 25), st.floats(0, 360), st.floats(0.3, 1.7))
def test_the_job_gives_back_what_was_found_at_any_camera_height(room, lean, heading, scale):
    pose, outline = Pose(tilt(lean, 2 * heading, heading), 1.45), np.array(room.outline)
    own = Job("room.exr", shapes=(Shape("floor", "Old"), Shape("square", "Room", ((0.1, 0.2), (0.2, 0.3)))))
    job = Job.from_json(Finding(pose, "edges", "indoors", 1, (outline, 2.8), []).applied_to(own).to_json())
    assert [(shape.type, shape.name) for shape in job.shapes] == [("room", "Room 2"), ("square", "Room")]
    again = calibrate(replace(job.calibration, camera_height=1.45 * scale)).pose
    assert again.world_from_panorama == pytest.approx(pose.world_from_panorama, abs=1e-4)
    assert footprint(job.shapes[0], again).outline == pytest.approx(outline * scale, abs=1e-3)
    assert shape_height(job.shapes[0], again) == pytest.approx(2.8 * scale, abs=1e-3)


def test_points_snap_to_corners_then_to_edges_and_otherwise_stay():
    snapper, reach = Snapper(photographed(BOX, 768)), np.radians(2)
    corners = np.array(BOX.uv(BOX.outline) + BOX.uv(BOX.outline, BOX.height))
    snapped = snapper.moved(tuple(map(tuple, corners + np.array([0.003, -0.005]))), reach)
    assert degrees_apart(snapped, corners).max() < 0.15
    on_edge = snapper.snap(BOX.uv([(1.0, -1.66)])[0], reach)
    assert len(on_edge.edges) == 1
    assert Pose(BOX.world_from_panorama, 1.45).on_plane([on_edge.point])[0, 1] == pytest.approx(-1.7, abs=0.005)
    assert snapper.snap(BOX.uv([(1.0, 0.5)])[0], reach) is None
    twins = tuple(map(tuple, corners[0] + np.array([[0.002, 0], [-0.002, 0]])))
    assert snapper.moved(twins, reach) == twins


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"camera_height": 0}, "camera_height"),
        ({"camera_height": np.nan}, "camera_height"),
        ({"setting": "in"}, "setting"),
    ],
)
def test_bad_options_are_named(keys, field):
    with pytest.raises(api.InputError, match=f"^{field}: "):
        api.analyse_panorama(np.ones((8, 16, 3)), **keys)
