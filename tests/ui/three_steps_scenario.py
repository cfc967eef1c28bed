"""From Blender's default scene: drop a panorama in, click where the cube goes, render; then correct the room."""

import json
import sys
from pathlib import Path

import bpy
import numpy as np
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, click, drag, in_viewport, inside, key, record, screenshot, until_idle, wait

VIEW = "VIEW_3D"
PLACES = json.loads((HERE / "three_steps.json").read_text())


def scene():
    return mouse.window().scene


def stage():
    return mouse.product().find_stage(scene())


def in_scene(name):
    """Return a place of the true room, which is given as a point of the panorama and its distance."""
    uv, distance = PLACES[name]
    return stage().to_scene(stage().fit.pose.capture_point + distance * stage().fit.pose.rays(uv)).tolist()


def note(name):
    cube, room = bpy.data.objects["Cube"], stage().job.room
    record[name] = {
        "cube": list(cube.location),
        "turn": np.degrees(cube.rotation_euler.z),
        "cursor": list(scene().cursor.location),
        "room": sorted(bpy.data.objects["Room"].dimensions),
        "corners": len(room.points),
        "next": mouse.product().next_step(scene()),
        "selected": [each.name for each in mouse.window().view_layer.objects.selected],
    }


def drop():
    """Do what Blender does with a file that is dropped on the viewport."""
    operator = bpy.types.PANOSTAGE_FH_panorama.bl_import_operator.partition(".")[2]
    with inside(VIEW):
        getattr(bpy.ops.panostage, operator)(
            "INVOKE_DEFAULT", True, filepath=str(HERE / "three_steps.exr"), model="none"
        )
    yield from until_idle()
    yield from wait(15)
    view = mouse.region(VIEW)
    record["arrived"] = {
        "editors": [each.type for each in mouse.window().screen.areas],
        "width": view.width,
        "tab": mouse.region(VIEW, "UI").active_panel_category,
        "eye": list(view.data.view_matrix.inverted().translation),
        "warnings": mouse.product("addon.blender.props.warning_list").reported_warnings(),
    }


def three_steps():
    yield from drop()
    note("dropped")
    yield from screenshot("arrived")
    spot = scene().cursor.location + 0.5 * scene().camera.matrix_world.col[0].xyz
    record["spot"] = list(spot)
    yield from click(in_viewport(spot))
    note("placed")
    scene().render.resolution_percentage, scene().cycles.samples = 8, 16
    scene().cycles.use_denoising, bpy.context.preferences.view.render_display_type = True, "NONE"
    cube = bpy.data.objects["Cube"]
    cube.active_material.node_tree.nodes["Principled BSDF"].inputs[0].default_value = (0.8, 0.01, 0.8, 1)
    record["in frame"] = list(world_to_camera_view(scene(), scene().camera, cube.location))[:2]
    for name in ("first", "empty"):
        cube.hide_render = name == "empty"
        yield from key("F12")
        yield
        # A modal operator can end only on an event, and this window gets none by itself.
        while mouse.window().modal_operators:
            yield from mouse.send("MOUSEMOVE", "NOTHING")
        bpy.data.images["Render Result"].save_render(str(HERE / f"{name}-render.png"))
    cube.hide_render, record["denoising"] = False, scene().cycles.use_denoising


def look_at(name):
    with inside(VIEW):
        ahead = stage().from_scene(in_scene(name)) - stage().fit.pose.capture_point
        mouse.product("addon.blender.draw.editors").look_from_capture_point(bpy.context, stage(), ahead)
    yield from wait(2)


def until_rebuilt():
    for _ in range(1500):
        if mouse.product().next_step(scene()) == "render" and not mouse.window().modal_operators:
            return
        yield


def snap_and_place():
    corners = [stage().from_scene(in_scene(f"table {index}"))[:2].tolist() for index in range(4)]
    with inside(VIEW):
        bpy.ops.panostage.add_shape("EXEC_DEFAULT", True, type="polygon", corners=json.dumps(corners), height=0.7)
    note("edited")
    yield from until_rebuilt()
    note("rebuilt")
    yield from look_at("top")
    record["top"], record["floor"] = in_scene("top"), in_scene("floor")
    for name in ("top", "floor"):
        yield from mouse.move(in_viewport(in_scene(name)))
        yield from key("RIGHTMOUSE", shift=True)
        note(f"cursor on {name}")

    yield from drag(in_viewport(in_scene("floor")), in_viewport(in_scene("top")), release=False)
    for _ in range(2):
        yield from mouse.send("WHEELUPMOUSE", "PRESS")
    yield from mouse.send("LEFTMOUSE", "RELEASE")
    note("slid")
    yield from screenshot("slid")
    yield from drag(in_viewport(in_scene("floor")), in_viewport(in_scene("table 0")), release=False)
    yield from key("ESC")
    yield from mouse.send("LEFTMOUSE", "RELEASE")
    note("slide cancelled")

    tools = scene().tool_settings
    tools.use_snap, tools.snap_elements, tools.snap_target = True, {"FACE"}, "CENTER"
    yield from mouse.move(in_viewport(in_scene("top")))
    yield from key("G")
    yield from click(in_viewport(in_scene("floor")))
    note("snapped")


