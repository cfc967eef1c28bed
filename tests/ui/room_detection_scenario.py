"""The automatic stage's button, then clicks that snap. It runs inside Blender."""

import json
import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, click, inside, key, record, screenshot, use, wait

CORNERS = json.loads((HERE / "corners.json").read_text())


def note(name):
    record[name] = mouse.product().Stage.find(mouse.window().scene).job.to_json()


def beside(corner):
    x, y = at(corner)
    return x + 2, y - 3


def scenario():
    with inside("VIEW_3D"):
        bpy.ops.panostage.open_panorama("INVOKE_DEFAULT", True, filepath=str(HERE / "automatic.exr"))
    yield from mouse.until_idle()
    yield from wait(20)
    for place in (at((0.5, 0.5)), beside(CORNERS[1]), beside(CORNERS[0])):
        yield from mouse.move(place)
        yield from wait()
    yield from screenshot("hover")
    for corner in CORNERS[:3]:
        yield from click(beside(corner))
    yield from mouse.move(beside(CORNERS[3]))
    yield from screenshot("snapping")
    yield from key("LEFTMOUSE", ctrl=True)
    note("clicked")
    with inside():
        bpy.ops.panostage.auto_stage("INVOKE_DEFAULT", True, camera_height=1.45)
    yield from mouse.until_idle()
    yield from use("edit_points")
    note("found")
    record["next"] = mouse.product().next_step(mouse.window().scene)
    yield from screenshot("found")
    yield from key("Z", ctrl=True)
    yield from wait(2)
    note("undone")


mouse.play(scenario)
