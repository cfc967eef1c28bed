"""Add by Clicks, a tour's viewport and the Doorway tool, in a real Blender."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from panostage.addon.io.exr import write_exr
from support.files import FOLDER
from support.papered import DOOR, DOOR_HEIGHT, FIRST, NEXT_ROOM, SECOND, Papered
from support.rooms import BOX

MARKS = [(3.6, -1.7, 0), (3.6, 2.6, 2.8), (-2.2, 2.6, 0), (-2.2, -1.7, 2.8)]
# Only the second panorama shows something green there.
SIGN = (3.6, 1.3, 2.3)


@pytest.fixture(scope="module")
def played(blender):
    second, (u, v) = Papered().panorama(SECOND), SECOND.uv(SIGN)
    row, column = round((1 - v) * 256), round(u * 512)
    second[row - 5 : row + 5, column - 5 : column + 5] = (0, 1, 0)
    write_exr(blender.folder / "tour-1.exr", Papered().panorama(FIRST))
    write_exr(blender.folder / "tour-2.exr", second)
    given = {"job": BOX.job(""), "pairs": list(zip(SECOND.uv(MARKS), FIRST.uv(MARKS), strict=True)), "ahead": SIGN}
    # It reaches into both rooms, since at this zoom a wall's two faces are a pixel apart.
    threshold = [(4.6, DOOR[0], 0), (3.0, DOOR[0], 0), (3.0, DOOR[1], 0), (4.6, DOOR[1], 0)]
    given |= {"threshold": FIRST.uv(threshold), "lintel": FIRST.uv((3.0, DOOR[1], DOOR_HEIGHT))}
    given |= {
        "next room": {"corners": NEXT_ROOM, "height": BOX.height},
        "through": [(0, np.mean(DOOR), 1), (1.0, 0, 0)],
    }
    (blender.folder / "tour.json").write_text(json.dumps(given))
    record, said = blender.play(Path(__file__).with_name("tour_scenario.py"))
    FOLDER.mkdir(exist_ok=True)
    for picture in blender.folder.glob("tour-*.png"):
        shutil.copy(picture, FOLDER)
    assert "failure" not in record, record.get("failure", said)
    assert "Traceback" not in said, said
    return record


def test_clicks_add_a_panorama_as_one_undo_step(played):
    assert np.allclose(played["added"], [FIRST.eye, SECOND.eye], atol=0.03)
    assert "Panorama to place" not in played["images"]
    assert len(played["undone"]) == 1


def test_the_viewport_shows_the_nearest_panorama(played):
    screen, (x, y) = np.array(Image.open(FOLDER / "tour-second.png"), int), played["ahead"]
    red, green, blue = screen[len(screen) - round(y), round(x)]
    assert green > 2 * max(red, blue)


def test_clicks_open_a_doorway(played):
    assert (played["closed"], played["opened"]) == pytest.approx((3.6, 7.0), abs=0.02)
    assert played["door height"] == pytest.approx(DOOR_HEIGHT, abs=0.1)
