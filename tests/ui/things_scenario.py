"""The offer to download the model, and the Thing tool. It runs inside Blender."""

import json
import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, click, inside, key, record, screenshot, until_idle, use, wait

BED = json.loads((HERE / "bed.json").read_text())


def stage():
    return mouse.product().Stage.find(mouse.window().scene)


def note(name):
    things = [shape.to_json() for shape in stage().job.shapes if shape.type == "thing"]
    record[name] = {"things": things, "model": mouse.product().model_status()}


def choose_in_browser(name):
    """Answer the file browser, which is a window of its own."""
    browser = bpy.context.window_manager.windows[-1]
    (area,) = browser.screen.areas
    area.spaces.active.params.directory = bytes(HERE)
    area.spaces.active.params.filename = name
    yield from screenshot("browser")
    with bpy.context.temp_override(window=browser, area=area):
        bpy.ops.file.execute()
    yield from wait(8)


def scenario():
    bpy.context.preferences.system.use_online_access = False
    with inside("VIEW_3D"):
        bpy.ops.panostage.open_automatic("INVOKE_DEFAULT", True, setting="outdoors")
    yield from wait(10)
    yield from choose_in_browser("small.exr")
    yield from mouse.move((800, 451))
    yield from screenshot("offline")
    record["waited"] = stage() is None
    yield from key("RET")
    yield from until_idle()
    record["declined"] = mouse.product().finding_notes(stage())[1]

    with inside("VIEW_3D"):
        bpy.ops.panostage.import_job("EXEC_DEFAULT", True, filepath=str(HERE / "hotel.json"))
    bpy.context.preferences.system.use_online_access = True
    yield from wait(10)
    yield from use("thing")
    yield from wait(10)
    yield from click(at(BED))
    yield from screenshot("offer")
    yield from key("ESC")
    note("refused")

    yield from click(at(BED))
    yield from wait()
    yield from key("RET")
    while mouse.window().modal_operators and mouse.product().model_status() == "missing":
        yield
    yield from key("ESC")
    yield from until_idle()
    note("cancelled")

    for name in ("added", "removed"):
        yield from click(at(BED))
        yield from until_idle()
        note(name)
        yield from screenshot(name)
    yield from key("Z", ctrl=True)
    yield from wait(2)
    note("undone")

    yield from use("edit_points")
    mouse.window().scene.panostage.shape_index = 0
    yield from click(at(BED))
    record["selected"] = stage().job.shapes[mouse.window().scene.panostage.shape_index].type
    u, v = min(record["added"]["things"][0]["points"], key=lambda point: point[1])
    yield from mouse.drag(at((u, v)), at((u, v - 0.02)), at((u, v - 0.04)))
    note("dragged")
    yield from screenshot("dragged")

    bpy.context.preferences.addons[mouse.MODULE].preferences.model_path = str(HERE / "small.exr")
    try:
        mouse.product().fetch_model()
    except ValueError as error:
        record["preference"] = str(error)


mouse.play(scenario)
