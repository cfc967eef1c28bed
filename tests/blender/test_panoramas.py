"""Panoramas as people have them, through Blender's decoders, and the set-ups that studios have."""

import io
import json
import os
import resource
import signal
import subprocess
import sys
from dataclasses import replace

import bpy
import cv2
import numpy as np
import pytest
from PIL import Image, PngImagePlugin
from plyfile import PlyData

from panostage import api
from panostage.addon.blender.common.images import load_panorama, pixels_of
from panostage.addon.core.job.reading import LoadOptions
from support import truth
from support.files import ROOT
from support.geometry import painted
from support.rooms import BOX, error, grid_directions, grid_solid_angles

LINEAR = (0.45 + 0.4 * grid_directions(256)).astype(np.float32)


def encoded(linear=LINEAR, dtype=np.uint8):
    return ((1.055 * linear ** (1 / 2.4) - 0.055) * np.iinfo(dtype).max).round().astype(dtype)


@pytest.mark.parametrize(
    ("suffix", "pixels", "limit"),
    [
        ("tif", encoded(), 0.005),
        ("tif", encoded(dtype=np.uint16), 1e-4),
        ("tif", LINEAR * 1e5, 1e-6),
        ("webp", encoded(), 0.005),
        ("png", np.dstack([encoded(), np.full((128, 256), 90, np.uint8)]), 0.005),
        ("png", np.dstack([encoded(dtype=np.uint16), np.full((128, 256), 20000, np.uint16)]), 1e-4),
    ],
    ids=["tif8", "tif16", "tif-float", "webp", "png8-alpha", "png16-alpha"],
)
def test_formats_and_depths(tmp_path, suffix, pixels, limit):
    options = [cv2.IMWRITE_TIFF_COMPRESSION, 5] if suffix == "tif" else []
    path = tmp_path / "take #2 全景.1001.exr"
    path.write_bytes(cv2.imencode(f".{suffix}", pixels[..., [2, 1, 0, 3][: pixels.shape[2]]], options)[1].tobytes())
    loaded, is_float = load_panorama(path), pixels.dtype == np.float32
    assert error(loaded.rgb, pixels if is_float else LINEAR) < limit
    assert bool(loaded.warnings) != is_float