def correct():
    bpy.data.objects["Cube"].hide_viewport = True
    with inside(VIEW):
        bpy.ops.panostage.use_tool(tool="edit_room")
        bpy.ops.ed.undo_push(message="Tool")
    yield from look_at("wall foot")
    wall, foot, nearer = (np.array(in_viewport(in_scene(name))) for name in ("wall", "wall foot", "nearer"))
    yield from drag(wall, wall + (nearer - foot) / 2, wall + nearer - foot, release=False)
    yield from screenshot("dragging")
    yield from mouse.send("LEFTMOUSE", "RELEASE")
    yield from until_rebuilt()
    note("dragged")
    for name, shift in (("undone", False), ("redone", True)):
        yield from key("Z", ctrl=True, shift=shift)
        yield from wait(6)
        note(name)
    scene().panostage.auto_rebuild = False
    yield from click(wall, shift=True)
    yield from wait(40)
    note("inserted")
    yield from key("X")
    note("deleted")


def in_the_panorama():
    bpy.data.objects["Cube"].hide_viewport = False
    bpy.data.objects["Cube"].select_set(True)
    yield from mouse.use("place")
    yield from click(at(PLACES["top"][0]))
    note("from the panorama")

    yield from mouse.use("polygon")
    yield from click(at((0.3, 0.25)))
    sidebar = mouse.region(part="UI")
    for down in (60, 95):
        yield from click((sidebar.x + 3, sidebar.y + sidebar.height - down))
    record["clicked"] = len(mouse.window().modal_operators[0].clicked)
    yield from key("ESC")

    yield from mouse.use("include")
    yield from drag(*(at(PLACES[name][0]) for name in ("door", "wall")))
    record["layer"] = stage().job.layers[0].primitive.to_json()

    yield from mouse.use("hidden_sun")
    yield from mouse.move(at(PLACES["wall foot"][0]))
    yield from key("U")
    yield from screenshot("undistorted")
    middle, _ = mouse.product("addon.blender.draw.editors").clear_part(mouse.area())
    middle += mouse.region().x, mouse.region().y
    for offset in ((0, 0), (150, 100)):
        yield from click(middle + offset, ctrl=True)
    sun, pose = stage().job.lights.hidden_sun, stage().fit.pose
    with inside():
        focal = mouse.product("addon.blender.draw.image_editor").Frame.shown(bpy.context).flat.focal
    record["flat"] = sun.window, float(np.arccos(pose.rays(sun.window) @ pose.rays(sun.patch))), focal
    with inside():
        bpy.ops.panostage.close_panorama()
    yield from wait(45)
    record["closed"] = [each.type for each in mouse.window().screen.areas]


def own_scene():
    bpy.ops.wm.read_homefile()
    yield from wait()
    bpy.data.objects["Cube"].location.x = 1

    def state():
        places = {name: list(bpy.data.objects[name].matrix_world.translation) for name in ("Cube", "Light", "Camera")}
        return places, scene().camera.name, scene().view_settings.exposure, scene().cycles.samples

    bpy.context.view_layer.update()
    record["own before"], arrived = state(), record["arrived"]
    yield from drop()
    record["own after"], record["own arrived"], record["arrived"] = state(), record["arrived"], arrived
    record["own warnings"] = [(each.cause, each.name) for each in mouse.product().list_warnings(stage())]
    yield from screenshot("own")
    with inside(VIEW):
        bpy.ops.panostage.camera_from_view("INVOKE_DEFAULT", True)
        bpy.ops.panostage.focus_camera("INVOKE_DEFAULT", True)
    yield from wait(2)
    place = Vector(mouse.product().open_floor(stage(), toward=-scene().camera.matrix_world.col[2].xyz))
    bpy.data.objects["Cube"].hide_viewport = True
    yield from click(in_viewport(place))
    depth = world_to_camera_view(scene(), scene().camera, place).z
    record["focus"] = scene().camera.name, scene().camera.data.dof.focus_distance, depth


def built_without_a_window():
    bpy.ops.wm.open_mainfile(filepath=str(HERE / "three_steps.blend"))
    yield from wait()
    yield from look_at("floor")
    yield from mouse.move(in_viewport(in_scene("floor")))
    yield from key("RIGHTMOUSE", shift=True)
    record["opened"] = list(scene().cursor.location), in_scene("floor")


def scenario():
    bpy.context.preferences.system.viewport_aa = "OFF"
    draft = mouse.product("addon.core.quality").Quality(bake_samples=4, rough_bake_samples=2, bake_texels=8_000)
    with mouse.product("addon.blender.common.runtime").working_at(draft):
        for part in (three_steps, snap_and_place, correct, in_the_panorama, own_scene, built_without_a_window):
            yield from part()


mouse.play(scenario)
