"""Adding a panorama by clicks, looking from its capture point, and drawing a doorway. It runs inside Blender."""

import json
import sys
from pathlib import Path

import bpy
import numpy as np

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, click, in_viewport, inside, key, record, screenshot, until_idle, wait

GIVEN = json.loads((HERE / "tour.json").read_text())


def positions():
    api = mouse.product()
    return [each.pose.capture_point.tolist() for each in api.list_panoramas(api.find_stage(mouse.window().scene))]


def reach():
    api = mouse.product()
    return api.shell_caster(api.find_stage()).cast(*map(np.array, GIVEN["through"])).position[0]


def doorway():
    with inside("VIEW_3D"):
        mouse.product().add_shape(mouse.product().find_stage(), "room", **GIVEN["next room"])
        record["closed"] = reach()
    yield from mouse.use("doorway")
    for corner in GIVEN["threshold"]:
        yield from click(at(corner))
    yield from mouse.move(at(GIVEN["lintel"]))
    yield from screenshot("tour-doorway")
    yield from click(at(GIVEN["lintel"]))
    yield from until_idle()
    yield from screenshot("tour-opened")
    with inside("VIEW_3D"):
        record["opened"] = reach()
        record["door height"] = bpy.data.objects["Doorway"].dimensions.z


def scenario():
    bpy.data.batch_remove(list(bpy.data.objects))
    with inside("VIEW_3D"):
        stage = mouse.product().add_stage(GIVEN["job"] | {"panorama": str(HERE / "tour-1.exr")})
        bpy.ops.ed.undo_push(message="Stage")
        bpy.ops.panostage.pair_points("INVOKE_DEFAULT", filepath=str(HERE / "tour-2.exr"))
    yield from wait(24)
    for number, (point, same) in enumerate(GIVEN["pairs"]):
        yield from click(at(point))
        if number == 2:
            yield from screenshot("tour-pairing")
        yield from click(at(same))
    yield from screenshot("tour-paired")
    yield from key("RET")
    yield from until_idle()
    record["added"], record["images"] = positions(), sorted(bpy.data.images.keys())

    stage = mouse.product().find_stage(mouse.window().scene)
    with inside("VIEW_3D"):
        bpy.ops.panostage.close_panorama()
    yield from wait(12)
    mouse.open_panels("stage_view", "panorama_view")
    with inside("VIEW_3D"):
        ahead = mouse.product("addon.core.arrays").unit(GIVEN["ahead"] - stage.poses[1].capture_point)
        mouse.product("addon.blender.draw.editors").look_from_capture_point(bpy.context, stage, ahead, 2)
    yield from screenshot("tour-second")
    record["ahead"] = in_viewport(GIVEN["ahead"])
    with inside("VIEW_3D"):
        bpy.ops.ed.undo()
    yield from wait()
    record["undone"] = positions()
    yield from doorway()


mouse.play(scenario)
