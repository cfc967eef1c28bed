"""The whole job with the mouse. It runs inside Blender, and records the scene after each step."""

import json
import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, click, drag, inside, key, record, screenshot, use, wait

PLACES = json.loads((HERE / "places.json").read_text())


def note(name):
    scene = mouse.window().scene
    stage = mouse.product().Stage.find(scene)
    record[name] = {
        "job": stage and stage.job.to_json(),
        "rotation": stage and stage.fit.pose.world_from_panorama.tolist(),
        "objects": {each.name: list(each.dimensions) for each in scene.objects},
        "next": mouse.product().next_step(scene),
        "engine": scene.render.engine,
    }


def undo(redo=False):
    yield from key("Z", ctrl=True, shift=redo)
    yield from wait(2)


def open_and_calibrate():
    with inside("VIEW_3D"):
        bpy.ops.panostage.open_panorama("INVOKE_DEFAULT", True, filepath=str(HERE / "room.exr"))
    yield from mouse.until_idle()
    yield from wait(20)
    record["editors"] = [each.type for each in mouse.window().screen.areas]
    record["tab"] = mouse.region(part="UI").active_panel_category
    record["fits"] = [at((0, 0))[0] >= mouse.area().x, at((1, 1))[0] <= mouse.region(part="UI").x]
    record["ceiling pixel"] = at((0.6, 0.9))
    note("opened")
    yield from screenshot("opened")
    corners = PLACES["corners"]
    for corner in corners[:2]:
        yield from click(at(corner))
    yield from key("ESC")
    note("cancelled")
    sloppy = (corners[3][0] + 0.03, corners[3][1] - 0.02)
    for corner in (*corners[:3], sloppy):
        yield from click(at(corner))
    note("sloppy")
    yield from drag(at(sloppy), at((0.5, 0.3)), at(corners[3]))
    mouse.window().scene.panostage.camera_height = 1.45
    with inside():
        bpy.ops.ed.undo_push(message="Camera Height")
    note("calibrated")
    yield from screenshot("calibrated")


def model():
    yield from use("room")
    for corner in (*PLACES["corners"], PLACES["box"][0]):
        yield from click(at(corner))
    yield from key("BACK_SPACE")
    yield from click(at(PLACES["corners"][0]))
    yield from mouse.move(at(PLACES["ceiling"]))
    yield from screenshot("room")
    yield from click(at(PLACES["ceiling"]))
    note("room")
    yield from undo()
    note("room undone")
    yield from undo(redo=True)
    note("room redone")

    yield from use("rectangle")
    first, second, third = PLACES["box"]
    yield from click(at(first))
    yield from click(at(second))
    yield from drag(at(third), at(PLACES["box top"]))
    yield from wait(1)
    note("box")
    yield from use("edit_points")
    yield from drag(at(second), at(PLACES["box longer"]))
    yield from wait(1)
    note("box edited")
    yield from screenshot("shapes")


def paint():
    yield from use("include")
    yield from mouse.move(at(PLACES["window"][0]))
    yield from key("LEFT_BRACKET")
    yield from drag(*map(at, PLACES["window"]))
    yield from use("exclude")
    yield from drag(*map(at, PLACES["wall"]))
    yield from wait()
    layer_map = mouse.product("addon.blender.draw.cache").LAYER_MAP
    record["selected"] = float((layer_map.get(mouse.product().find_stage(), mouse.window().scene) == 0).mean())
    note("painted")
    yield from screenshot("painted")
    yield from use("erase")
    yield from click(at(PLACES["wall"][1]))
    note("erased")
    yield from undo()
    note("erase undone")
    mouse.product("addon.blender.props.job_properties").add_rows(mouse.window().scene, "layers", 1)
    mouse.window().scene.panostage.layers[0].type = "distant"
    with inside():
        bpy.ops.ed.undo_push(message="Primitive")


def build():
    with inside():
        bpy.ops.panostage.rebuild("INVOKE_DEFAULT", True)
    yield from key("ESC")
    yield from mouse.until_idle()
    note("build cancelled")
    # The first button of the sidebar is always the next step.
    sidebar = mouse.region(part="UI")
    yield from wait()
    yield from click((sidebar.x + 100, sidebar.y + sidebar.height - 92))
    yield from mouse.until_idle()
    note("built")
    record["shown after building"] = getattr(mouse.area().spaces.active.image, "name", None)
    yield from mouse.move(at((0.5, 0.5)))
    yield from undo()
    note("build undone")
    yield from undo(redo=True)
    note("build redone")
    settings = mouse.window().scene.panostage
    for view in ("DEPTH", "LAMPS"):
        settings.view = view
        yield from wait(6)
        yield from screenshot(view.lower())
    yield from use("reject_source")
    yield from click(at(PLACES["bulb"]))
    note("rejected")
    settings.view = "PHOTO"


