"""Known colours in the viewport, and a shader that does not compile. It runs inside Blender."""

import dataclasses
import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import inside, record, screenshot, wait

VIEW = "VIEW_3D"


def redraws():
    for _ in range(3):
        mouse.area(VIEW).tag_redraw()
        yield from wait(2)


def painting():
    scene = mouse.window().scene
    scene.render.engine = "CYCLES"
    with inside(VIEW):
        bpy.ops.panostage.use_light_tool("INVOKE_DEFAULT", True, tool="diffuse_light")
    mouse.area(VIEW).spaces.active.shading.type = "SOLID"
    mouse.area(VIEW).spaces.active.show_region_ui = False
    timer = mouse.product("addon.blender.light_painting.timer")
    yield from wait(2)
    while bpy.app.timers.is_registered(timer.advance):
        yield
    region = mouse.region(VIEW)
    scene.panostage_brush.color = (0.2, 0.2, 0.2)
    mouse.product("addon.blender.draw.light_painting").trails[region.as_pointer()] = [(200, 100), (400, 100)]
    record["ball"], record["trail"] = (region.x + region.width - 80, region.y + 80), (region.x + 300, region.y + 100)
    yield from redraws()
    yield from screenshot("painting")


def stage():
    api, scene = mouse.product(), mouse.window().scene
    api.add_stage(str(mouse.HERE / "grey.json"))
    settings = scene.panostage
    settings.show_projection = settings.show_background = False
    yield from redraws()
    yield from screenshot("bare")
    settings.show_vpls = True
    yield from redraws()
    yield from redraws()
    yield from screenshot("vpls")

    shaders = mouse.product("addon.blender.draw.shaders")
    shaders.PROGRAMS["background"] = dataclasses.replace(shaders.PROGRAMS["background"], vertex="no_such_name = 1;")
    mouse.product("addon.blender.draw.cache").invalidate(lambda slot: slot == ("shader", "background"))
    settings.show_background = True
    yield from redraws()
    yield from screenshot("broken")


def scenario():
    yield from painting()
    yield from stage()


mouse.play(scenario)
