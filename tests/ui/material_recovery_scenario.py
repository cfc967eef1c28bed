"""Recover Materials in a window. It runs inside Blender, and records the scene after each step."""

import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, inside, key, record, screenshot, wait


def note(name):
    scene = mouse.window().scene
    cube = scene.objects["Cube"]
    fit = mouse.product("api").material_fit(cube.active_material)
    record[name] = {
        "material": cube.active_material.name,
        "colour": fit and fit.material.diffuse,
        "materials": len(bpy.data.materials),
        "scenes": len(bpy.data.scenes),
        "shown": [area.spaces.active.image.name for area in mouse.window().screen.areas if area.type == "IMAGE_EDITOR"],
    }


def run(name, waits=True, **keys):
    with inside("VIEW_3D"):
        getattr(bpy.ops.panostage, name)("INVOKE_DEFAULT", True, **keys)
    yield from mouse.until_idle() if waits else wait(2)


def set_up():
    scene = mouse.window().scene
    render, cycles = scene.render, scene.cycles
    render.engine, render.resolution_percentage, render.image_settings.file_format = "CYCLES", 5, "OPEN_EXR"
    cycles.samples, cycles.use_denoising, render.filepath = 16, False, str(HERE / "photo.exr")
    inputs = bpy.data.materials["Material"].node_tree.nodes["Principled BSDF"].inputs
    inputs["Base Color"].default_value = (0.6, 0.3, 0.1, 1)
    bpy.ops.render.render(write_still=True)
    inputs["Base Color"].default_value = (0.8, 0.8, 0.8, 1)
    scene.panostage_recovery.photo = render.filepath
    mouse.open_panels("look_development", "recover", "rephotograph")
    mouse.area("VIEW_3D").spaces.active.show_region_ui = True
    with inside("VIEW_3D"):
        bpy.ops.ed.undo_push(message="Set up")


def scenario():
    set_up()
    yield from mouse.move((500, 500))
    yield from wait(2)
    mouse.region("VIEW_3D", "UI").active_panel_category = "PanoStage"
    note("before")
    yield from run("recover_materials", waits=False)
    yield from key("ESC")
    yield from mouse.until_idle()
    note("cancelled")
    yield from run("recover_materials", waits=False, samples=60_000)
    yield from wait(8)
    yield from key("ESC")
    yield from mouse.until_idle()
    note("cancelled in a render")
    yield from run("recover_materials", samples=24)
    note("recovered")
    for name, shift in (("undone", False), ("redone", True)):
        yield from key("Z", ctrl=True, shift=shift)
        yield from wait(2)
        note(name)
    yield from run("show_comparison")
    yield from wait(6)
    yield from screenshot("recovered")
    note("compared")
    yield from run("add_to_photo", point=(0.5, 0.65))
    yield from run("rephotograph", samples=2)
    yield from wait(4)
    note("edited")
    yield from run("restore_materials")
    record["restored"] = mouse.window().scene.objects["Cube"].active_material.name


mouse.play(scenario)
