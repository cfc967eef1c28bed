"""Retake the tutorial's screenshots: `python3 scripts/bench.py tutorial`. It measures nothing."""

import sys
from pathlib import Path

import package
from PIL import Image

from support import window
from support.files import FOLDER, ROOT

BESIDE = ""


def run():
    with window.installed(package.build_zip(Path(sys.executable), FOLDER)) as blender:
        record, said = blender.play(Path(__file__).with_name("tutorial_scenario.py"))
        if "failure" in record or "Traceback" in said:
            raise RuntimeError(record.get("failure", "") + said)
        for picture in blender.folder.glob("*.png"):
            Image.open(picture).crop((0, 28, 1322, 812)).save(
                ROOT / "docs" / "images" / f"{picture.stem}.jpg", quality=85
            )
    return ()
