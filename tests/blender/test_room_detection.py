import json
import shutil

import bpy
import numpy as np
import pytest
from PIL import Image

from panostage import api, cli
from support import interiors, truth
from support.files import MissingData
from support.generated import Recipe, in_frame, level_error, overlap, photographed, tilt, turned
from support.rooms import BOX, grid_directions


def command(capsys, *words):
    status = cli.main(list(map(str, words)))
    return status, *capsys.readouterr()


def report_in(folder):
    return json.loads((folder / "report.json").read_text())


def write_sky(path, sun=3000.0):
    rays = grid_directions(128)
    rgb = np.where(rays[..., 2:] > 0, (0.4, 0.6, 1.2), (0.2, 0.25, 0.1))
    rgb[16, 40] = sun
    return truth.write_rgb(path, rgb)


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return truth.write_rgb(tmp_path_factory.mktemp("room") / "room.exr", photographed(BOX, 512))


def real(name):
    try:
        return interiors.read(name)
    except MissingData as missing:
        pytest.skip(str(missing))


def test_a_panorama_gives_a_room_and_a_job_that_builds_it_again(room, tmp_path, capsys):
    status, out, err = command(capsys, "build", room, "-o", tmp_path / "a", "--camera-height", 1.45)
    assert (status, err) == (0, "")
    assert "indoors, a room" in out
    first = report_in(tmp_path / "a")
    outline = in_frame(first["room"]["outline"], np.array(first["world_from_panorama"]), BOX.world_from_panorama)
    assert overlap(outline, BOX.outline, first["room"]["height"], BOX.height) > 0.98
    assert first["confidence"] > 0.8
    assert first["camera_height"] == 1.45
    again = api.build(tmp_path / "a/job.json", tmp_path / "b").to_json()
    assert all(again[key] == first[key] for key in ("room", "world_from_panorama", "lights"))
    assert np.array_equal(*(truth.read_depth(tmp_path / name / "light_depth.exr") for name in "ab"))


def test_outdoors_gets_a_ground_and_a_sun_and_keeps_a_corrected_job(tmp_path):
    sky, job = write_sky(tmp_path / "no suffix"), tmp_path / "out/job.json"
    report = api.build(sky, job.parent)
    assert (report.room, report.suns, report.warnings) == (None, 1, [])
    assert [shape["type"] for shape in json.loads(job.read_text())["shapes"]] == ["floor"]
    assert not api.build(sky, job.parent, camera_height=2).warnings
    job.write_text(corrected := job.read_text().replace("20.0", "35.0"))
    assert "job.1.json" in api.build(sky, job.parent).warnings[0]
    assert job.with_name("job.1.json").read_text() == corrected != job.read_text()


def test_a_furnished_room_that_nothing_was_fitted_on():
    """The fit uses the seeds from 200 to 259, and the benchmark those below 12. Every real room was in the fit."""
    recipe = Recipe(1005)
    assert (recipe.patterned, recipe.furnished) == (True, True)
    true = recipe.room()
    finding = api.analyse_panorama(recipe.panorama(), camera_height=true.camera_height)
    frame, (outline, height) = finding.pose.world_from_panorama, finding.room
    assert level_error(frame, true.world_from_panorama) < 0.08
    iou = overlap(in_frame(outline, frame, true.world_from_panorama), true.outline, height, true.height)
    assert iou > 0.7, "it measures 0.73"
    assert iou > 0.8 or "Unsure of this room" in finding.warnings[0]


def test_regression_on_a_tilted_real_room_that_the_weights_were_fitted_on():
    turn = tilt(13, 200, 75)
    finding = api.analyse_panorama(turned(real("lebombo"), turn), camera_height=1)
    frame, true = finding.pose.world_from_panorama, interiors.room("lebombo", turn)
    assert level_error(frame, turn) < 0.5
    assert overlap(in_frame(finding.room[0], frame, true.world_from_panorama), true.outline) > 0.8


@pytest.mark.parametrize("name", ["rooitou_park", "forest", "city", "sunrise"])
def test_real_landscapes_stay_level_and_get_no_room(name):
    finding = api.analyse_panorama(real(name))
    assert (finding.setting, finding.room) == ("outdoors", None)
    assert finding.pose.tilt_degrees < 1


def test_a_carport_is_unsure_unless_the_user_says():
    finding = api.analyse_panorama(real("courtyard"))
    assert (finding.setting, finding.room) == ("unsure", None)
    assert "Unsure whether" in finding.warnings[0]
    forced = api.analyse_panorama(real("courtyard"), setting="indoors")
    assert forced.room is not None
    assert "Unsure of this room" in forced.warnings[0]


