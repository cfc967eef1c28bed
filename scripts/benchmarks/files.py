"""Large files, against reading the same file and writing four float channels with OpenEXR on all cores."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time

import cv2
import numpy as np

from support import truth
from support.files import FOLDER, shared_file
from support.geometry import coarse
from support.rooms import BOX, error

from .common import Row

BESIDE = ""
BASELINE = """
import os, sys, numpy, OpenEXR
OpenEXR.set_global_thread_count(os.cpu_count())
rgb = OpenEXR.File(sys.argv[1]).channels()["RGB"].pixels
header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
OpenEXR.File(header, {"RGB": rgb, "Z": numpy.ascontiguousarray(rgb[..., 0])}).write("baseline.exr")
"""
# In a process of its own, so that this one stays small: a child's peak memory starts at its parent's.
MAKE = "import sys; from benchmarks.files import make; make(int(sys.argv[1]))"


def make(width):
    """Write the box room with a camera's grain, at the precision of half floats that panoramas commonly have."""
    rgb = cv2.resize(BOX.painted(BOX.capture_point, BOX.rays(1024)), (width, width // 2))
    for band in np.array_split(rgb, 64):
        band[:] = (band * np.random.default_rng(0).normal(1, 0.01, band.shape)).astype(np.float16)
    (FOLDER / "large.json").write_text(json.dumps(BOX.job(truth.write_rgb(FOLDER / "large.exr", rgb))))


def cost(*arguments):
    """Return the wall seconds and peak bytes of a new Python process."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], cwd=FOLDER, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def run():
    from panostage import api

    seconds = {}
    for width in (2590, 8192, 16384):
        subprocess.run([sys.executable, "-c", MAKE, str(width)], check=True)
        tries = range(1 if width > 8192 else 3)
        seconds[width], peak = min(cost("-m", "panostage", "build", "large.json", "-o", "large") for _ in tries)
        if width == 8192:
            baseline = min(cost("-c", BASELINE, "large.exr")[0] for _ in tries)
            yield Row(
                f"`build` at 8K ({seconds[width]:.1f} s), against that baseline", seconds[width] / baseline, 3, "×"
            )
            yield Row("`build` at 8K, against a tenth of the pixels", seconds[width] / seconds[2590], 10, "×")
        if width > 2590:
            yield Row(
                f"Peak memory at {width // 1024}K ({seconds[width]:.0f} s), against the float RGB image",
                peak / (width * width * 6),
                5,
                "×",
            )
    for path in (FOLDER / "large.exr", FOLDER / "baseline.exr", *(FOLDER / "large").iterdir()):
        path.unlink()

    def converted(name):
        projection = None if name.startswith("Stage") else "latlong"
        api.convert(shared_file(f"exr-samples/{name}.exr"), FOLDER / "sample.exr", projection=projection)
        return coarse(truth.read_rgb(FOLDER / "sample.exr"))

    for name, twin in (("StageEnvCube", "StageEnvLatLong"), ("XYZ", "Rec709"), ("Rec709_YC", "Rec709")):
        difference = error(converted(name).clip(0, 2), converted(twin).clip(0, 2))
        yield Row(f"`{name}.exr` against `{twin}.exr`, at 64×32, clipped at 2", difference, 0.03)
