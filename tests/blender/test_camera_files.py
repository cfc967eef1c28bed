"""What cameras, phones and stitchers write. A picture's colours are the directions that it shows."""

import json
import re
import struct

import bpy
import cv2
import numpy as np
import pytest
from PIL import Image, TiffImagePlugin
from scipy.spatial.transform import Rotation

from panostage import api
from panostage.addon.blender.common.images import load_panorama
from panostage.addon.blender.common.keys import READ_AS
from panostage.addon.core.job.reading import LoadOptions
from panostage.cli import main
from support import truth
from support.cubes import sheet
from support.geometry import painted
from support.rooms import BOX, Room, error, grid_directions
from support.tagged import crop_tags, cropped_tiff, gpano, png_16, save, srgb


def colour(rays):
    """A pattern with no symmetry, and detail enough to tell two eyes from two halves."""
    return (0.4 + 0.25 * rays + 0.1 * np.sin(7 * rays[..., :1] + 5 * rays[..., 1:2] * rays[..., 2:] + 1)).astype(
        np.float32
    )


def swept(degrees, width, rows, is_cylinder):
    """A sweep around the middle of the map, of those rows below the horizon."""
    step = np.radians(degrees) / width
    azimuth, up = (width / 2 - np.arange(width) - 0.5) * step, -(np.array(rows)[:, None] + 0.5) * step
    up = np.arctan(up) if is_cylinder else up
    return colour(np.dstack([np.cos(up) * np.cos(azimuth), np.cos(up) * np.sin(azimuth), np.sin(up) + 0 * azimuth]))


SPHERE = colour(grid_directions(256))


def miss(rgb, rows=slice(None), columns=slice(None)):
    assert rgb.shape == SPHERE.shape
    return error(rgb[rows, columns], SPHERE[rows, columns])


@pytest.mark.parametrize("tags", [(64, -40, 128, 64, 256), (64, -40, 128, 64, 256, 128), (64, 60, 128, 64, 256, 200)])
def test_a_cylinder_goes_where_its_tags_say(tmp_path, tags):
    xmp = crop_tags(*tags, ProjectionType="cylindrical")
    loaded = load_panorama(save(tmp_path / "a.jpg", swept(180, 128, range(-40, 24), True), xmp=xmp))
    assert miss(loaded.rgb, slice(34, 84), slice(64, 192)) < 0.01
    assert "is missing" in loaded.warnings[-1]


@pytest.mark.parametrize(
    ("rows", "columns", "tags"),
    [
        (range(40, 128), range(256), (0, 47, 256, 88, 256, 128)),
        (range(90), range(256), (0, -6, 256, 90, 256, 128)),
        (range(30, 90), range(10, 290), (10, 30, 280, 60, 256, 128)),
        ([0] * 4 + [*range(128)] + [127] * 4, range(256), (0, 0, 256, 136, 256, 128)),
    ],
)
def test_crop_tags_that_overrun_the_sphere(tmp_path, rows, columns, tags):
    picture = SPHERE[np.ix_(rows, np.array(columns) % 256)]
    loaded = load_panorama(save(tmp_path / "a.jpg", picture, xmp=crop_tags(*tags)))
    assert miss(loaded.rgb, list(rows)) < 0.01
    assert "beyond the sphere" in loaded.warnings[1]


