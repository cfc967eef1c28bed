"""Inside Blender: the tutorial's steps, with a screenshot of each."""

import sys
from pathlib import Path

import bpy
from mathutils import Vector

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, click, drag, inside, screenshot, use, wait

ROOM = [(0.9164, 0.3627), (0.7440, 0.3655), (0.4685, 0.3201), (0.1569, 0.3712), (0.0979, 0.3587), (0.1112, 0.2651)]


def scene():
    return mouse.window().scene


def three_steps():
    bpy.context.preferences.addons[mouse.MODULE].preferences.model_path = str(HERE / "model.safetensors")
    with inside("VIEW_3D"):
        bpy.ops.panostage.open_automatic(filepath=str(HERE / "lythwood_room.exr"))
    yield from wait(20)
    yield from screenshot("arrived")
    yield from click(
        mouse.in_viewport(scene().cursor.location + scene().camera.matrix_world.to_3x3() @ Vector((-0.3, 0, 0)))
    )
    with inside("VIEW_3D"):
        bpy.ops.panostage.add_reference_balls()
        scene().render.resolution_percentage, scene().render.filepath = 45, str(HERE / "first-render.png")
        bpy.ops.render.render(write_still=True)
        bpy.ops.panostage.use_tool(tool="edit_room")
    mouse.open_panels("stage_", "room_")
    yield from drag((850, 500), (845, 490), (840, 480), release=False)
    yield from screenshot("drag-wall")
    yield from mouse.key("ESC")
    bpy.ops.wm.read_homefile()
    yield from wait()


def by_hand():
    mouse.open_panels("room_", "calibration")
    bpy.data.batch_remove(bpy.data.objects)
    with inside("VIEW_3D"):
        bpy.ops.panostage.open_panorama(
            filepath=bpy.utils.system_resource("DATAFILES") + "/studiolights/world/interior.exr"
        )
    yield from wait(20)
    settings = mouse.window().scene.panostage
    settings.auto_rebuild = False
    settings.camera_height, settings.exposure = 1.3, 0.7
    for corner in (*ROOM[:3], (0.2052, 0.3131)):
        yield from click(at(corner))
    yield from drag(at((0.21, 0.3131)), at((0.2052, 0.3131)), release=False)
    yield from screenshot("calibrate")
    yield from mouse.send("LEFTMOUSE", "RELEASE")
    mouse.open_panels("room_", "shapes")
    yield from use("room")
    for corner in (*ROOM, ROOM[0]):
        yield from click(at(corner))
    yield from click(at((0.33, 0.752)))
    mouse.area("VIEW_3D").spaces.active.region_3d.view_distance = 9
    yield from use("edit_points")
    yield from screenshot("model")
    mouse.open_panels("room_", "layers")
    yield from use("include")
    yield from drag(at((0.66, 0.27)), at((0.77, 0.17)), at((0.94, 0.21)))
    yield from drag(at((0.74, 0.32)), at((0.89, 0.31)))
    yield from use("exclude")
    yield from drag(at((0.45, 0.12)), at((0.6, 0.1)), at((0.8, 0.04)))
    yield from drag(at((0.55, 0.35)), at((0.7, 0.45)), at((0.8, 0.42)), at((0.98, 0.42)))
    settings.layers[0].label, settings.layers[0].type, settings.layers[0].z = "Bed", "horizontal", 0.56
    yield from mouse.move(at((0.4, 0.3)))
    yield from screenshot("select")
    mouse.open_panels("light_image", "sources")
    with inside():
        bpy.ops.panostage.rebuild()
    settings.view = "LAMPS"
    yield from mouse.move(at((0.5, 1.2)))
    yield from screenshot("light")


def scenario():
    yield from three_steps()
    yield from by_hand()


mouse.play(scenario)
