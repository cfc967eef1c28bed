"""The production tools, clicked in a real window."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from panostage.addon.io.exr import write_exr
from support.geometry import painted
from support.rooms import BOX

ROOM = replace(BOX, turn_degrees=(5.0, -4.0, 100.0))
# The photo looks along +X, level, through a 24 mm lens.
EYE, SEEN = np.array([-1.0, 0.3, 1.2]), np.array([(3.6, 2.6, 0), (3.6, -1.7, 2.8), (2, -1, 0), (2.5, 2.6, 2.2)])
IN_PHOTO = 0.5 + (SEEN - EYE)[:, 1:] / (SEEN - EYE)[:, :1] * [-24 / 36, 24 / 24]
PLACES = {
    "door": ROOM.uv([(-1, -1.7, 0), (1.5, -1.7, 0), (1.5, -1.7, 2.4), (-1, -1.7, 2.4)]),
    "upright": ROOM.uv([(x, y, z) for x, y in ((-2.2, -1.7), (1, -1.7), (-1, 2.6)) for z in (0, 2.8)]),
    "along x": ROOM.uv([(-1.5, -1.7), (2, -1.7)]),
    "sun": ROOM.uv([(-2.2, 2, 2), (-0.8, 0.5, 0)]),
    "outline": ROOM.uv([(1, 0), (2, 0), (1, 1)]),
    "source": ROOM.uv([(0, -1)])[0],
    "pairs": [{"photo": a, "stage": b} for a, b in zip(IN_PHOTO.tolist(), ROOM.uv(SEEN), strict=True)],
}
PIXEL = 0.005


@pytest.fixture(scope="module")
def played(blender, tmp_path_factory):
    write_exr(blender.folder / "production.exr", painted(ROOM, 512))
    Image.new("RGB", (300, 200), (120, 110, 90)).save(blender.folder / "photo.png")
    (blender.folder / "production_job.json").write_text(json.dumps(ROOM.job("production.exr")))
    (blender.folder / "production.json").write_text(json.dumps(PLACES))
    record, said = blender.play(Path(__file__).with_name("production_scenario.py"))
    kept = tmp_path_factory.mktemp("production")
    for picture in blender.folder.glob("*.png"):
        shutil.copy(picture, kept)
    assert "failure" not in record, record["failure"]
    assert "Traceback" not in said, said
    return record


@pytest.mark.parametrize("way", ["wall", "lines"])
def test_clicks_on_a_wall_or_along_lines_calibrate(played, way):
    assert np.degrees(Rotation.from_matrix(played[way] @ ROOM.world_from_panorama.T).magnitude()) < 2.5


def test_clicks_mark_a_hidden_sun_and_patches_and_undo_takes_one_back(played):
    sun, (cloned, painted_out) = played["marked"]["lights"]["hidden_sun"], played["marked"]["patches"]
    assert np.allclose([sun["window"], sun["patch"]], PLACES["sun"], atol=PIXEL)
    assert np.allclose([*cloned["points"], cloned["from"]], [*PLACES["outline"], PLACES["source"]], atol=PIXEL)
    assert painted_out["type"] == "stroke"
    assert played["undone"]["patches"] == [cloned]


def test_clicks_in_the_photo_and_the_panorama_match_a_camera(played):
    for side in ("photo", "stage"):
        assert np.allclose(
            [each[side] for each in played["pairs"]], [each[side] for each in PLACES["pairs"]], atol=PIXEL
        )
    assert played["camera"] == pytest.approx(EYE, abs=0.35)
