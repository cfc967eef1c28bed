"""Scans of a million faces, and as many shapes and lamps as a job may have, against a plain build."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys

from support import crowded, truth
from support.files import FOLDER
from support.geometry import painted
from support.rooms import BOX

from .common import Row

BESIDE = ""
FACES, NOISE = 1_000_000, 0.3
OBJECT = ((1.5, -0.4, 0.3), (2.3, 0.4, 1.1))
# In processes of their own, so that this one stays small: a child's peak memory starts at its parent's.
CALL = "import sys; from benchmarks import scale; getattr(scale, sys.argv[1])(*sys.argv[2:])"
SCENE = "scale/scene.blend"


def write_scan(kind):
    crowded.write_ply(FOLDER / "scan.ply", *crowded.scanned_box(crowded.ROOM, FACES, NOISE, kind == "triangles"))


def join_scan():
    """Put a scanned object into the plain stage's surfaces."""
    import bpy

    from panostage import api

    truth.open_scene(FOLDER / SCENE)
    api.join_stage(api.find_stage(), [truth.add_mesh("Scan", *crowded.scanned_box(OBJECT, FACES, NOISE))])
    bpy.ops.wm.save_as_mainfile(filepath=str(FOLDER / "scale" / "joined.blend"))


def edit_lamp():
    from panostage import api

    truth.open_scene(FOLDER / SCENE)
    stage = api.find_stage()
    api.edit_lamp(stage, api.list_lamps(stage)[0].name, gain=2)


def cost(*arguments):
    """Return the CPU seconds and the peak gigabytes of a new Python process."""
    process = subprocess.Popen([sys.executable, *arguments], cwd=FOLDER, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def build(boxes=0, **keys):
    job = BOX.job(FOLDER / "scale.exr", **keys)
    job["shapes"] += crowded.box_shapes(boxes)
    (FOLDER / "scale.json").write_text(json.dumps(job))
    shutil.rmtree(FOLDER / "scale", ignore_errors=True)
    return cost("-m", "panostage", "build", "scale.json", "-o", "scale")


def render():
    return cost("-m", "panostage", "render", SCENE, "-o", "scale/shot.exr", "--size", "160", "90", "--samples", "16")[0]


def scan_rows(what, measured, plain):
    seconds, peak = measured
    yield Row(f"{what}: peak memory", peak, 3, " GB")
    yield Row(f"{what}: CPU time over a plain build's", seconds / plain, None, "×")


def run():
    truth.write_rgb(FOLDER / "scale.exr", painted(BOX, 512))
    plain, plain_render = build()[0], render()
    yield Row("A plain build: CPU time", plain, None, " s")
    cost("-c", CALL, "join_scan")
    rebuilt = cost("-m", "panostage", "rebuild", "scale/joined.blend", "-o", "scale/rebuilt")
    yield from scan_rows("A joined object of a million quads", rebuilt, plain)
    for kind in ("triangles", "quads"):
        cost("-c", CALL, "write_scan", kind)
        yield from scan_rows(f"A room of a million {kind}", build(shapes=[{"type": "mesh", "file": "scan.ply"}]), plain)
    (FOLDER / "scan.ply").unlink()

    seconds = {boxes: build(boxes)[0] for boxes in (30, 100, 400, 999)}
    yield Row("30 boxes, over a plain build", seconds[30] / plain, None, "×")
    yield Row("400 boxes, over 100", seconds[400] / seconds[100], 4, "×")
    yield Row("1,000 shapes, over a plain build", seconds[999] / plain, None, "×")
    yield Row("Their render, over a plain stage's", render() / plain_render, None, "×")
    yield Row("4,096 lamps, over a plain build", build(lights={"mode": "vpl", "count": 4096})[0] / plain, None, "×")
    yield Row("Their render, over a plain stage's", render() / plain_render, None, "×")
    yield Row("Opening them and editing one, over a plain build", cost("-c", CALL, "edit_lamp")[0] / plain, None, "×")
    shutil.rmtree(FOLDER / "scale")
