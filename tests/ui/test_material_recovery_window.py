"""Recover Materials in a real Blender window."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def played(blender, tmp_path_factory):
    record, said = blender.play(Path(__file__).with_name("material_recovery_scenario.py"))
    assert "failure" not in record, f"{record['failure']}\n{said}"
    shutil.copy(blender.folder / "recovered.png", tmp_path_factory.mktemp("recovery"))
    assert "Error" not in said, said
    return record


def test_esc_changes_nothing(played):
    assert played["cancelled"] == played["cancelled in a render"] == played["before"]


def test_recovering_is_one_undo_step(played):
    assert played["recovered"]["colour"] == pytest.approx((0.6, 0.3, 0.1), abs=0.04)
    assert played["undone"] == played["before"]
    assert played["redone"] == played["recovered"]
    assert played["restored"] == "Material"


def test_pictures_open_in_an_image_editor(played):
    assert played["compared"]["shown"] == ["PanoStage Comparison"]
    assert played["edited"]["shown"] == ["PanoStage Edited Photo"]
