"""Inside Blender: the Python time of redraws, drags and strokes, with an 8K panorama open."""

import json
import statistics
import sys
import time
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, record

times = {}


def timed(owner, name, key):
    """Record a function's time on this thread alone: the software renderer's threads stand in for a GPU."""
    original = getattr(owner, name)

    def wrapper(*arguments):
        start = time.thread_time()
        result = original(*arguments)
        times.setdefault(key, []).append(time.thread_time() - start)
        return result

    setattr(owner, name, wrapper)


def median(key):
    return statistics.median(times.pop(key))


def scenario():
    draw, job = mouse.product("addon.blender.draw"), json.loads((HERE / "job.json").read_text())
    timed(draw.image_editor, "draw", "draw")
    timed(draw.viewport, "draw", "viewport")
    timed(draw.image_editor, "texture", "uploads")
    timed(mouse.product("operators.modal").CanvasOperator, "refresh", "refresh")
    timed(mouse.product("operators.layer_strokes").PANOSTAGE_OT_add_stroke, "perform", "stroke")
    with mouse.inside("VIEW_3D"):
        bpy.ops.panostage.import_job(filepath=str(HERE / "job.json"))
    yield from mouse.wait(30)
    yield from mouse.use("calibrate")
    yield from mouse.wait(10)
    times.clear()
    for _ in range(20):
        draw.cache.redraw()
        yield
    record.update(redraw=median("draw"), viewport=median("viewport"), uploads=len(times.get("uploads", ())))

    u, v = job["calibration"]["floor_points"][0]
    yield from mouse.drag(*(at((u + step * 0.002, v)) for step in range(20)), release=False)
    record["drag"] = median("draw") + median("refresh")
    yield from mouse.key("ESC")
    yield from mouse.send("LEFTMOUSE", "RELEASE")

    yield from mouse.use("include")
    updates = []
    for step in range(5):
        yield from mouse.drag(at((0.1 + step * 0.15, 0.15)), at((0.2 + step * 0.15, 0.2)), release=False)
        times.clear()
        yield from mouse.send("LEFTMOUSE", "RELEASE")
        yield from mouse.wait(2)
        updates.append(times["stroke"][0] + max(times["draw"]))
    record["stroke"] = statistics.median(updates)


mouse.play(scenario)
