"""A panorama, a click and a render in a real window; then snapping, placing and correcting the room."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from panostage.addon.io.exr import write_exr
from support.files import FOLDER
from support.generated import photographed
from support.rooms import BOX

# At the height that is assumed, so that the stage has the room's own size.
ROOM = replace(BOX, camera_height=1.6)
WALL = max(x for x, _ in ROOM.outline)
TABLE = [(1.4, 0.4, 0), (2.2, 0.4, 0), (2.2, 1.2, 0), (1.4, 1.2, 0)]
POSITIONS = {
    **{f"table {index}": corner for index, corner in enumerate(TABLE)},
    "top": (1.8, 0.8, 0.7),
    "floor": (1.7, -0.3, 0),
    "wall": (WALL, -0.6, 0.9),
    "door": (WALL, -0.9, 1.8),
    "wall foot": (WALL, -0.6, 0),
    "nearer": (WALL - 0.5, -0.6, 0),
}
PLACES = {name: (ROOM.uv([at])[0], np.linalg.norm(at - ROOM.capture_point)) for name, at in POSITIONS.items()}


@pytest.fixture(scope="module")
def played(blender):
    write_exr(blender.folder / "three_steps.exr", photographed(ROOM, 768))
    (blender.folder / "three_steps.json").write_text(json.dumps(PLACES))
    job = ROOM.job("three_steps.exr", lights={"fit": False}, version=2)
    (blender.folder / "three_steps_job.json").write_text(json.dumps(job))
    blender.run(
        "--command", "panostage", "build", blender.inside / "three_steps_job.json", "-o", blender.inside / "three"
    )
    shutil.copy(blender.folder / "three" / "scene.blend", blender.folder / "three_steps.blend")
    record, said = blender.play(Path(__file__).with_name("three_steps_scenario.py"))
    FOLDER.mkdir(exist_ok=True)
    for name in ("arrived", "first-render", "slid", "dragging", "undistorted", "own"):
        if (blender.folder / f"{name}.png").exists():
            shutil.copy(blender.folder / f"{name}.png", FOLDER / f"three-steps-{name}.png")
    assert "failure" not in record, f"{record['failure']}\n{said}"
    assert "Traceback" not in said, said
    return record


def picture(blender, name):
    return np.array(Image.open(blender.folder / f"{name}.png").convert("RGB"), float)


@pytest.mark.parametrize("step", ["arrived", "own arrived"])
def test_the_user_arrives_at_the_capture_point_in_a_large_viewport(played, step):
    arrived = played[step]
    assert ("IMAGE_EDITOR" in arrived["editors"], arrived["tab"], arrived["warnings"]) == (False, "PanoStage", [])
    assert arrived["width"] > 1200
    assert arrived["eye"] == pytest.approx([0, 0, 1.6], abs=0.01)


def test_the_viewport_shows_the_room_and_no_grey(played, blender):
    shown = picture(blender, "arrived")[180:660, 100:1000]
    assert 80 < shown.mean() < 190
    assert (np.ptp(shown, axis=-1) > 6).mean() > 0.7


def test_a_click_stands_the_cube_on_the_floor(played):
    assert played["placed"]["cube"] == pytest.approx(np.add(played["spot"], (0, 0, 0.2)), abs=0.02)


def test_the_first_render_shows_the_cube_in_the_room_with_its_shadow_and_needs_no_denoiser(played, blender):
    first, empty = (picture(blender, f"{name}-render") for name in ("first", "empty"))
    is_cube = np.minimum(first[..., 0], first[..., 2]) > first[..., 1] + 35
    middle = np.argwhere(is_cube).mean(axis=0)[::-1] / first.shape[1::-1]
    assert (middle[0], 1 - middle[1]) == pytest.approx(played["in frame"], abs=0.03)
    assert 0.01 < is_cube.mean() < 0.1
    assert 90 < np.median(empty) < 180
    assert np.percentile(empty.max(axis=-1), 2) > 25
    assert ((first.sum(axis=-1) < 0.85 * empty.sum(axis=-1)) & ~is_cube).sum() > 0.1 * is_cube.sum()
    assert played["denoising"]


def test_an_edit_rebuilds_by_itself_unless_that_is_off(played):
    assert [played[step]["next"] for step in ("edited", "rebuilt", "inserted")] == ["rebuild", "render", "rebuild"]


def test_blenders_cursor_and_face_snapping_land_on_the_floor_and_on_furniture(played):
    for name in ("top", "floor"):
        assert played[f"cursor on {name}"]["cursor"] == pytest.approx(played[name], abs=0.03)
    assert played["snapped"]["cube"] == pytest.approx(played["floor"], abs=0.03)


def test_the_cursor_lands_on_a_stage_that_the_command_built(played):
    assert played["opened"][0] == pytest.approx(played["opened"][1], abs=0.03)


def test_a_drag_slides_the_cube_onto_furniture_and_the_wheel_turns_it(played):
    on_top = pytest.approx(np.add(played["top"], (0, 0, 0.2)), abs=0.03)
    assert played["slid"]["cube"] == on_top
    assert (played["slid"]["turn"] - played["placed"]["turn"]) % 360 == pytest.approx(30, abs=0.01)
    assert played["slide cancelled"] == played["slid"]
    assert played["from the panorama"]["cube"] == pytest.approx(played["slid"]["cube"], abs=0.08)


def test_a_wall_is_dragged_and_one_undo_takes_back_the_drag_with_its_light(played):
    height, width, length = played["rebuilt"]["room"]
    assert played["dragged"]["room"] == pytest.approx([height, width, length - 0.5], abs=0.06)
    assert (played["undone"]["room"], played["undone"]["next"]) == (played["rebuilt"]["room"], "render")
    assert played["redone"] == played["dragged"]


def test_a_corner_is_inserted_and_deleted(played):
    assert [played[step]["corners"] for step in ("dragged", "inserted", "deleted")] == [4, 5, 4]
    assert played["deleted"]["room"] == pytest.approx(played["dragged"]["room"], abs=1e-3)


def test_clicks_on_the_sidebar_place_no_point(played):
    assert played["clicked"] == 1


def test_a_stroke_on_a_wall_makes_a_layer_in_that_wall(played):
    assert (played["layer"]["type"], played["layer"]["distance"]) == ("vertical", pytest.approx(WALL - 0.5, abs=0.06))


def test_the_undistorted_view_is_a_pinhole_cameras_and_closes_with_its_editor(played):
    middle, angle, focal = played["flat"]
    assert middle == pytest.approx(PLACES["wall foot"][0], abs=0.004)
    assert angle == pytest.approx(np.arctan(np.hypot(150, 100) / focal), rel=0.01)
    assert "IMAGE_EDITOR" not in played["closed"]


def test_nothing_moves_in_the_users_own_scene(played):
    assert played["own after"] == played["own before"]
    assert ["object", "Light"] in played["own warnings"]


def test_a_new_camera_takes_the_view_and_a_click_focuses_it(played):
    name, distance, depth = played["focus"]
    assert (name, distance) == ("Camera.001", pytest.approx(depth, rel=0.02))
