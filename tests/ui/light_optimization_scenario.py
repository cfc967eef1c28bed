"""Optimize Light in a window. It runs inside Blender, and records the scene after each step."""

import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, inside, key, record, screenshot, wait


def note(name):
    scene = mouse.window().scene
    record[name] = {
        "world": scene.world.name,
        "worlds": len(bpy.data.worlds),
        "objects": sorted(obj.name for obj in bpy.data.objects),
        "goals": scene.panostage_depiction.usable_goals(),
        "has plot": bool(scene.panostage_depiction.scores),
    }


def start(name):
    with inside("VIEW_3D"):
        getattr(bpy.ops.panostage, name)("INVOKE_DEFAULT", True)
    yield


def set_up():
    scene = mouse.window().scene
    bpy.data.batch_remove([scene.objects["Cube"], scene.objects["Light"]])
    scene.render.resolution_percentage, scene.cycles.samples = 6, 4
    for name, y, socket in (("Glass", -1.1, "Transmission Weight"), ("Chrome", 1.1, "Metallic")):
        with inside("VIEW_3D"):
            bpy.ops.mesh.primitive_uv_sphere_add(location=(y, y, 0))
        ball, material = mouse.window().view_layer.objects.active, bpy.data.materials.new(name)
        ball.name, material.use_nodes = name, True
        ball.data.shade_smooth()
        ball.data.materials.append(material)
        inputs = material.node_tree.nodes["Principled BSDF"].inputs
        inputs[socket].default_value, inputs["Roughness"].default_value = 1, 0.05
    scene.panostage_depiction.method = "upright"
    scene.panostage_depiction.panorama = bpy.data.images.load(str(HERE / "lamps.exr"))
    mouse.open_panels("look_development", "depiction")
    mouse.area("VIEW_3D").spaces.active.show_region_ui = True
    with inside("VIEW_3D"):
        bpy.ops.ed.undo_push(message="Set up")


def scenario():
    draft = mouse.product("addon.core.quality").Quality(
        scored_pixels=1600, framing_pixels=4000, most_finalists=2, comparison_pixels=6000
    )
    with mouse.product("addon.blender.common.runtime").working_at(draft):
        yield from steps()


def steps():
    set_up()
    yield from mouse.move((500, 500))
    yield from wait(2)
    mouse.region("VIEW_3D", "UI").active_panel_category = "PanoStage"
    yield from start("suggest_goals")
    note("suggested")
    yield from start("optimize_light")
    yield from wait(2)
    yield from key("ESC")
    yield from mouse.until_idle()
    note("cancelled")
    yield from start("optimize_light")
    yield from mouse.until_idle()
    note("applied")
    yield from screenshot("light_optimization")
    icons = mouse.product("addon.blender.draw.plots")._icons.values()
    record["plot colours"] = [len(set(icon.image_pixels)) for collection in icons for icon in collection.values()]
    for name, redo in (("undone", False), ("redone", True)):
        yield from key("Z", ctrl=True, shift=redo)
        yield from wait(2)
        note(name)
    for name in ("compare_rotations", "composite_rotations"):
        yield from start(name)
        yield from mouse.until_idle()
        yield from wait()
        image = bpy.context.window_manager.windows[-1].screen.areas[0].spaces.active.image
        record[name] = [len(bpy.context.window_manager.windows), image.name, any(image.pixels[:][::4])]
        record[f"{name} size"] = list(image.size)
    render = mouse.window().scene.render
    record["render size"] = [
        side * render.resolution_percentage // 100 for side in (render.resolution_x, render.resolution_y)
    ]
    yield from start("remove_optimized_light")
    note("restored")


mouse.play(scenario)