def test_a_library_survives_bad_files_and_skips_what_is_done(tmp_path, capsys):
    source, out = tmp_path / "in", tmp_path / "out"
    (source / "more").mkdir(parents=True)
    shutil.copy(write_sky(source / "Café.exr"), source / "more/café.exr")
    (source / "bad.hdr").write_bytes(b"#?RADIANCE\n")
    for ignored in ("._Café.exr", "notes.txt"):
        (source / ignored).write_text("no picture")
    words = "build", source, source / "more/café.exr", "-o", out
    status, said, err = command(capsys, *words)
    assert status == 2
    assert "2 built, 0 skipped, 1 failed" in said
    assert err.count("\n") == 1
    assert "bad.hdr" in err
    assert report_in(out / "Café")["setting"] == report_in(out / "café 2")["setting"] == "outdoors"
    sheet = np.array(Image.open(out / "contact_sheet.png")).astype(int)
    assert (sheet[..., 0] - sheet[..., 2] > 120).sum() > 100, "the failure is written in red"
    assert (sheet[..., 2] - sheet[..., 0] > 30).mean() > 0.15, "two skies"

    (source / "bad.hdr").unlink()
    write_sky(source / "more/café.exr", sun=5000)
    before = (out / "Café/scene.blend").stat().st_mtime_ns
    status, said, err = command(capsys, *words)
    assert (status, err) == (0, "")
    assert "1 built, 1 skipped, 0 failed" in said
    assert (out / "Café/scene.blend").stat().st_mtime_ns == before
    (out / "Café/vpls.ply").unlink()
    assert api.build_library(source, out).summary == "1 built, 0 skipped, 0 failed"
    assert len(json.loads((out / "library.json").read_text())["panoramas"]) == 2
    assert not bpy.data.objects
    assert not bpy.data.curves
    assert len(bpy.data.scenes) == 1
    for damaged in ('{"version": 1,}', '{"version": 1}', '{"version": 2}'):
        (out / "library.json").write_text(damaged)
        with pytest.raises(api.InputError, match=r"library\.json"):
            api.build_library(source, out)


def test_bad_input_writes_nothing(room, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.exr").write_bytes(room.read_bytes()[:900])
    (tmp_path / "job.json").write_text(json.dumps(BOX.job(room)))
    for words, cause in (
        ([tmp_path / "empty"], "empty: holds no"),
        ([tmp_path / "cut.exr"], "cut.exr"),
        ([tmp_path / "absent.hdr"], "absent.hdr: the file does not exist"),
        ([room, "--camera-height", "-1"], "camera_height"),
        ([room, room, "--into", "shot.blend"], "--into"),
        ([tmp_path / "job.json", "--camera-height", "1"], "job.json: camera_height"),
        ([tmp_path / "job.json", "--snap", "90"], "snap"),
    ):
        status, _, err = command(capsys, "build", *words, "-o", tmp_path / "out")
        assert status == 2
        assert cause in err
        assert err.count("\n") == 1
        assert not (tmp_path / "out").exists()


def test_snapping_mends_a_sloppy_job(room, tmp_path):
    job = BOX.job(room)
    sloppy = np.array(job["shapes"][0]["points"]) + np.array([[2, 3], [-2, -3], [1, -4], [-1, 4]]) / 1000
    job["shapes"][0]["points"] = job["calibration"]["floor_points"] = sloppy.tolist()
    assert api.build(job, tmp_path, snap=2).room[0] == pytest.approx(np.array(BOX.outline), abs=0.04)


def test_the_button_replaces_the_ground_and_keeps_other_shapes(ops, room):
    stage = api.open_panorama(room)
    api.calibrate(stage, camera_height=1.45)
    api.add_shape(stage, "floor")
    api.add_shape(stage, "square", [[0.1, 0.2], [0.2, 0.25]], height=0.4)
    before = stage.job
    steps = api.auto_stage_steps(stage, setting="outdoors")
    while stage.job == before:
        next(steps)
    steps.close()
    assert stage.job.calibration == before.calibration
    assert stage.job.shapes == before.shapes

    assert ops.auto_stage() == {"FINISHED"}
    assert [shape.type for shape in stage.job.shapes] == ["room", "square"]
    assert sorted(bpy.data.objects["Room"].dimensions) == pytest.approx([2.8, 4.3, 5.8], abs=0.04)
    assert api.next_step(bpy.context.scene) == "render"
    assert "a room" in api.finding_notes(stage)[0]
    api.calibrate(stage, BOX.uv(BOX.outline), camera_height=1.45)
    assert api.finding_notes(stage) is None


def test_the_operators_that_take_files(ops, tmp_path):
    sky = write_sky(tmp_path / "sky.exr")
    assert ops.build_library(directory=str(tmp_path), camera_height=2.1) == {"FINISHED"}
    assert report_in(tmp_path / "stages/sky")["camera_height"] == 2.1
    assert not bpy.data.objects
    steps = api.auto_stage_steps(sky)
    while not bpy.data.objects:
        next(steps)
    steps.close()
    assert not bpy.data.objects
    assert not bpy.data.images
    assert ops.open_automatic(filepath=str(sky), location=(1, 2, 0)) == {"FINISHED"}
    assert [light.type for light in bpy.data.lights] == ["SUN"]
    assert api.find_stage().root.location.y == 2