@pytest.mark.parametrize("form", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_a_turned_picture_is_put_upright(tmp_path, form):
    exif = Image.Exif()
    exif[274] = 6
    options = {} if form == "TIFF" else {"quality": 98}
    Image.fromarray(np.rot90(encoded())).save(tmp_path / "a", form, exif=exif, **options)
    assert error(load_panorama(tmp_path / "a").rgb, LINEAR) < 0.02


def test_a_real_panorama_that_blender_wrote_as_radiance(tmp_path):
    folder = bpy.utils.system_resource("DATAFILES", path="studiolights/world")
    settings = bpy.context.scene.render.image_settings
    settings.file_format = "HDR"
    bpy.data.images.load(os.path.join(folder, "sunrise.exr")).save_render(str(tmp_path / "a.hdr"))
    rgb = load_panorama(tmp_path / "a.hdr").rgb
    assert np.array_equal(rgb, cv2.imread(str(tmp_path / "a.hdr"), cv2.IMREAD_UNCHANGED)[..., ::-1])
    assert error(rgb, load_panorama("blender:sunrise").rgb) < 0.01


def test_a_grey_picture_and_the_boost(tmp_path):
    grey = np.full((16, 32), 188, np.uint8)
    grey[4, 4] = 255
    Image.fromarray(grey).save(tmp_path / "a.png")
    loaded = load_panorama(tmp_path / "a.png", LoadOptions(boost=4))
    assert (*loaded.rgb[4, 4], *loaded.rgb[0, 0]) == pytest.approx((16, 16, 16, 0.503, 0.503, 0.503), rel=1e-3)
    assert "--boost" in load_panorama(tmp_path / "a.png").warnings[0]


def gpano(as_elements, **tags):
    body = "".join(
        f"<g:{key}>{value}</g:{key}>" if as_elements else f" g:{key}='{value}'" for key, value in tags.items()
    )
    start = '<rdf:Description xmlns:g="http://ns.google.com/photos/1.0/panorama/"'
    return (f"{start}>{body}</rdf:Description>" if as_elements else f"{start}{body}/>").encode()


@pytest.mark.parametrize(
    ("form", "as_elements", "tagged_at"), [("JPEG", False, 1), ("JPEG", True, 8), ("PNG", True, 1), ("WEBP", False, 3)]
)
def test_a_partial_sphere_goes_where_its_tags_say(tmp_path, form, as_elements, tagged_at):
    """The crop is 2:1 itself, and crosses the seam."""
    names = (
        "CroppedAreaLeft",
        "CroppedAreaTop",
        "CroppedAreaImageWidth",
        "CroppedAreaImageHeight",
        "FullPanoWidth",
        "FullPanoHeight",
    )
    xmp = gpano(
        as_elements,
        **{f"{name}Pixels": tagged_at * value for name, value in zip(names, (200, 20, 128, 64, 256, 128), strict=True)},
    )
    crop, text = (slice(20, 84), np.arange(200, 328) % 256), PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", xmp.decode(), zip=True)
    Image.fromarray(encoded()[crop]).save(tmp_path / "a", form, xmp=xmp, pnginfo=text, quality=98)
    loaded = load_panorama(tmp_path / "a")
    assert error(loaded.rgb[crop], LINEAR[crop]) < 0.02
    assert loaded.rgb.min() > 0.02
    assert f"{1 - grid_solid_angles(256)[crop].sum() / (4 * np.pi):.0%} is missing" in loaded.warnings[-1]
    Image.fromarray(encoded()[:40, :128]).save(tmp_path / "a", form, xmp=xmp, pnginfo=text)
    with pytest.raises(api.InputError, match=r"GPano tags: .*cut to 128×40"):
        load_panorama(tmp_path / "a")


def test_an_ultra_hdr_gain_map_is_applied_or_named(tmp_path):
    def jpeg(pixels, tags):
        file = io.BytesIO()
        Image.fromarray(pixels).save(
            file, "JPEG", quality=98, xmp=f'<d xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" {tags}/>'.encode()
        )
        return file.getvalue()

    base, gain = jpeg(encoded(), 'hdrgm:Version="1.0"'), np.zeros((32, 64), np.uint8)
    gain[:16] = 255
    (tmp_path / "a.jpg").write_bytes(base + jpeg(gain, 'hdrgm:GainMapMax="3" hdrgm:OffsetSDR="0" hdrgm:OffsetHDR="0"'))
    loaded = load_panorama(tmp_path / "a.jpg")
    assert max(error(loaded.rgb[:56], 8 * LINEAR[:56]), error(loaded.rgb[72:], LINEAR[72:])) < 0.02
    assert loaded.warnings == ()
    (tmp_path / "a.jpg").write_bytes(base)
    assert "gain map was not applied" in load_panorama(tmp_path / "a.jpg").warnings[0]


@pytest.mark.parametrize("kind", ["exr", "hdr", "hdr upside down", "tif"])
def test_the_backdrop_holds_the_values_that_the_analysis_read(tmp_path, kind):
    rgb = LINEAR.copy()
    rgb[30, 40] = 2e5
    path = truth.write_rgb(tmp_path / "a", rgb)
    if kind != "exr":
        options = [cv2.IMWRITE_TIFF_COMPRESSION, 5] if kind == "tif" else []
        data = cv2.imencode(f".{kind[:3]}", rgb[..., ::-1], options)[1].tobytes()
        path.write_bytes(data.replace(b"\n-Y ", b"\n+Y ") if "down" in kind else data)
    loaded = load_panorama(path)
    assert (loaded.plain_file is not None) == (kind in ("exr", "hdr"))
    assert np.array_equal(pixels_of(api.open_panorama(path).part("panorama"))[..., :3], loaded.rgb)


def test_a_sun_above_a_half_floats_range_keeps_its_energy_in_every_output(tmp_path):
    rgb = painted(BOX, 256)
    rgb[40, 100] = 3e6
    path, energy = truth.write_rgb(tmp_path / "p.exr", rgb), 3e6 * grid_solid_angles(256)[40, 100]
    api.build(BOX.job(path), tmp_path)
    assert (
        truth.read_rgb(tmp_path / "light_depth.exr").max()
        == PlyData.read(str(tmp_path / "vpls.ply"))["vertex"]["radiance_r"].max()
        == 3e6
    )
    api.build({"version": 1, "panorama": str(path)}, tmp_path)
    scene = truth.open_scene(tmp_path / "scene.blend")
    assert max(light.energy for light in bpy.data.lights) == pytest.approx(energy, rel=1e-3)
    scene.cycles.use_denoising = False
    assert truth.read_rgb(api.render(scene, tmp_path / "r.exr", camera="equirect", samples=1)).max() == pytest.approx(
        3e6
    )


def test_blenders_relative_paths_and_packed_images(ops, tmp_path):
    truth.write_rgb(tmp_path / "my #1.exr", LINEAR)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert (
        api.open_panorama("//my #1.exr").job.panorama
        == api.add_stage({"version": 1, "panorama": "//my #1.exr"}).job.panorama
    )
    image = bpy.data.images.load("//my #1.exr")
    image.pack()
    (tmp_path / "my #1.exr").unlink()
    ops.open_panorama(image=image.name)
    api.export(bpy.context.scene, "//out #/depth.exr")
    assert np.array_equal(truth.read_rgb(tmp_path / "out #" / "depth.exr"), LINEAR)


def test_swapping_the_panorama_for_a_larger_one_keeps_all_work(stage, tmp_path):
    api.edit_lamp(stage, "Stage Lamp 1", gain=2)
    bpy.data.objects["Room"].location.x += 0.01
    bpy.data.lights["Stage Lamp 1"].energy *= 1.5
    api.replace_panorama(stage, truth.write_rgb(tmp_path / "large.exr", painted(BOX, 2560)))
    report = api.light_stage(stage, output=tmp_path)
    assert (report.lamps, api.list_lamps(stage)[0].edit.gain, report.room[0][0, 0]) == pytest.approx((3, 3, -2.19))
    assert truth.read_depth(tmp_path / "light_depth.exr").shape[1] == stage.part("panorama").size[0] == 2560
    assert PlyData.read(str(tmp_path / "vpls.ply"))["vertex"].count == 1024 * 512


@pytest.mark.parametrize("mode", ["hybrid", "point"])
def test_a_scene_in_centimetres_renders_the_same(panorama, mode):
    pictures = []
    for units in (1, 100):
        scene = truth.empty_scene()
        scene.unit_settings.scale_length = 1 / units
        api.light_stage(api.add_stage(BOX.job(panorama, lights={"mode": mode, "count": 8})))
        assert bpy.data.objects["Room"].dimensions.z == pytest.approx(2.8 * units)
        truth.add_ball(np.array([1.5, 0, 0.5]) * units, 0.5 * units, truth.material("Diffuse", (0.8,) * 3))
        truth.lens_camera(np.array([0, 0, 1.0]) * units, np.array([1.5, 0, 0.3]) * units, 30, (16, 16))
        pictures.append(truth.render((16, 16), 64, denoise=False))
    assert error(*pictures) < 0.03


UNDER_ACES = """
import sys, bpy, numpy as np
sys.path.insert(0, sys.argv[2])
from support import truth
from panostage import api
api.light_stage(api.add_stage(sys.argv[1]))
truth.lens_camera((1.2, -0.6, 2), (1.2, -0.59, 2.8), 300, (4, 4))
backdrop, lamp = truth.render((4, 4), 1, denoise=False)[1, 1], bpy.data.lights["Stage Lamp 1"].color
print(*(backdrop / backdrop[0]), *(np.array(lamp) / lamp[0]))
"""


def test_under_aces_lamps_and_backdrop_have_the_same_and_the_right_colour(tmp_path):
    room = replace(BOX, panels=(replace(BOX.panels[1], radiance=(300, 60, 30)),))
    (tmp_path / "job.json").write_text(json.dumps(room.job(truth.write_rgb(tmp_path / "p.exr", painted(room, 128)))))
    environment = os.environ | {"OCIO": "ocio://cg-config-v1.0.0_aces-v1.3_ocio-v2.1"}
    done = subprocess.run(
        [sys.executable, "-P", "-c", UNDER_ACES, tmp_path / "job.json", ROOT / "tests"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    # The Academy's matrix from linear sRGB to ACEScg.
    acescg = np.array([[0.6131, 0.3395, 0.0474], [0.0702, 0.9164, 0.0134], [0.0206, 0.1096, 0.8698]]) @ (300, 60, 30)
    assert [float(word) for word in done.stdout.splitlines()[-1].split()] == pytest.approx(
        [*(acescg / acescg[0])] * 2, rel=0.02
    )


@pytest.mark.parametrize("failure", ["full disk", "Ctrl-C"])
def test_earlier_outputs_stay_whole(built, tmp_path, failure):
    for name in ("scene.blend", "report.json", "light_depth.exr", "vpls.ply"):
        (tmp_path / name).write_text("old")

    def limit():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if failure == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    words = [sys.executable, "-P", "-m", "panostage", "build", built.parent / "job.json", "-o", tmp_path, "--progress"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, preexec_fn=limit) as process:
        said = []
        for line in process.stderr:
            said.append(line)
            if failure == "Ctrl-C" and "Baking the light" in line:
                process.send_signal(signal.SIGINT)
    assert (process.returncode, "Traceback" in "".join(said)) == (2 if failure == "full disk" else 130, False), said
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"] * 4
