"""The installed zip in a real Blender: clicks and drags in its window, and its command line."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from panostage.addon.io.exr import write_exr
from support import window
from support.geometry import painted
from support.rooms import BOX

ROOM = replace(BOX, turn_degrees=(5.0, -4.0, 100.0))
PLACES = {
    "corners": ROOM.uv(ROOM.outline),
    "ceiling": ROOM.uv([(0, -1.7, 2.8)])[0],
    "box": ROOM.uv([(0.2, 0.8), (1.0, 0.8), (0.2, 1.4)]),
    "box top": ROOM.uv([(0.2, 0.8, 0.9)])[0],
    "box longer": ROOM.uv([(1.6, 0.8)])[0],
    "window": ROOM.uv([(-2.2, 0.2, 1.5), (-2.2, 0.8, 1.6)]),
    "wall": ROOM.uv([(-2.2, y, 0.5) for y in (-1, 0.5, 2)]),
    "bulb": ROOM.uv([ROOM.panels[2].centre])[0],
}


@pytest.fixture(scope="module")
def blender(blender):
    write_exr(blender.folder / "room.exr", painted(ROOM, 1024))
    return blender


@pytest.fixture(scope="module")
def played(blender, tmp_path_factory):
    (blender.folder / "places.json").write_text(json.dumps(PLACES))
    record, said = blender.play(Path(__file__).with_name("stage_scenario.py"))
    kept = tmp_path_factory.mktemp("screenshots")
    for picture in blender.folder.glob("*.png"):
        shutil.copy(picture, kept)
    assert "failure" not in record, f"{record['failure']}\n{said}\nScreenshots: {kept}"
    return record | {"said": said}


def test_nothing_raises(played):
    assert "Traceback" not in played["said"], played["said"]
    assert "Error" not in played["said"], played["said"]


def test_opening_sets_up_the_editors(played):
    assert {"IMAGE_EDITOR", "VIEW_3D"} <= set(played["editors"])
    assert (played["tab"], played["fits"], played["opened"]["next"]) == ("PanoStage", [True, True], "calibrate")


def test_four_clicks_and_a_drag_calibrate(played):
    def miss(step):
        return np.degrees(Rotation.from_matrix(played[step]["rotation"] @ ROOM.world_from_panorama.T).magnitude())

    assert played["cancelled"]["job"] == played["opened"]["job"]
    assert miss("calibrated") < 1.5 < miss("sloppy")
    assert played["calibrated"]["next"] == "model"


def test_a_room_is_drawn_and_is_one_undo_step(played):
    assert played["room"]["objects"]["Room"] == pytest.approx([5.8, 4.3, 2.8], rel=0.06)
    assert played["room"]["job"]["shapes"][0]["points"] == played["calibrated"]["job"]["calibration"]["floor_points"]
    assert played["room undone"] == played["calibrated"]
    assert played["room redone"] == played["room"]


def test_a_height_is_dragged_and_points_stay_editable(played):
    assert played["box"]["objects"]["Rectangle"] == pytest.approx([0.8, 0.6, 0.9], abs=0.1)
    assert played["box edited"]["objects"]["Rectangle"] == pytest.approx([1.4, 0.6, 0.9], abs=0.1)


def test_strokes_select_and_are_erased(played):
    (layer,) = played["painted"]["job"]["layers"]
    assert (len(layer["include"]), len(layer["exclude"]), layer["include"][0]["radius"]) == (1, 1, 1.2)
    assert played["selected"] == pytest.approx((painted(ROOM, 1024)[..., 2] == 24).mean(), rel=0.05)
    assert len(played["erased"]["job"]["layers"][0]["exclude"]) == 2
    assert played["erase undone"] == played["painted"]


def test_building_can_be_cancelled_undone_and_redone(played):
    def lamps(step):
        return sorted(name for name in played[step]["objects"] if name.startswith("Stage "))

    assert lamps("built") == lamps("build redone") == ["Stage Lamp 1", "Stage Lamp 2", "Stage Portal"]
    assert played["shown after building"] == "room"
    assert lamps("build cancelled") == lamps("build undone") == []
    assert [played[step]["next"] for step in ("build cancelled", "built", "rejected")] == ["build", "render", "rebuild"]
    assert (played["built"]["engine"], played["build undone"]["engine"] == "CYCLES") == ("CYCLES", False)
    assert lamps("excluded, in Japanese") == ["Stage Lamp 1", "Stage Portal"]


def test_the_shell_lets_clicks_through_and_the_eye_goes_to_the_capture_point(played):
    assert played["picked"] == ["Cube"]
    assert played["eye"] == pytest.approx([0, 0, 1.45], abs=0.002)


def test_the_image_editor_shows_the_tone_mapped_panorama(played, blender):
    from panostage.addon.core.image.colour import key_scale, tone_map

    rgb, (x, y) = painted(ROOM, 1024), played["ceiling pixel"]
    expected = 255 * tone_map(rgb, key_scale(rgb))[50, 614]
    for name in ("opened", "reloaded"):
        assert np.array(Image.open(blender.folder / f"{name}.png"))[window.SCREEN[1] - 1 - y, x] == pytest.approx(
            expected, abs=4
        )


def test_a_file_is_exported_through_the_file_browser(played):
    assert played["exported"]


def test_a_render_is_written_and_the_camera_is_put_back(played):
    assert played["rendered"] == [True, "Camera"]


def test_the_state_survives(played):
    assert played["reloaded"] == played["before saving"]
    assert played["enabled again"]["job"] == played["before saving"]["job"]
    assert (played["second scene"]["next"], played["image missing"]["next"]) == ("open", "find_image")


def test_disabling_removes_the_handlers_and_enabling_adds_them_once(played):
    before, disabled, again = played["handlers"]
    assert (disabled, again) == (0, before)
    assert before > 0


def test_blender_command_is_the_same_command(blender):
    (blender.folder / "job.json").write_text(json.dumps(ROOM.job("room.exr")))
    done = blender.run("--command", "panostage", "build", blender.inside / "job.json", "-o", blender.inside / "out")
    assert done.returncode == 0, done.stderr
    assert json.loads((blender.folder / "out" / "report.json").read_text())["lights"]["lamps"] == 3
    done = blender.run(
        "--command", "panostage", "build", blender.inside / "room.exr.json", "-o", blender.inside / "out"
    )
    assert (done.returncode, "does not exist" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
