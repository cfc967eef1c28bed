import inspect
import json
import re
import shutil
import subprocess
import sys
import typing

import bpy
import cv2
import numpy as np
import OpenEXR
import pytest
from PIL import Image
from plyfile import PlyData, PlyElement

from panostage import api
from panostage.cli import main
from support import truth
from support.rooms import BOX, error, grid_directions


def command(*arguments):
    return main(list(map(str, arguments)))


def write_job(folder, job):
    (folder / "job.json").write_text(json.dumps(job))
    return folder / "job.json"


def test_the_outputs_of_build(built, panorama):
    report = json.loads((built / "report.json").read_text())
    assert (report["version"], report["camera_height"], report["warnings"]) == (1, 1.45, [])
    assert np.array(report["world_from_panorama"]) == pytest.approx(BOX.world_from_panorama)
    assert np.array(report["room"]["outline"]) == pytest.approx(np.array(BOX.outline))
    assert report["room"]["height"] == pytest.approx(2.8)

    file = OpenEXR.File(str(built / "light_depth.exr"), separate_channels=True)
    assert {name: channel.pixels.dtype for name, channel in file.channels().items()} == dict.fromkeys(
        "RGBZ", np.float32
    )
    assert np.reshape(file.header()["world_from_panorama"], (3, 3)) == pytest.approx(BOX.world_from_panorama)
    assert file.header()["camera_height"] == pytest.approx(1.45)
    assert np.array_equal(truth.read_rgb(built / "light_depth.exr"), truth.read_rgb(panorama))
    assert file.channels()["Z"].pixels == pytest.approx(BOX.trace(BOX.capture_point, BOX.rays(256))[0], rel=1e-5)
    assert PlyData.read(str(built / "vpls.ply"))["vertex"].count == 256 * 128


