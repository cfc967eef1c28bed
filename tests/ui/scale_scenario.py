"""A known length, and a shape that is drawn and dragged by its top. It runs inside Blender."""

import json
import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, click, inside, key, record, screenshot, use, wait

MARKS = json.loads((HERE / "marks.json").read_text())


def stage():
    return mouse.product().Stage.find(mouse.window().scene)


def note(name):
    shapes = mouse.product("addon.core.geometry.shapes")
    last, pose = stage().job.shapes[-1], stage().fit.pose
    record[name] = {
        "scale": [stage().fit.scale_from, pose.camera_height],
        "given_by": last.given_by,
        "corners": shapes.base_corners(last, pose).tolist(),
        "height": shapes.shape_height(last, pose),
    }


def scenario():
    bpy.context.window_manager.panostage_snap = False
    with inside("VIEW_3D"):
        bpy.ops.panostage.import_job("EXEC_DEFAULT", True, filepath=str(HERE / "unscaled.json"))
    yield from wait(20)
    yield from use("known_length")
    yield from wait(10)
    for point in MARKS["wall"]:
        yield from click(at(point))
    yield from screenshot("asked")
    yield from key("A", ctrl=True)
    for letter, name in (("4", "FOUR"), (".", "PERIOD"), ("3", "THREE")):
        yield from mouse.send(name, "PRESS", unicode=letter)
    for _ in range(2):
        yield from key("RET")
        yield from wait()
    note("scaled")
    yield from screenshot("scaled")
    yield from key("Z", ctrl=True)
    yield from wait()
    note("undone")
    yield from key("Z", ctrl=True, shift=True)
    yield from wait()

    settings = mouse.window().scene.panostage
    settings.new_shape_by_top = True
    yield from use("square")
    for point in MARKS["top"]:
        yield from click(at(point))
    note("drawn")
    yield from use("edit_points")
    yield from mouse.drag(at(MARKS["top"][1]), at(MARKS["wall"][0]), at(MARKS["top_moved"]))
    note("dragged")
    yield from mouse.drag(at(MARKS["foot"]), at(MARKS["wall"][0]), at(MARKS["foot_moved"]))
    note("lowered")
    mouse.product("addon.blender.props.job_properties").add_rows(mouse.window().scene, "shapes", 2)
    settings.shapes[1].given_by = "corners"
    yield from wait()
    yield from mouse.drag(at(MARKS["foot_moved"]), at(MARKS["wall"][0]), at(MARKS["foot"]))
    note("in_metres")
    yield from screenshot("in_metres")


mouse.play(scenario)
