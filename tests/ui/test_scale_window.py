"""The Known Length tool, and shapes by their tops and in metres, in a real Blender."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from panostage.addon.io.exr import write_exr
from support.files import FOLDER
from support.geometry import painted
from support.rooms import BOX


@pytest.fixture(scope="module")
def played(blender):
    write_exr(blender.folder / "box.exr", painted(BOX, 512))
    floor = BOX.uv(BOX.outline)
    room = {"type": "room", "points": floor, "height": 2.8 * 1.6 / 1.45}
    job = BOX.job("box.exr", calibration={"floor_points": floor}, shapes=[room])
    (blender.folder / "unscaled.json").write_text(json.dumps(job))
    foot, foot_moved, top_moved = BOX.uv([(1.2, 0), (0.9, 0), (2, 1.2, 0.75)])
    marks = {"wall": floor[1:3], "top": BOX.uv([(1.2, 0), (2, 0.8)], 0.75)}
    marks |= {"foot": foot, "foot_moved": foot_moved, "top_moved": top_moved}
    (blender.folder / "marks.json").write_text(json.dumps(marks))
    record, said = blender.play(Path(__file__).with_name("scale_scenario.py"))
    FOLDER.mkdir(exist_ok=True)
    for name in ("asked", "scaled", "in_metres"):
        if (blender.folder / f"{name}.png").exists():
            shutil.copy(blender.folder / f"{name}.png", FOLDER / f"scale-{name}.png")
    assert "failure" not in record, record.get("failure", said)
    assert "Traceback" not in said, said
    return record


def test_two_clicks_and_a_typed_length_set_the_scale_as_one_undo_step(played):
    assert played["scaled"]["scale"] == ["length", pytest.approx(1.45, rel=0.03)]
    assert played["scaled"]["height"] == pytest.approx(2.8, rel=0.03)
    assert played["undone"]["scale"] == ["assumed", 1.6]


@pytest.mark.parametrize(
    ("step", "given_by", "corners", "height"),
    [
        ("drawn", "top_points", [(1.2, 0), (2, 0.8)], 0.75),
        ("dragged", "top_points", [(1.2, 0), (2, 1.2)], 0.75),
        # Three quarters as far away, the top is three quarters as far under the camera.
        ("lowered", "top_points", [(0.9, 0), (1.5, 0.9)], 0.925),
        ("in_metres", "corners", [(1.2, 0), (1.5, 0.9)], 0.925),
    ],
)
def test_a_shape_is_drawn_by_its_top_and_dragged(played, step, given_by, corners, height):
    assert (played[step]["given_by"], played[step]["height"]) == (given_by, pytest.approx(height, abs=0.05))
    assert played[step]["corners"] == pytest.approx(np.array(corners), abs=0.15)
