"""The whole command for eight panoramas at 8K, against the first of them alone."""

import json
import shutil
import subprocess
import sys

import cv2
import numpy as np

from support import tours, truth
from support.files import FOLDER

from .common import Row
from .files import cost

BESIDE = ""
WIDTH = 8192
PLACE = FOLDER / "tour-cost"
# In a process of its own, so that this one stays small: a child's peak memory starts at its parent's.
MAKE = "from benchmarks.tour_cost import make; make()"


def make():
    """Enlarge each panorama, and give it a camera's grain at the precision of half floats."""
    for index in range(tours.CROWDED.count):
        rgb = cv2.resize(tours.CROWDED.panorama(index), (WIDTH, WIDTH // 2))
        for band in np.array_split(rgb, 64):
            band[:] = (band * np.random.default_rng(index).normal(1, 0.01, band.shape)).astype(np.float16)
        truth.write_rgb(PLACE / f"{index + 1}.exr", rgb)


def run():
    shutil.rmtree(PLACE, ignore_errors=True)
    PLACE.mkdir()
    subprocess.run([sys.executable, "-c", MAKE], check=True)
    paths, panostage = sorted(PLACE.glob("*.exr")), ("-m", "panostage")
    one = cost(*panostage, "build", paths[0], "-o", PLACE / "one")
    eight = cost(*panostage, "build", *paths, "--together", "-o", PLACE / "eight")
    placed = len(json.loads((PLACE / "eight/report.json").read_text())["panoramas"])
    yield Row(f"Panoramas that were placed, of {len(paths)}", placed, len(paths), "", at_least=True)
    yield Row(f"Time: {eight[0]:.0f} s against {one[0]:.0f} s", eight[0] / one[0], 10, "×")
    yield Row(f"Peak memory: {eight[1] / 1e9:.1f} GB against {one[1] / 1e9:.1f} GB", eight[1] / one[1], 3, "×")
    shot = ("--size", 640, 360, "--samples", 32)
    one, eight = (
        cost(*panostage, "render", PLACE / name / "scene.blend", "-o", PLACE / f"{name}.png", *shot)
        for name in ("one", "eight")
    )
    yield Row(f"A render's time: {eight[0]:.0f} s against {one[0]:.0f} s", eight[0] / one[0], unit="×")
    yield Row(
        f"A render's peak memory: {eight[1] / 1e9:.1f} GB against {one[1] / 1e9:.1f} GB", eight[1] / one[1], unit="×"
    )
