"""More ways to calibrate, camera matching, depth meshes, patches and frames."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from panostage.addon.core.backplate import match_camera
from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.calibration import calibrate
from panostage.addon.core.geometry.depth_mesh import mesh_from_depth
from panostage.addon.core.image.frames import frame_path, parse_frames
from panostage.addon.core.job.patches import Patch
from panostage.addon.core.job.schema import Calibration, Job
from panostage.addon.core.lighting.emitters import Emitter, as_spots, sky_suns
from panostage.addon.core.stage.depth_scan import scan_stage
from panostage.addon.core.stage.patches import apply_patches
from support.geometry import pose_of, shell_of
from support.rooms import BOX, error

rooms = st.builds(
    lambda *turn: replace(BOX, turn_degrees=turn), st.floats(-20, 20), st.floats(-20, 20), st.floats(-180, 180)
)
DOOR = [(0.5, -1.7, 0), (1.4, -1.7, 0), (1.4, -1.7, 2.1), (0.5, -1.7, 2.1)]


def fit(**keys):
    return calibrate(Calibration.from_json(keys))


@given(rooms)
def test_a_door_gives_the_turn_and_its_width_the_scale(room):
    found = fit(wall_points=room.uv(DOOR), side=0.9)
    assert np.allclose(found.pose.world_from_panorama, room.world_from_panorama, atol=1e-4)
    assert found.pose.camera_height == pytest.approx(room.camera_height, rel=1e-4)


@given(rooms)
def test_a_rectangle_on_the_ceiling_gives_the_turn(room):
    found = fit(ceiling_points=room.uv([(1, 0), (2, 0), (2, 1.5), (1, 1.5)], 2.8))
    assert np.allclose(found.pose.world_from_panorama, room.world_from_panorama, atol=1e-4)


@given(rooms, st.sampled_from(["xxz", "zzx", "xxyy", "yyzx"]))
def test_parallel_lines_give_the_turn(room, axes):
    starts, lines = np.array([(0.5, -1.7, 0.2), (-2.2, 1, 2.6), (1.5, 2.6, 0.1), (3, -1, 2.5)]), {}
    for axis, start in zip(axes, starts, strict=False):
        lines.setdefault(axis, []).append(room.uv([start, start + np.eye(3)["xyz".index(axis)]]))
    assert np.allclose(fit(lines=lines).pose.world_from_panorama, room.world_from_panorama, atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lines": {"x": [BOX.uv(DOOR[:2])]}}, "at least two parallel"),
        ({"lines": {"x": [BOX.uv(DOOR[:2]), BOX.uv(DOOR[2:])]}}, "tilt open"),
        ({"lines": {"w": []}}, "w"),
        ({"wall_points": BOX.uv(DOOR), "floor_points": BOX.uv(BOX.outline)}, "not both"),
        ({"ceiling_points": BOX.uv(BOX.outline, 2.8), "side": 2}, "side"),
    ],
)
def test_marks_that_fix_nothing_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        fit(**keys)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.floats(0.5, 2))
def test_a_camera_is_found_from_what_opencv_projects(seed, focal):
    random = np.random.default_rng(seed)
    position, turn = random.uniform(-2, 2, 3), Rotation.from_euler("xz", (random.uniform(1, 1.8), random.uniform(0, 6)))
    ahead = np.column_stack([random.uniform(-0.3, 0.3, (7, 2)) / focal, -np.ones(7)]) * random.uniform(2, 6, (7, 1))
    points, seen = position + turn.apply(ahead), turn * Rotation.from_euler("x", np.pi)
    inner = np.diag([focal, focal, 1.0])
    pixels = cv2.projectPoints(points, seen.inv().as_rotvec(), -seen.inv().apply(position), inner, None)[0][:, 0]
    found = match_camera(0.5 + pixels * [1, -1 / 0.75], points, 0.75, np.array([0, 0, 1.6]))
    assert found.position == pytest.approx(position, abs=1e-3)
    assert found.focal == pytest.approx(focal, rel=1e-3)


def test_a_depth_map_s_mesh_lies_on_the_room():
    distance = BOX.trace(BOX.capture_point, BOX.rays(256))[0].astype(np.float32)
    mesh = mesh_from_depth(distance, pose_of(BOX), np.zeros(distance.shape, bool))
    along_rays = BOX.trace(BOX.capture_point, mesh.vertices - BOX.capture_point)[0]
    assert (np.percentile(np.abs(along_rays - 1), [50, 95]) < [0.005, 0.03]).all()


def test_the_wall_goes_on_behind_a_board_that_stands_free():
    rays, eye = BOX.rays(256), BOX.capture_point
    on_board = 2 / np.maximum(rays[..., 0], 1e-6)
    is_board = (np.abs(rays * on_board[..., None])[..., 1:] < 0.4).all(axis=-1)
    distance = np.where(is_board, on_board, BOX.trace(eye, rays)[0]).astype(np.float32)
    mesh = mesh_from_depth(distance, pose_of(BOX))
    centres = mesh.vertices[mesh.corners].reshape(-1, 3, 3).mean(axis=1) - eye
    ahead = (centres[:, 0] > 0) & (np.abs(centres[:, 1:]) < 0.26 * centres[:, :1]).all(axis=1)
    assert not (ahead & (centres[:, 0] > 2.1) & (centres[:, 0] < 3.5)).any()
    hidden = (centres[:, 0] > 3.5) & (np.abs(centres[:, 1:]) < 0.72).all(axis=1)
    assert -mesh.area_vectors[hidden, 0].sum() == pytest.approx(1.44**2, rel=0.3)


def tiled(width=512):
    """The room with floor tiles of 0.5 m, and the floor's places."""
    rays = BOX.rays(width)
    places = BOX.capture_point + rays * BOX.trace(BOX.capture_point, rays)[0][..., None]
    wave = 1 + 0.5 * np.sin(places[..., :1] * 4 * np.pi) * np.sin(places[..., 1:2] * 4 * np.pi)
    return (np.where(places[..., 2:] < 1e-4, wave, 1) * [0.5, 0.4, 0.3]).astype(np.float32), places


