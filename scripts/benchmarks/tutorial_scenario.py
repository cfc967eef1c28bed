"""Inside Blender: the tutorial's steps on the hotel room, with a screenshot of each."""

import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import at, click, drag, inside, screenshot, use, wait

ROOM = [(0.9164, 0.3627), (0.7440, 0.3655), (0.4685, 0.3201), (0.1569, 0.3712), (0.0979, 0.3587), (0.1112, 0.2651)]


def open_only(label):
    for panel in mouse.product("panels.sidebar").CLASSES:
        bpy.utils.unregister_class(panel)
        panel.bl_idname = f"{panel.__name__}_{label.lower()}"
        panel.bl_options = set() if panel.bl_label in ("Next", "Panorama", label) else {"DEFAULT_CLOSED"}
        bpy.utils.register_class(panel)


def scenario():
    bpy.data.batch_remove(bpy.data.objects)
    with inside("VIEW_3D"):
        bpy.ops.panostage.open_panorama(
            filepath=bpy.utils.system_resource("DATAFILES") + "/studiolights/world/interior.exr"
        )
    yield from wait(20)
    settings = mouse.window().scene.panostage
    settings.camera_height, settings.exposure = 1.3, 0.7
    for corner in (*ROOM[:3], (0.2052, 0.3131)):
        yield from click(at(corner))
    yield from drag(at((0.21, 0.3131)), at((0.2052, 0.3131)), release=False)
    yield from screenshot("calibrate")
    yield from mouse.send("LEFTMOUSE", "RELEASE")
    yield from use("room")
    for corner in (*ROOM, ROOM[0]):
        yield from click(at(corner))
    yield from click(at((0.33, 0.752)))
    mouse.area("VIEW_3D").spaces.active.region_3d.view_distance = 9
    yield from use("edit_points")
    yield from screenshot("model")
    open_only("Select")
    yield from use("include")
    yield from drag(at((0.66, 0.27)), at((0.77, 0.17)), at((0.94, 0.21)))
    yield from drag(at((0.74, 0.32)), at((0.89, 0.31)))
    yield from use("exclude")
    yield from drag(at((0.45, 0.12)), at((0.6, 0.1)), at((0.8, 0.04)))
    yield from drag(at((0.55, 0.35)), at((0.7, 0.45)), at((0.8, 0.42)), at((0.98, 0.42)))
    settings.layers[0].label, settings.layers[0].z = "Bed", 0.56
    yield from mouse.move(at((0.4, 0.3)))
    yield from screenshot("select")
    open_only("Light")
    with inside():
        bpy.ops.panostage.rebuild()
    settings.view = "LAMPS"
    yield from mouse.move(at((0.5, 1.2)))
    yield from screenshot("light")
    settings.view = "DEPTH"
    with inside("VIEW_3D"):
        bpy.ops.panostage.look_from_capture_point()
    yield from wait(6)
    yield from screenshot("depth")


mouse.play(scenario)
