"""Cameras, frames, layers and backplates."""

import json
import shutil
import subprocess
import sys

import bpy
import numpy as np
import OpenEXR
import pytest
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector
from PIL import Image

from panostage import api
from panostage.cli import main
from support import truth
from support.rooms import BOX, error

BALL = ((1.5, 0.3, 0.3), 0.3)
RED = (50, 0, 0)


def red_spot(path):
    """Return the centre of what is red, in pixels right of and above the picture's centre."""
    picture = truth.read_rgb(path)
    rows, columns = np.nonzero((picture[..., 0] > 10) & (picture[..., 1] < picture[..., 0] / 10))
    return columns.mean() + 0.5 - picture.shape[1] / 2, len(picture) / 2 - rows.mean() - 0.5


def test_a_fisheye_is_equisolid_and_a_dome_equidistant(tmp_path):
    scene = truth.empty_scene()
    truth.lens_camera((0, 0, 0), (0, 1, 0), 50, (8, 8))
    truth.add_ball((0, 2 * np.cos(0.7), 2 * np.sin(0.7)), 0.1, truth.material("Emission", RED))
    path = api.render(scene, tmp_path / "a.exr", camera="fisheye", lens=8, sensor=24, size=(120, 80), samples=1)
    assert red_spot(path) == pytest.approx((0, 2 * 8 * np.sin(0.35) / 24 * 120), abs=0.7)
    path = api.render(scene, tmp_path / "a.exr", camera="dome", fov=200, size=(120, 120), samples=1)
    assert red_spot(path) == pytest.approx((0, -(90 - np.degrees(0.7)) / 200 * 120), abs=0.7)
    path = api.render(scene, tmp_path / "a.exr", lens=10, sensor=24, size=(120, 120), samples=1)
    assert red_spot(path) == pytest.approx((0, 10 * np.tan(0.7) / 24 * 120), abs=0.7)


def test_a_camera_travels_over_numbered_frames(tmp_path):
    scene = truth.empty_scene()
    truth.lens_camera((0, 0, 0), (0, 1, 0), 36, (8, 8))
    truth.add_ball((0, 4, 0), 0.2, truth.material("Emission", RED))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    travel = ["--at", "-1", "0", "0", "--to", "1", "0", "0", "--size", "64", "32", "--samples", "1", "--device", "CPU"]
    assert main(["render", bpy.data.filepath, "-o", str(tmp_path / "f_##.exr"), "--frames", "3-5", *travel]) == 0
    assert [red_spot(tmp_path / f"f_0{frame}.exr")[0] for frame in (3, 4, 5)] == pytest.approx([16, 0, -16], abs=0.7)
    scene = bpy.context.scene
    assert (scene.frame_current, scene.camera.name, len(scene.objects)) == (1, "Measuring", 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"device": "quantum"}, "device"),
        ({"frames": "9-2"}, "frames"),
        ({"to": (1, 1, 1), "at": (0, 0, 1)}, "range of frames"),
        ({"camera": "equirect", "lens": 20}, "lens"),
        ({"layers": True}, ".exr"),
    ],
)
def test_bad_views_are_named(stage, tmp_path, keys, message):
    with pytest.raises(api.InputError, match=message):
        api.render(bpy.context.scene, tmp_path / "view.png", **keys)
    assert not (tmp_path / "view.png").exists()


def test_layers_hold_objects_shadows_and_backdrop_apart(stage, tmp_path):
    scene, size = bpy.context.scene, (48, 36)
    rays = truth.lens_camera((0, 0, 1.4), BALL[0], 30, size)
    empty = truth.render(size, 32)
    truth.add_ball(*BALL, truth.material("Diffuse", (0.1, 0.1, 0.1)))
    whole = truth.render(size, 32)
    channels = OpenEXR.File(str(api.render(scene, tmp_path / "a.exr", layers=True))).channels()
    objects, shadows, backdrop = (channels[name].pixels for name in ("objects", "shadows", "backdrop"))
    on_ball = np.isfinite(truth.ball_distance((0, 0, 1.4), rays, *BALL))
    assert np.abs(objects[..., 3] - on_ball).mean() < 0.02
    assert error(backdrop, empty) < 0.02
    assert shadows.min() < 0.6 < 0.95 < np.median(shadows)
    assert error(objects[..., :3] + (1 - objects[..., 3:]) * shadows * backdrop, whole) < 0.03
    assert error(channels["RGB"].pixels, whole) < 0.03
    assert not any(obj.is_holdout for obj in scene.objects)


