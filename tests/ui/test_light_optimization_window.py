"""Optimize Light in a real Blender window."""

import shutil
from pathlib import Path

import pytest

from panostage.addon.io.exr import write_exr
from support.goal_scores import disc


@pytest.fixture(scope="module")
def played(blender, tmp_path_factory):
    write_exr(blender.folder / "lamps.exr", 0.05 + 3 * disc((0.95, 0, -0.3), 25, 64) + 8 * disc((0, 0.6, 0.8), 8, 64))
    record, said = blender.play(Path(__file__).with_name("light_optimization_scenario.py"))
    kept = tmp_path_factory.mktemp("light_optimization")
    for picture in blender.folder.glob("*.png"):
        shutil.copy(picture, kept)
    assert "failure" not in record, f"{record['failure']}\n{said}\nScreenshots: {kept}"
    assert "Error" not in said, said
    return record


def test_esc_changes_nothing(played):
    assert played["suggested"]["goals"] == [["Chrome", "shiny", 1], ["Glass", "bright-field", 1]]
    assert played["cancelled"] == played["suggested"]


def test_applying_is_one_undo_step_and_keeps_the_users_world(played):
    changed = {"world": "PanoStage Optimized Light", "worlds": 2, "has plot": True}
    assert played["applied"] == played["redone"] == played["suggested"] | changed
    assert played["undone"] == played["suggested"]
    assert played["restored"]["world"] == "World"


def test_renders_are_shown_in_one_more_window(played):
    assert played["compare_rotations"] == [2, "PanoStage Compare Rotations", True]
    assert played["composite_rotations"] == [2, "PanoStage Composite Rotations", True]


def test_the_composite_has_the_scenes_size_and_the_sheet_holds_three_frames_above_a_plot(played):
    width, height = played["render size"]
    assert played["composite_rotations size"] == [width, height]
    sheet_width, sheet_height = played["compare_rotations size"]
    assert sheet_width % 3 == 0
    assert 1.5 < sheet_height / (sheet_width / 3 * height / width) < 3


def test_the_panel_draws_the_plot(played):
    (colours,) = played["plot colours"]
    assert colours > 20