@pytest.mark.parametrize(("source", "limit"), [((0.2, -0.9), 0.06), (None, 0.13)])
def test_a_patch_continues_the_tiles_in_true_perspective(source, limit):
    clean, places = tiled()
    stain = (np.abs(places - (1.2, 0.6, 0)) < (0.25, 0.25, 0.01)).all(axis=-1)
    spoilt = np.where(stain[..., None], np.float32(9), clean)
    outline = BOX.uv([(0.88, 0.28), (1.52, 0.28), (1.52, 0.92), (0.88, 0.92)])
    patch = Patch.from_json({"type": "outline", "points": outline, "from": source and BOX.uv([source])[0]})
    patched = apply_patches(spoilt, [patch], scan_stage(spoilt, shell_of(BOX), pose_of(BOX)))
    assert (
        error(patched, clean, stain) < limit < error(np.broadcast_to(clean[stain].mean(0), clean.shape), clean, stain)
    )
    far = np.linalg.norm(places - (1.2, 0.6, 0), axis=-1) > 0.6
    assert np.array_equal(patched[far], clean[far])


def test_a_job_with_the_production_keys_survives_being_written():
    keys = {
        "calibration": {"lines": {"z": [BOX.uv(DOOR[1:3]), BOX.uv(DOOR[::3])]}},
        "shapes": [{"type": "floor", "specular": 0.04, "collider": True}],
        "patches": [{"type": "tripod", "from": [0.3, 0.2]}],
        "lights": {"hidden_sun": {"window": [0.1, 0.6], "patch": [0.1, 0.3]}, "present": ["Lamp"]},
        "depth": "scan.exr",
        "depth_scale": "floor",
    }
    job = Job.from_json({"version": 1, "panorama": "a.exr", **keys})
    assert Job.from_json(job.to_json()) == job
    assert (job.shapes[0].finish.specular, job.patches[0].source, job.lights.present) == (0.04, (0.3, 0.2), ("Lamp",))


def test_stand_ins_for_lamps_keep_their_light():
    area = Emitter("a", "area", np.array([1.0, 2, 3]), np.eye(3), np.array([3.0, 2, 1]), (1.0, 2.0))
    spots = as_spots(area)
    assert np.mean([spot.position for spot in spots], axis=0) == pytest.approx(area.position)
    assert sum(spot.intensity for spot in spots) == pytest.approx(area.intensity)
    on_ground = sum(sun.intensity * max(-sun.frame[2, 2], 0) for sun in sky_suns(np.ones((32, 64, 3))))
    assert on_ground == pytest.approx([np.pi] * 3, rel=0.04)


@pytest.mark.parametrize("text", ["1-3", "1 3", "1..3", "1, 2,3", " 1 - 3 ", "1–3", "1:3", "ALL", "1-2,2-3"])
def test_frames_as_people_write_them(text):
    assert parse_frames(text, range(1, 4)) == [1, 2, 3]


@given(st.text("0123456789-,.x: ", max_size=6))
def test_any_frames_are_read_or_refused(text):
    try:
        frames = parse_frames(text, range(1))
    except InputError:
        return
    assert len(set(frames)) == len(frames) > 0


def test_a_frame_s_number_goes_into_its_name():
    assert frame_path(Path("a#b/shot_###.v2.exr"), 7) == Path("a#b/shot_007.v2.exr")
    assert frame_path(Path("shot.png"), 12) == Path("shot0012.png")