def test_a_moved_folder_renders_in_a_blender_without_the_add_on(tmp_path, panorama):
    source = tmp_path / "source"
    source.mkdir()
    job = write_job(source, BOX.job(shutil.copy(panorama, source)))
    done = subprocess.run(
        [sys.executable, "-P", "-m", "panostage", "build", job, "-o", source / "out"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    moved = shutil.move(source / "out", tmp_path / "moved")
    shutil.rmtree(source)
    script = (
        f"import bpy; bpy.ops.wm.open_mainfile(filepath={str(moved / 'scene.blend')!r}); s = bpy.context.scene;"
        "s.render.resolution_percentage = 5; s.cycles.samples = 8; s.render.image_settings.file_format = 'OPEN_EXR';"
        f"s.render.filepath = {str(tmp_path / 'shot.exr')!r}; bpy.ops.render.render(write_still=True)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "Library file" not in done.stdout + done.stderr
    camera = truth.open_scene(moved / "scene.blend").camera
    ahead = camera.location + camera.matrix_world.to_quaternion() @ type(camera.location)((0, 0, -1))
    rays = truth.lens_camera(camera.location, ahead, camera.data.lens, (64, 36))
    assert error(truth.read_rgb(tmp_path / "shot.exr"), BOX.painted(BOX.capture_point, rays)) < 0.05


def test_a_job_with_only_a_panorama_is_all_distant(tmp_path, panorama):
    assert command("build", write_job(tmp_path, {"version": 1, "panorama": str(panorama)}), "-o", tmp_path) == 0
    assert (truth.read_depth(tmp_path / "light_depth.exr") == 1e10).all()
    assert PlyData.read(str(tmp_path / "vpls.ply"))["vertex"].count == 0
    assert "room" not in json.loads((tmp_path / "report.json").read_text())


def test_a_ply_mesh_a_coarse_vpl_grid_and_a_level_map(tmp_path, panorama):
    corners = np.array([(2, -9, -9), (2, 9, -9), (2, 9, 9), (2, -9, 9)], [("x", "f4"), ("y", "f4"), ("z", "f4")])
    face = np.array([([0, 1, 2, 3],)], [("vertex_indices", "i4", (4,))])
    PlyData([PlyElement.describe(corners, "vertex"), PlyElement.describe(face, "face")]).write(
        str(tmp_path / "wall.ply")
    )
    job = BOX.job(panorama, shapes=[{"type": "mesh", "file": "wall.ply"}], lights={"resolution": 32})
    assert command("build", write_job(tmp_path, job), "-o", tmp_path, "--level") == 0
    assert truth.read_depth(tmp_path / "light_depth.exr")[50:78, 110:146] == pytest.approx(
        2 / grid_directions(256)[50:78, 110:146, 0], rel=1e-5
    )
    vpls = PlyData.read(str(tmp_path / "vpls.ply"))["vertex"]
    assert 100 < vpls.count < 256
    assert (vpls["nx"] == -1).all()


def test_building_into_a_shot_keeps_it_and_reports_changes(tmp_path, panorama, capsys):
    bpy.ops.wm.read_homefile()
    (tmp_path / "shots").mkdir()
    Image.new("RGB", (2, 2)).save(tmp_path / "shots" / "wood.png")
    bpy.data.images.load(str(tmp_path / "shots" / "wood.png")).use_fake_user = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shots" / "shot.blend"))
    bpy.ops.file.make_paths_relative()
    bpy.ops.wm.save_mainfile()
    original = (tmp_path / "shots" / "shot.blend").read_bytes()
    job = write_job(tmp_path, BOX.job(panorama))
    assert command("build", job, "-o", tmp_path / "out", "--into", tmp_path / "shots" / "shot.blend") == 0
    said = capsys.readouterr().err
    assert all(word in said for word in ("render.engine", '"World"', '"Light" is outside'))
    scene = truth.open_scene(tmp_path / "out" / "scene.blend")
    assert scene.cycles.caustics_reflective
    assert {"Cube", "Light", "Room"} < set(scene.objects.keys())
    assert (scene.camera.name, scene.cycles.samples, "World" in bpy.data.worlds) == ("Camera", 4096, True)
    assert bpy.data.images["wood.png"].size[0] == 2
    assert (tmp_path / "shots" / "shot.blend").read_bytes() == original


def test_render_cameras(built, panorama, tmp_path):
    """Lamps are clipped: at this size a bulb is one pixel, which the denoiser changes."""

    def rendered(*options):
        assert command("render", built / "scene.blend", "-o", tmp_path / "take #1.exr", "--samples", 8, *options) == 0
        return truth.read_rgb(tmp_path / "take #1.exr")

    assert error(rendered("--camera", "equirect").clip(0, 5), truth.read_rgb(panorama).clip(0, 5)) < 0.03
    away = np.array([1.0, -0.5, 1.0])
    level = rendered("--camera", "equirect", "--level", "--at", *away, "--size", 128, 64)
    assert np.median(np.abs(level / BOX.painted(away, grid_directions(128)) - 1)) < 0.04
    fisheye = rendered("--camera", "fisheye", "--size", 48, 32).sum(axis=-1) > 1e-2
    assert fisheye.mean() == pytest.approx(np.pi * 16**2 / (48 * 32), rel=0.15)
    assert command("render", built / "scene.blend", "-o", tmp_path / "a.png", "--size", 32, 18, "--samples", 1) == 0
    assert Image.open(tmp_path / "a.png").size == (32, 18)


@pytest.mark.parametrize(("suffix", "depth"), [("hdr", None), ("png", np.uint8), ("png", np.uint16), ("jpg", np.uint8)])
def test_convert_gives_linear_values_the_right_way_up(tmp_path, capsys, suffix, depth):
    linear = (0.45 + 0.4 * grid_directions(128)).astype(np.float32)
    stored = (
        linear if depth is None else ((1.055 * linear ** (1 / 2.4) - 0.055) * np.iinfo(depth).max).round().astype(depth)
    )
    (tmp_path / "in.dat").write_bytes(cv2.imencode(f".{suffix}", stored[..., ::-1])[1].tobytes())
    assert command("convert", tmp_path / "in.dat", tmp_path / "out.exr") == 0
    assert error(truth.read_rgb(tmp_path / "out.exr"), linear) < (1e-4 if depth is np.uint16 else 0.015)
    assert ("low-range" in capsys.readouterr().err) == (depth is not None)


def cut_off(folder, panorama, suffix):
    rgb = np.random.default_rng(0).random((64, 128, 3), np.float32)
    data = (
        panorama.read_bytes()
        if suffix == "exr"
        else cv2.imencode(f".{suffix}", rgb if suffix == "hdr" else (rgb * 255).astype(np.uint8))[1].tobytes()
    )
    (folder / f"cut.{suffix}").write_bytes(data[: len(data) * 2 // 3])
    return {"panorama": f"cut.{suffix}"}


CORNERS = BOX.uv(BOX.rectangle)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"panorama": "gone.hdr"}, ("panorama", "gone.hdr", "does not exist")),
        *((suffix, (f"cut.{suffix}", "cut off")) for suffix in ("exr", "hdr", "png", "jpg")),
        ({"calibration": {"floor_points": [CORNERS[i] for i in (0, 2, 1, 3)]}}, ("floor_points", "crosses")),
        ({"shapes": [{"type": "square", "points": [[0.1, 0.8], [0.2, 0.8]]}]}, ("shapes[0].points", "horizon")),
        ({"shapes": [{"type": "room", "points": CORNERS, "height": 1}]}, ("shapes[0].height", "ceiling")),
        ({"shapes": [{"type": "mesh", "file": "gone.ply"}]}, ("shapes[0].file", "gone.ply")),
        ({"ligths": {}}, ("ligths", "lights")),
    ],
)
def test_bad_input_gets_one_message_and_leaves_earlier_outputs(built, tmp_path, panorama, capfd, change, words):
    output = shutil.copytree(built, tmp_path / "out")
    before = {path.name: path.read_bytes() for path in output.iterdir()}
    job = BOX.job(panorama) | (cut_off(tmp_path, panorama, change) if isinstance(change, str) else change)
    assert command("build", write_job(tmp_path, job), "-o", output) == 2
    (message,) = capfd.readouterr().err.splitlines()
    assert all(word in message for word in ("job.json", *words)), message
    assert {path.name: path.read_bytes() for path in output.iterdir()} == before


def test_other_commands_refuse_bad_input(built, tmp_path, panorama, capfd):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "empty.blend"))
    (tmp_path / "cut.blend").write_bytes((built / "scene.blend").read_bytes()[:3000])
    capfd.readouterr()
    for arguments, words in (
        (("rebuild", tmp_path / "empty.blend", "-o", tmp_path / "out"), "holds no stage"),
        (("rebuild", panorama, "-o", tmp_path / "out"), "not a .blend"),
        (("rebuild", tmp_path / "cut.blend", "-o", tmp_path / "out"), "cut.blend"),
        (("rebuild", built / "scene.blend", "-o", panorama), "a folder is needed"),
        (("render", tmp_path / "empty.blend", "-o", tmp_path / "a.png"), "no camera"),
        (("render", built / "scene.blend", "-o", tmp_path / "a.gif"), ".exr or .png"),
        (("render", built / "scene.blend", "-o", tmp_path / "a.png", "--samples", 0), "samples"),
        (("render", built / "scene.blend", "-o", tmp_path / "a.png", "--camera", "wide"), "--camera"),
        (("convert", built / "report.json", tmp_path / "a.exr"), "is not an OpenEXR"),
    ):
        assert command(*arguments) == 2
        (message,) = capfd.readouterr().err.splitlines()
        assert words in message
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cut.blend", "empty.blend"]


def test_help_lists_the_commands_in_the_order_of_their_use(capsys):
    assert command("--help") == 0
    names = re.findall(r"^    (\S+)", capsys.readouterr().out, re.MULTILINE)
    assert names[:8] == ["demo", "build", "rebuild", "render", "backplate", "export", "convert", "filter"]


def untyped_parts(function):
    """Yield the parameters, keywords and result that have no annotation, or only `Any`."""
    hints = typing.get_type_hints(function)
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind == parameter.VAR_KEYWORD and typing.get_origin(hints.get(name)) is typing.Unpack:
            hints |= typing.get_type_hints(*typing.get_args(hints[name]))
        elif parameter.kind == parameter.VAR_KEYWORD:
            yield f"**{name}"
    for name in {*inspect.signature(function).parameters, *hints, "return"}:
        if hints.get(name, typing.Any) is typing.Any:
            yield name


def test_every_public_function_is_typed_and_described():
    public = {name: getattr(api, name) for name in api.__all__}
    assert [name for name, item in public.items() if not item.__doc__] == []
    functions = {name: item for name, item in public.items() if not isinstance(item, type)}
    assert [f"{name}: {part}" for name, function in functions.items() for part in untyped_parts(function)] == []