def look_around():
    cube, viewport = bpy.data.objects["Cube"], mouse.area("VIEW_3D").spaces.active
    cube.location, cube.scale = (1.5, 1, 0.4), (0.4,) * 3
    cube.select_set(False)
    viewport.region_3d.view_distance = 12
    yield from wait()
    yield from click(mouse.in_viewport(cube.location))
    record["picked"] = [each.name for each in mouse.window().view_layer.objects.selected]
    yield from screenshot("outside")
    mouse.window().scene.panostage.show_vpls = True
    yield from wait()
    yield from screenshot("vpls")
    mouse.window().scene.panostage.show_vpls = False
    with inside("VIEW_3D"):
        mouse.window().view_layer.objects.active = bpy.data.objects["Room"]
        bpy.ops.panostage.look_from_capture_point()
        bpy.ops.object.mode_set(mode="EDIT")
    viewport.show_region_ui = True
    yield from wait()
    mouse.region("VIEW_3D", "UI").active_panel_category = "PanoStage"
    record["eye"] = list(viewport.region_3d.view_matrix.inverted().translation)
    yield from screenshot("inside")
    with inside("VIEW_3D"):
        bpy.ops.object.mode_set(mode="OBJECT")


def open_every_panel():
    mouse.open_panels("PT_")
    yield from screenshot("panels")


def export():
    with inside():
        bpy.ops.panostage.export("INVOKE_DEFAULT", what="vpls", filepath=str(HERE / "sent.ply"))
    yield from wait(15)
    browser = bpy.context.window_manager.windows[-1]
    for kind, value in (("MOUSEMOVE", "NOTHING"), ("RET", "PRESS")):
        browser.event_simulate(kind, value, x=500, y=300)
        yield from wait(2)
    yield from wait(6)
    yield from mouse.until_idle()
    record["exported"] = (HERE / "sent.ply").exists()
    with inside():
        options = {"camera": "equirect", "size": (64, 32), "samples": 1}
        bpy.ops.panostage.render("INVOKE_DEFAULT", filepath=str(HERE / "view.exr"), **options)
    yield from mouse.until_idle()
    record["rendered"] = (HERE / "view.exr").exists(), mouse.window().scene.camera.name


def own_handlers():
    lists = [getattr(bpy.app.handlers, event) for event in dir(bpy.app.handlers) if event.endswith(("_pre", "_post"))]
    return sum(handler.__module__.startswith(mouse.MODULE) for handlers in lists for handler in handlers)


def survive():
    note("before saving")
    bpy.ops.wm.save_as_mainfile(filepath=str(HERE / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(HERE / "saved.blend"))
    yield from wait(8)
    note("reloaded")
    yield from screenshot("reloaded")
    window, first = mouse.window(), mouse.window().scene
    window.scene = bpy.data.scenes.new("Second")
    yield from wait()
    note("second scene")
    window.scene = first
    window.view_layer.layer_collection.children["PanoStage"].exclude = True
    bpy.context.preferences.view.language = "ja_JP"
    yield from wait()
    with inside():
        bpy.ops.panostage.rebuild()
    note("excluded, in Japanese")
    bpy.context.preferences.view.language = "en_US"
    window.view_layer.layer_collection.children["PanoStage"].exclude = False
    record["handlers"] = [own_handlers()]
    bpy.ops.preferences.addon_disable(module=mouse.MODULE)
    record["handlers"].append(own_handlers())
    yield from screenshot("disabled")
    bpy.ops.preferences.addon_enable(module=mouse.MODULE)
    yield from wait()
    note("enabled again")
    record["handlers"].append(own_handlers())
    bpy.data.images.remove(mouse.product().find_stage().part("panorama"))
    yield from screenshot("missing")
    note("image missing")


def scenario():
    for part in (open_and_calibrate, model, paint, build, look_around, open_every_panel, export, survive):
        yield from part()


mouse.play(scenario)
