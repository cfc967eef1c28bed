"""Painting with light by the mouse. It runs inside Blender, and records the painting after each step."""

import sys
import time
from pathlib import Path

import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Euler, Vector

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import click, drag, inside, key, record, screenshot, wait

VIEW = "VIEW_3D"


def scene():
    return mouse.window().scene


def shown():
    return mouse.area(VIEW).spaces.active.region_3d


def at(*position):
    region = mouse.region(VIEW)
    x, y = location_3d_to_region_2d(region, shown(), position)
    return region.x + x, region.y + y


def on_ball(*normal):
    return at(*(Vector((0, 0, 1)) + Vector(normal).normalized()))


def use(tool):
    with inside(VIEW):
        bpy.ops.panostage.use_light_tool("INVOKE_DEFAULT", True, tool=tool)
    record["shading"] = mouse.area(VIEW).spaces.active.shading.type
    # The software renderer is slow, so the viewport goes back to Solid.
    mouse.area(VIEW).spaces.active.shading.type = "SOLID"
    yield from wait(1)


def note(name):
    yield from wait(2)
    timer = mouse.product("addon.blender.light_painting.timer")
    while bpy.app.timers.is_registered(timer.advance) or mouse.window().modal_operators:
        yield
    status = mouse.product("addon.blender.props.light_painting").PaintingStatus(scene())
    image = mouse.product("addon.blender.light_painting.world").map_of(scene())
    middle = 4 * (image.size[0] * (image.size[1] * 3 // 4) + image.size[0] * 3 // 4) if image else 0
    record[name] = status.painting.to_json() | {
        "stale": status.is_stale,
        "selected": scene().panostage_brush.stroke_index,
        "world": scene().world.name,
        "sky": image and image.pixels[middle : middle + 3],
        "eye": list(shown().view_matrix.inverted().translation),
    }


def prepare():
    bpy.data.batch_remove([bpy.data.objects["Cube"], bpy.data.objects["Light"]])
    with inside(VIEW):
        bpy.ops.mesh.primitive_plane_add(size=12)
        bpy.ops.mesh.primitive_uv_sphere_add(location=(0, 0, 1))
        bpy.ops.object.shade_smooth()
        glossy = bpy.data.materials["Material"]
        glossy.node_tree.nodes["Principled BSDF"].inputs["Roughness"].default_value = 0.15
        bpy.context.object.data.materials.append(glossy)
        bpy.context.object.select_set(False)
    scene().render.engine = "CYCLES"
    bpy.context.preferences.system.viewport_aa = "OFF"
    mouse.area(VIEW).spaces.active.overlay.show_floor = False
    shown().view_location, shown().view_distance = (0.5, 0, 0.6), 9
    shown().view_rotation = Euler((1.1, 0, 0)).to_quaternion()
    mouse.open_panels("look_development", "paint_light")
    mouse.area(VIEW).spaces.active.show_region_ui = True
    yield from wait(2)
    mouse.region(VIEW, "UI").active_panel_category = "PanoStage"
    with inside(VIEW):
        bpy.ops.ed.undo_push(message="Scene")


def paint():
    yield from use("diffuse_light")
    yield from note("begun")
    scene().panostage_brush.color = (0.8, 0.45, 0.2)
    yield from drag(on_ball(-1, -0.8, 0.1), on_ball(-1, -0.8, 0.5), on_ball(-0.8, -0.6, 0.9))
    scene().panostage_brush.color = (0.15, 0.2, 0.35)
    yield from drag(at(1.2, 0, 0), at(1.8, 0, 0))
    yield from note("painted")
    yield from drag(at(-2, -1, 0), at(-1, -1, 0), release=False)
    yield from key("ESC")
    yield from mouse.send("LEFTMOUSE", "RELEASE")
    yield from key("Z", ctrl=True)
    yield from note("undone")
    yield from key("Z", ctrl=True, shift=True)
    yield from note("redone")
    yield from click(on_ball(-1, -0.8, 0.5), ctrl=True)
    record["picked"] = list(scene().panostage_brush.color)

    yield from use("specular_light")
    scene().panostage_brush.color, scene().panostage_brush.highlight = (1, 1, 1), 4
    yield from key("LEFT_BRACKET")
    yield from click(on_ball(-0.3, -0.8, 0.8))
    yield from note("highlight")
    region, sidebar = mouse.region(VIEW), mouse.region(VIEW, "UI")
    record["ball"] = sidebar.x - 80, region.y + 80
    yield from screenshot("painted")


def edit():
    yield from use("move_light_stroke")
    shown().view_rotation = Euler((1.0, 0, -0.4)).to_quaternion()
    yield from wait(2)
    yield from click(on_ball(-0.3, -0.8, 0.8))
    yield from note("returned")
    scene().panostage_brush.mode = "DEFERRED"
    yield from drag(at(1.5, 0, 0), at(1.5, 0.5, 0), at(1.7, 1, 0))
    record["dropped"] = mouse.product().find_light_stroke(scene(), *point_in_region(at(1.7, 1, 0)))
    yield from note("dragged")
    with inside(VIEW):
        bpy.ops.panostage.update_painted_light("INVOKE_DEFAULT", True)
    yield from note("updated")

    yield from use("turn_light")
    yield from drag(on_ball(-0.3, -0.8, 0.8), on_ball(0, -0.8, 0.8), on_ball(0.3, -0.8, 0.8))
    yield from note("turned")
    yield from use("move_light_stroke")
    yield from click(at(1.7, 1, 0))
    yield from key("X")
    yield from note("deleted")
    record["objects"] = sorted(each.name for each in scene().objects)


def shown_by_cycles(name):
    yield from note(name)
    yield from wait(1)
    deadline = time.monotonic() + 2.5
    while time.monotonic() < deadline:
        yield
    yield from screenshot(name)


def watch():
    """Paint from black in Cycles' viewport, which keeps its own copy of the world's map."""
    scene().cycles.preview_samples, scene().render.preview_pixel_size = 4, "8"
    scene().panostage_brush.mode = "IMMEDIATE"
    with inside(VIEW):
        bpy.ops.panostage.remove_light_stroke("INVOKE_DEFAULT", True, all=True)
        bpy.ops.panostage.start_painting("INVOKE_DEFAULT", True, start="black")
        bpy.ops.panostage.use_light_tool("INVOKE_DEFAULT", True, tool="diffuse_light")
    record["watched"] = [round(value) for value in on_ball(0.3, -1, 0.5)]
    yield from shown_by_cycles("black")
    scene().panostage_brush.color = (0.8, 0.2, 0.05)
    yield from click(on_ball(-0.3, -1, 0.5))
    yield from shown_by_cycles("red")
    with inside(VIEW):
        bpy.ops.panostage.edit_light_stroke("INVOKE_DEFAULT", True, color=(0.05, 0.2, 0.8))
    yield from shown_by_cycles("blue")
    yield from key("Z", ctrl=True)
    yield from shown_by_cycles("red again")
    mouse.area(VIEW).spaces.active.shading.type = "SOLID"


def point_in_region(pixel):
    region = mouse.region(VIEW)
    with inside(VIEW):
        view = mouse.product("addon.blender.draw.light_painting").region_view(bpy.context)
    return ((pixel[0] - region.x) / region.width, (pixel[1] - region.y) / region.height), view


def scenario():
    for part in (prepare, paint, edit, watch):
        yield from part()
    bpy.ops.preferences.addon_disable(module=mouse.MODULE)
    yield from wait(2)


mouse.play(scenario)
