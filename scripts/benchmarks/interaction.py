"""Working in a real window with an 8K panorama, a room and three layers. Times are those of Blender's main thread."""

from __future__ import annotations

import json
import sys
from pathlib import Path

import cv2
from package import build_zip

from support import truth, window
from support.files import FOLDER, MissingData
from support.rooms import BOX, stroked_job

from .common import Row

BESIDE = ""


def run():
    if not window.is_available():
        raise MissingData("There is no Blender with a window; `scripts/test.py tests/ui` sets one up.")
    with window.installed(build_zip(Path(sys.executable), FOLDER)) as blender:
        truth.write_rgb(
            blender.folder / "8k.exr", cv2.resize(BOX.painted(BOX.capture_point, BOX.rays(1024)), (8192, 4096))
        )
        job = stroked_job(BOX, "8k.exr") | {"shapes": BOX.job("")["shapes"]}
        (blender.folder / "job.json").write_text(json.dumps(job))
        record, said = blender.play(Path(__file__).with_name("interaction_scenario.py"))
    if "failure" in record:
        raise RuntimeError(record["failure"] + said)
    yield Row("One redraw of the Image Editor's overlay", record["redraw"] * 1e3, 4, " ms")
    yield Row("One redraw of the 3D viewport's overlay", record["viewport"] * 1e3, 4, " ms")
    yield Row("Moving a calibration point, with its redraw", record["drag"] * 1e3, 16, " ms")
    yield Row("The update after a stroke, with its redraw", record["stroke"] * 1e3, 200, " ms")
    yield Row("Textures uploaded in 20 redraws", record["uploads"], 0, "")
