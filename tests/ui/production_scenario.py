"""The production tools with the mouse. It runs inside Blender, and records the job after each."""

import json
import sys
from pathlib import Path

import bpy

sys.path.insert(0, str(Path(__file__).parent))
import mouse
from mouse import HERE, at, click, drag, inside, key, record, screenshot, use, wait

PLACES = json.loads((HERE / "production.json").read_text())


def stage():
    return mouse.product().find_stage(mouse.window().scene)


def clicks(points):
    for point in points:
        yield from click(at(point))


def calibrate():
    yield from use("calibrate_wall")
    yield from clicks(PLACES["door"])
    record["wall"] = stage().fit.pose.world_from_panorama.tolist()
    yield from use("calibrate_lines")
    yield from clicks(PLACES["upright"])
    yield from key("X")
    yield from clicks(PLACES["along x"])
    yield from screenshot("lines")
    yield from key("RET")
    record["lines"] = stage().fit.pose.world_from_panorama.tolist()


def mark():
    yield from use("hidden_sun")
    yield from clicks(PLACES["sun"])
    yield from use("patch_clone")
    yield from clicks([*PLACES["outline"], PLACES["outline"][0], PLACES["source"]])
    yield from use("patch_stroke")
    yield from drag(*map(at, PLACES["sun"]))
    record["marked"] = stage().job.to_json()
    yield from screenshot("patches")
    yield from key("Z", ctrl=True)
    yield from wait(2)
    record["undone"] = stage().job.to_json()


def pair():
    with inside():
        bpy.ops.panostage.open_backplate(filepath=str(HERE / "photo.png"))
    yield from wait(12)
    for each in PLACES["pairs"]:
        for point in (each["photo"], each["stage"]):
            yield from click(at(point))
            yield from wait(10)
    record["pairs"] = mouse.product().backplate_points(stage())
    with inside():
        bpy.ops.panostage.match_backplate(lens=24)
    record["camera"] = list(mouse.window().scene.camera.location)


def show_panels():
    """Every panel is drawn open."""
    mouse.open_panels("PT_")
    mouse.window().view_layer.objects.active = bpy.data.objects["Room"]
    mouse.area("VIEW_3D").spaces.active.show_region_ui = True
    yield from wait()
    mouse.region("VIEW_3D", "UI").active_panel_category = "PanoStage"
    yield from screenshot("backplate")


def scenario():
    with inside("VIEW_3D"):
        bpy.ops.panostage.import_job("INVOKE_DEFAULT", True, filepath=str(HERE / "production_job.json"))
    yield from mouse.until_idle()
    with inside("VIEW_3D"):
        bpy.ops.panostage.show_panorama()
    yield from wait(20)
    for part in (pair, calibrate, mark, show_panels):
        if part is calibrate:
            yield from use("calibrate")
            yield from wait(10)
        yield from part()


mouse.play(scenario)
