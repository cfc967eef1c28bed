"""Snapping and the automatic stage in a real window."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from panostage.addon.io.exr import write_exr
from support.files import FOLDER
from support.generated import photographed
from support.rooms import BOX

CORNERS = np.array(BOX.uv(BOX.outline))


@pytest.fixture(scope="module")
def played(blender):
    write_exr(blender.folder / "automatic.exr", photographed(BOX, 768))
    (blender.folder / "corners.json").write_text(json.dumps(CORNERS.tolist()))
    record, said = blender.play(Path(__file__).with_name("room_detection_scenario.py"))
    FOLDER.mkdir(exist_ok=True)
    for name in ("hover", "snapping", "found"):
        if (blender.folder / f"{name}.png").exists():
            shutil.copy(blender.folder / f"{name}.png", FOLDER / f"automatic-{name}.png")
    assert "failure" not in record, record.get("failure", said)
    assert "Traceback" not in said, record.get("failure", said)
    return record


def test_clicks_snap_to_corners_except_with_ctrl(played):
    misses = np.abs(played["clicked"]["calibration"]["floor_points"] - CORNERS).max(axis=1)
    assert misses[:3].max() < 0.0008
    assert misses[3] > 0.004


@pytest.mark.parametrize("name", ["hover", "snapping"])
def test_the_corner_is_shown_before_the_click(played, blender, name):
    red, green, blue = np.moveaxis(np.array(Image.open(blender.folder / f"{name}.png")).astype(int), -1, 0)
    assert ((red > 220) & (blue > 200) & (green < 160)).sum() > 60


def test_the_button_finds_the_room_in_one_undo_step(played):
    (room,) = played["found"]["shapes"]
    assert np.sort(room["points"], axis=0) == pytest.approx(np.sort(CORNERS, axis=0), abs=0.001)
    assert played["next"] == "render"
    assert played["undone"] == played["clicked"]