@pytest.mark.parametrize(("projection", "degrees"), [("strip", 360), (None, 135), ("cylinder", 360), ("cylinder", 135)])
def test_an_untagged_sweep_is_centred_on_the_horizon(tmp_path, projection, degrees):
    width = 256 * degrees // 360
    path = save(tmp_path / "a.png", swept(degrees, width, range(-20, 20), projection == "cylinder"))
    api.convert(path, tmp_path / "a.exr", projection=projection, fov=degrees if degrees < 360 else None)
    assert miss(truth.read_rgb(tmp_path / "a.exr"), slice(47, 81), slice(128 - width // 2, 128 + width // 2)) < 0.006


def test_a_stretched_strip_and_too_wide_a_view_are_named(tmp_path):
    path = save(tmp_path / "a.png", SPHERE[32:96])
    assert "stretched" in api.convert(path, tmp_path / "a.exr", projection="latlong")[-1]
    with pytest.raises(api.InputError, match=r"fov: .*past the poles; it spans 180°"):
        api.convert(save(path, SPHERE[:, :128]), tmp_path / "a.exr", fov=200)


def eyes(join):
    return join([SPHERE, 0.8 * np.roll(SPHERE, 2, axis=1)])


CUBE = colour(sheet(".U..", "LFRB", ".D..") - 1)
UNTAGGED = {
    "strip": (SPHERE[40:88], slice(40, 88)),
    "strip of 6:1": (swept(360, 258, np.arange(43) - 21.5, False), slice(46, 82)),
    "cross": (CUBE, slice(None)),
    "faces with up first": (colour(sheet("UFRBLD") - 1), slice(None)),
    "squeezed sphere": (np.repeat(SPHERE, 2, axis=0)[::1, :], slice(None)),
    "stereo of unlike eyes": (np.vstack([SPHERE, SPHERE[:, ::-1, ::-1]]), slice(None)),
}


@pytest.mark.parametrize("kind", UNTAGGED)
def test_the_flag_that_a_message_offers_gives_the_right_panorama(tmp_path, capsys, kind):
    picture, rows = UNTAGGED[kind]
    command = ["convert", str(save(tmp_path / "a.png", picture)), str(tmp_path / "a.exr")]
    assert main(command) == 2
    assert main([*command, *re.search(r"seems to be .*?give (--\S+) (\S+)", capsys.readouterr().err).groups()]) == 0
    rgb = cv2.resize(truth.read_rgb(tmp_path / "a.exr"), (256, 128), interpolation=cv2.INTER_AREA)
    assert miss(rgb, rows) < 0.02


@pytest.mark.parametrize(("join", "name"), [(np.vstack, "over-under"), (np.hstack, "side-by-side")])
def test_a_stereo_pair_gives_its_first_eye(tmp_path, join, name):
    loaded = load_panorama(save(tmp_path / "a.png", eyes(join)))
    assert miss(loaded.rgb) < 0.005
    assert name in loaded.warnings[-1]


def test_stereo_in_a_picture_of_2_to_1_gets_a_warning(tmp_path):
    assert "--projection over-under" in load_panorama(save(tmp_path / "a.png", eyes(np.vstack)[::2])).warnings[-1]
    path = save(tmp_path / "a.png", np.hstack([SPHERE[:, 64:192], SPHERE[:, 65:193]]))
    assert "with --fov 180" in load_panorama(path).warnings[-1]
    assert miss(load_panorama(path, LoadOptions("side-by-side", fov=180)).rgb, columns=slice(64, 192)) < 0.005


def test_a_cropped_tiff_goes_into_its_canvas(tmp_path):
    path = cropped_tiff(tmp_path / "a.tif", SPHERE[32:96, 70:198], 70, 32, (256, 128))
    assert miss(load_panorama(path).rgb, slice(32, 96), slice(70, 198)) < 0.005
    cropped_tiff(path, SPHERE[40:80, 70:150], 70, 8, (256, 64))
    with pytest.raises(api.InputError, match="--projection strip"):
        load_panorama(path)
    assert miss(load_panorama(path, LoadOptions("strip")).rgb, slice(40, 80), slice(70, 150)) < 0.005


@pytest.mark.parametrize("suffix", ["png", "tif", "webp"])
def test_transparent_pixels_are_missing(tmp_path, suffix):
    rgba = np.dstack([srgb(SPHERE), np.full((128, 256), 255, np.uint8)])
    rgba[100:], rgba[50:54, 50:54] = 0, (255, 255, 255, 0)
    Image.fromarray(rgba).save(tmp_path / f"a.{suffix}", lossless=True, exact=True)
    loaded = load_panorama(tmp_path / f"a.{suffix}")
    assert (miss(loaded.rgb, slice(100)) < 0.005, miss(loaded.rgb, slice(100, None)) < 0.3) == (True, True)
    assert loaded.rgb[50:54, 50:54] == pytest.approx(SPHERE[50:54, 50:54], abs=0.06)
    assert "11% is missing" in loaded.warnings[-1]


def test_the_transparent_corners_of_a_cross_are_not_missing(tmp_path):
    alpha = sheet(".U..", "LFRB", ".D..").any(axis=2) * np.uint8(255)
    Image.fromarray(np.dstack([srgb(CUBE), alpha])).save(tmp_path / "a.png")
    assert len(load_panorama(tmp_path / "a.png", LoadOptions("cube")).warnings) == 1


def cube_folder(folder, names, faces="RLUDFB", turns=(0,) * 6):
    folder.mkdir()
    for name, face, quarters in zip(names.split(), faces, turns, strict=False):
        save(folder / f"{name}.png", np.rot90(colour(sheet(face) - 1), quarters))
    return folder


@pytest.mark.parametrize(
    ("names", "faces", "turns"),
    [
        ("px nx py ny pz nz", "RLUDFB", (0,) * 6),
        ("Sky_pos_X Sky_neg_X Sky_pos_Y Sky_neg_Y Sky_pos_Z Sky_neg_Z", "RLUDFB", (0,) * 6),
        ("Right Left Top Bottom Front Back", "RLUDFB", (0,) * 6),
        ("pano_r pano_l pano_u pano_d pano_f pano_b", "RLUDFB", (0,) * 6),
        ("desertrt desertlf desertup desertdn desertft desertbk", "LRUDFB", (0, 0, 1, 3, 0, 0)),
    ],
)
def test_a_folder_of_faces(tmp_path, names, faces, turns):
    warnings = api.convert(cube_folder(tmp_path / "cube", names, faces, turns), tmp_path / "a.exr")
    assert error(truth.read_rgb(tmp_path / "a.exr"), colour(grid_directions(128))) < 0.01
    assert ["low-range" in line for line in warnings] == [True]


def test_a_cube_folder_builds_one_stage_and_a_faulty_one_is_named(tmp_path):
    folder = cube_folder(tmp_path / "cube", "px nx py ny pz nz")
    assert main(["build", str(folder), "-o", str(tmp_path / "stage"), "--no-model"]) == 0
    assert api.add_stage(tmp_path / "stage" / "job.json").job.panorama == str(folder)
    with pytest.raises(api.InputError, match="one face of a cube"):
        load_panorama(folder / "px.png")
    save(folder / "pz.png", colour(sheet("F") - 1)[::-1])
    assert "join up in no order" in load_panorama(folder).warnings[-1]
    save(folder / "pz.png", SPHERE)
    with pytest.raises(api.InputError, match=r"pz\.png: .*256×128"):
        load_panorama(folder)
    (folder / "ny.png").unlink()
    with pytest.raises(api.InputError, match="none for down"):
        load_panorama(folder)


def test_unstitched_and_raw_files_are_named(tmp_path):
    y, x = np.indices((128, 256)) + 0.5
    circles = SPHERE * (np.hypot(x % 128 - 64, y - 64) < 66)[..., None] + 0.003
    for picture in (circles, circles.swapaxes(0, 1), np.pad(circles, ((0, 16), (0, 0), (0, 0)))):
        with pytest.raises(api.InputError, match="dual fisheye picture; stitch it"):
            load_panorama(save(tmp_path / "a.jpg", picture))
    banded = SPHERE * (np.abs(y - 64) < 40)[..., None]
    assert len(load_panorama(save(tmp_path / "a.jpg", banded)).warnings) == 1
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[50706], tags.tagtype[50706] = bytes([1, 4, 0, 0]), 1
    with pytest.raises(api.InputError, match="raw DNG; develop it"):
        load_panorama(save(tmp_path / "a.dng", SPHERE, format="TIFF", tiffinfo=tags))


# ITU-R BT.2087's matrix from Rec. 709 to Rec. 2020, and that space's white and primaries.
TO_2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
CHRM_2020 = struct.pack(">8I", 31270, 32900, 70800, 29200, 17000, 79700, 13100, 4600)


def pq(linear):
    power = (linear @ TO_2020.T * 203 / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def hlg(linear):
    light = linear @ TO_2020.T * 0.264963
    return np.where(
        light < 1 / 12, np.sqrt(3 * light), 0.17883277 * np.log(np.maximum(12 * light - 0.28466892, 1e-9)) + 0.55991073
    )


@pytest.mark.parametrize(
    ("encode", "chunks", "gain"),
    [
        (lambda rgb: rgb, {"gAMA": struct.pack(">I", 100_000)}, 1),
        (lambda rgb: (rgb @ TO_2020.T) ** (1 / 1.8), {"gAMA": struct.pack(">I", 55_556), "cHRM": CHRM_2020}, 1),
        (lambda rgb: srgb(rgb, np.uint16) / 65535, {"gAMA": struct.pack(">I", 45_455)}, 1),
        (lambda rgb: srgb(rgb, np.uint16) / 65535, {"sRGB": b"\0", "gAMA": struct.pack(">I", 100_000)}, 1),
        (pq, {"cICP": bytes([9, 16, 0, 1]), "gAMA": struct.pack(">I", 15_000)}, 40),
        (lambda rgb: (pq(rgb) * 219 + 16) * 256 / 65535, {"cICP": bytes([9, 16, 0, 0])}, 40),
        (hlg, {"cICP": bytes([9, 18, 0, 1])}, 4),
    ],
)
def test_a_png_is_decoded_by_its_chunks(tmp_path, encode, chunks, gain):
    loaded = load_panorama(png_16(tmp_path / "a.png", encode(SPHERE * gain), **chunks))
    assert miss(loaded.rgb / gain) < 0.001
    assert bool(loaded.warnings) == (gain == 1)


def test_avif_wherever_blender_reads_it(tmp_path):
    path = save(
        tmp_path / "a.avif", SPHERE[32:96], quality=100, subsampling="4:4:4", xmp=crop_tags(0, 32, 256, 64, 256)
    )
    if ".avif" not in bpy.path.extensions_image:
        with pytest.raises(api.InputError, match="this Blender cannot read AVIF"):
            load_panorama(path)
        return
    assert miss(load_panorama(path).rgb, slice(32, 96)) < 0.01
    Image.fromarray((255 * pq(10 * SPHERE)).round().astype(np.uint8)).save(path, quality=100, subsampling="4:4:4")
    path.write_bytes(re.sub(rb"(?s)nclx.{4}", b"nclx" + struct.pack(">HH", 9, 16), path.read_bytes()))
    assert miss(load_panorama(path).rgb / 10) < 0.04
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(api.InputError, match="cut off"):
        load_panorama(path)


def tilted_room(path, pitch, roll, tag_error=0.0):
    """Write a room as a camera with those GPano angles saw it. Returns the true vertical."""
    # The specification's frame has X to the right and Y ahead.
    theirs = Rotation.from_euler("XY", [pitch, roll], degrees=True).as_matrix()
    ours = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    frame, level = ours.T @ theirs @ ours, Room(**vars(BOX) | {"turn_degrees": (0, 0, 0)})
    surfaces = level.trace(level.capture_point, grid_directions(1536) @ frame.T)[1]
    rgb = np.random.default_rng(1).uniform(0.05, 0.8, (20, 3)).astype(np.float32)[surfaces]
    tags = gpano(PoseHeadingDegrees=200, PosePitchDegrees=pitch + tag_error, PoseRollDegrees=roll - tag_error)
    save(path, cv2.resize(rgb, (512, 256), interpolation=cv2.INTER_AREA), xmp=tags)
    return frame[2]


@pytest.mark.parametrize(("pitch", "roll"), [(0, 90), (-90, 0), (20, 175), (55, -40)])
def test_the_level_starts_from_the_pose_tags(tmp_path, pitch, roll):
    up = tilted_room(tmp_path / "a.jpg", pitch, roll, tag_error=3)
    source = tmp_path / "a.jpg"
    if roll == 90:
        api.convert(source, source := tmp_path / "a.exr")
        assert error(truth.read_rgb(source), load_panorama(tmp_path / "a.jpg").rgb) == 0
    stage = api.open_panorama(source)
    assert stage.fit.pose.tilt_degrees == 0
    report = api.auto_stage(stage, model=False, setting="indoors")
    assert np.degrees(np.arccos(min(stage.fit.pose.world_from_panorama[2] @ up, 1))) < 0.5
    assert report.room[1] == pytest.approx(2.8 * 1.6 / BOX.capture_point[2], rel=0.03)


def test_a_picture_with_no_edges_is_as_level_as_its_tags_say(tmp_path):
    path = save(tmp_path / "a.jpg", np.full((64, 128, 3), 0.3), xmp=gpano(PoseRollDegrees=60))
    report = api.auto_stage(path, model=False)
    assert report.finding.level_from == "tags"
    assert api.find_stage().fit.pose.world_from_panorama[2] == pytest.approx((0, 0.866, 0.5), abs=1e-3)


@pytest.mark.parametrize("kind", ["cropped TIFF", "cube"])
def test_points_on_the_first_reading_keep_it(tmp_path, kind):
    if kind == "cube":
        path, keys = save(tmp_path / "a.png", colour(sheet("UFRBLD") - 1)), {"projection": "cube"}
    else:
        path, keys = cropped_tiff(tmp_path / "a.tif", SPHERE[32:96, 64:192], 64, 32, (256, 128)), {}

    def pixels(stage):
        return load_panorama(stage.part("panorama"), LoadOptions("latlong")).rgb

    def is_warned(stage):
        return any("as PanoStage 0.1 read it" in line for line in api.panorama_warnings(stage))

    right, old = load_panorama(path, LoadOptions(**keys)).rgb, api.add_stage(BOX.job(path, **keys))
    first = pixels(old)
    assert is_warned(old)
    assert error(first, right) > 0.1 if kind == "cube" else error(first, SPHERE[32:96, 64:192]) < 0.005
    api.replace_panorama(old, path, **keys)
    assert np.array_equal(pixels(old), first)

    # A stored stage of that release has neither the mark nor the warning.
    del old.part("panorama")[READ_AS]
    old.part("panorama")["panostage_warnings"] = "[]"
    api.export(bpy.context.scene, tmp_path / "old.json")
    assert is_warned(old)
    assert np.array_equal(pixels(api.add_stage(tmp_path / "old.json")), first)

    new = api.open_panorama(path, **keys)
    api.calibrate(new, BOX.job(path)["calibration"]["floor_points"])
    api.export(bpy.context.scene, tmp_path / "new.json")
    again = api.add_stage(tmp_path / "new.json")
    assert (np.array_equal(pixels(again), right), is_warned(again)) == (True, False)
    assert json.loads((tmp_path / "new.json").read_text())["version"] == 2


def depth_of_box():
    return BOX.trace(BOX.capture_point, BOX.rays(256))[0]


def normalised(values):
    return (values - values.min()) / np.ptp(values)


@pytest.mark.parametrize(
    ("name", "stored", "keys"),
    [
        ("a.png", lambda metres: (metres * 1000).round().astype(np.uint16), {}),
        ("a.png", lambda metres: (metres * 4000).round().astype(np.uint16), {"depth_scale": 1 / 4000}),
        ("a.tif", lambda metres: (metres * 8000).round().astype(np.uint16), {}),
        ("a.tif", lambda metres: metres.astype(np.float32), {}),
        ("a.png", lambda metres: (normalised(1 / metres) * 65535).round().astype(np.uint16), {}),
        ("a.png", lambda metres: (normalised(1 / metres) * 255).round().astype(np.uint8), {}),
        ("a.tif", lambda metres: (37 / metres - 20).astype(np.float32), {"depth_inverse": True}),
        ("a.tif", lambda metres: (1 / metres).astype(np.float32), {"depth_scale": 1}),
    ],
)
def test_depth_maps_as_scanners_and_models_write_them(tmp_path, name, stored, keys):
    Image.fromarray(stored(depth_of_box())).save(tmp_path / name)
    job = BOX.job(truth.write_rgb(tmp_path / "p.exr", painted(BOX, 256)), depth=str(tmp_path / name), **keys)
    api.add_stage(job | {"shapes": []})
    api.export(bpy.context.scene, tmp_path / "z.exr")
    assert np.percentile(np.abs(truth.read_depth(tmp_path / "z.exr") / depth_of_box() - 1), 90) < 0.02


def test_a_build_finds_the_room_in_inverse_depth_and_a_preview_is_refused(tmp_path, capsys):
    grey = (normalised(1 / depth_of_box()) * 65535).round().astype(np.uint16)
    Image.fromarray(grey).save(tmp_path / "d.png")
    panorama = truth.write_rgb(tmp_path / "p.exr", painted(BOX, 256))
    command = ["build", str(panorama), "--depth", str(tmp_path / "d.png"), "-o", str(tmp_path / "stage")]
    assert main([*command, "--camera-height", str(BOX.capture_point[2])]) == 0
    assert "read as inverse depth" in capsys.readouterr().err
    assert error(truth.read_depth(tmp_path / "stage" / "light_depth.exr"), depth_of_box()) < 0.02
    cv2.imwrite(str(tmp_path / "d.png"), cv2.applyColorMap((grey >> 8).astype(np.uint8), cv2.COLORMAP_INFERNO))
    assert main(command) == 2
    assert "it is in colour" in capsys.readouterr().err