def test_a_backplate_gets_its_camera_and_the_added_objects(stage, tmp_path):
    scene, size, eye = bpy.context.scene, (96, 64), (-1.2, -1.0, 1.7)
    rays = truth.lens_camera(eye, (2.5, 1, 0.6), 24, size)
    scene.render.resolution_x, scene.render.resolution_y = size
    bpy.context.view_layer.update()
    positions = [(3.6, 2.6, 0), (3.6, -0.5, 0.4), (1.0, 2.6, 1.5), (1.0, 0.0, 0), (3.6, 1, 1.9), (0.5, 1.2, 0)]
    points = [
        {"photo": world_to_camera_view(scene, scene.camera, Vector(position))[:2], "stage": uv}
        for position, uv in zip(positions, BOX.uv(positions), strict=True)
    ]
    photo = (255 * (BOX.painted(np.array(eye), rays) * 1.5).clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
    Image.fromarray(photo).save(tmp_path / "photo.png")
    (tmp_path / "points.json").write_text(json.dumps({"version": 1, "points": points}))
    truth.add_ball(*BALL, truth.material("Diffuse", (0.02, 0.02, 0.02)))
    scene.cycles.samples = 16
    bpy.ops.wm.save_mainfile()
    command = ["backplate", bpy.data.filepath, str(tmp_path / "photo.png"), str(tmp_path / "points.json"), "-o"]
    assert main([*command, str(tmp_path / "matched.blend")]) == 0

    scene = truth.open_scene(tmp_path / "matched.blend")
    assert scene.camera.matrix_world.translation[:] == pytest.approx(eye, abs=0.01)
    assert scene.camera.data.lens == pytest.approx(24, abs=0.1)
    change = np.asarray(Image.open(api.render(scene, tmp_path / "over.png"))).astype(int) - photo
    on_ball = np.isfinite(truth.ball_distance(eye, rays, *BALL))
    assert np.median(change[on_ball]) < -50
    assert np.median(np.abs(change[~on_ball])) <= 1
    assert (change[~on_ball] < -12).sum() > 30
    with pytest.raises(api.InputError, match="proportions"):
        api.render(scene, tmp_path / "over.png", size=(64, 64))
    api.set_backplate_points(api.find_stage(), points[:3])
    with pytest.raises(api.InputError, match="at least 4 points"):
        api.match_backplate(api.find_stage())


def test_a_built_scene_has_eevee_s_shadows_on(stage):
    assert bpy.context.scene.eevee.use_shadows


FARM_JOB = """
import sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
bpy.ops.render.render(animation=True)
assert "panostage" not in sys.modules
"""


def test_a_moved_stage_renders_frames_without_the_add_on(panorama, tmp_path):
    api.build(BOX.job(shutil.copy(panorama, tmp_path / "gone.exr")), tmp_path / "here")
    scene, root = truth.open_scene(tmp_path / "here" / "scene.blend"), api.find_stage().root
    for frame in (1, 2):
        root["exposure"] = frame - 1.0
        root.keyframe_insert('["exposure"]', frame=frame)
    scene.frame_end, scene.cycles.samples, scene.cycles.use_denoising, scene.render.filepath = 2, 4, False, "//f#"
    scene.render.resolution_percentage, scene.render.image_settings.file_format = 3, "OPEN_EXR"
    expected = truth.read_rgb(api.render(scene, tmp_path / "expected.exr"))
    bpy.ops.wm.save_mainfile()
    (tmp_path / "gone.exr").unlink()
    farm = shutil.move(tmp_path / "here", tmp_path / "farm node")
    subprocess.run([sys.executable, "-I", "-c", FARM_JOB, farm / "scene.blend"], check=True, capture_output=True)
    assert error(truth.read_rgb(farm / "f1.exr"), expected) < 0.01
    assert error(truth.read_rgb(farm / "f2.exr"), 2 * expected) < 0.01
