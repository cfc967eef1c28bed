"""Retake the tutorial's screenshots: `python3 scripts/bench.py tutorial`. It measures nothing."""

import shutil
import sys
from pathlib import Path

import package
from PIL import Image

from panostage import api
from support import interiors, window
from support.files import FOLDER, ROOT

BESIDE = ""


def run():
    with window.installed(package.build_zip(Path(sys.executable), FOLDER)) as blender:
        blender.timeout, blender.environment["PANOSTAGE_STEP_SECONDS"] = 1200, "600"
        shutil.copy(api.fetch_model(), blender.folder / "model.safetensors")
        shutil.copy(interiors.path_of("lythwood_room"), blender.folder)
        record, said = blender.play(Path(__file__).with_name("tutorial_scenario.py"))
        if "failure" in record or "Traceback" in said:
            raise RuntimeError(record.get("failure", "") + said)
        for picture in blender.folder.glob("*.png"):
            image = Image.open(picture).convert("RGB")
            image = image.crop((0, 28, 1322, 812)) if image.size == window.SCREEN else image
            image.save(ROOT / "docs" / "images" / f"{picture.stem}.jpg", quality=85)
    return ()
