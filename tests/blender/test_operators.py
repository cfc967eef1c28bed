import json

import bpy
import pytest

import panostage
from panostage import api
from panostage.addon.blender.draw import cache
from panostage.addon.blender.draw.sketch import Preview, current_preview, show_preview
from panostage.addon.blender.props.job_properties import refusal
from support import truth
from support.rooms import BOX

# These write files, arrange editors or size a brush. An undo step for one of them would be empty.
# The two exports are not among them: they first bring the meshes, or the painted light, up to date.
CHANGES_NO_DATA = {
    *("render", "convert", "filter", "merge_brackets", "build_library", "fetch_model"),
    *("show_panorama", "show_backplate", "look_from_capture_point", "scale_brush"),
    *("paint_light", "scale_light_brush"),
    "save_optimized_light",
    "show_comparison",
    *("close_panorama", "use_tool", "undistort", "dismiss_warning"),
    "mark_length",  # It hands its clicks to set_scale.
    "pair_points",  # It hands its clicks to place_panorama or add_panorama.
}


def operator_classes():
    return [getattr(bpy.types, f"PANOSTAGE_OT_{name}") for name in dir(bpy.ops.panostage)]


def test_the_whole_job_by_operators(ops, panorama, tmp_path):
    corners = json.dumps(BOX.uv(BOX.rectangle))
    ops.open_panorama(filepath=str(panorama), location=(1, 2, 0), heading=0.5)
    ops.calibrate(floor_points=corners, side=5.8)
    ops.add_shape(type="room", points=corners, top=BOX.uv(BOX.rectangle[:1], 2.8)[0])
    ops.add_shape(type="floor", name="Lawn", radius=9)
    ops.remove_shape(name="Lawn")
    ops.set_lights(mode="vpl", count=10)
    assert ops.rebuild(directory=str(tmp_path)) == {"FINISHED"}
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["camera_height"], report["room"]["height"]) == pytest.approx((1.45, 2.8), rel=1e-4)
    assert len(bpy.data.lights) == 10
    assert api.find_stage().root.location[:] == (1, 2, 0)
    ops.render(filepath=str(tmp_path / "view.exr"), camera="equirect", size=(16, 8), samples=1)
    ops.convert(filepath=str(tmp_path / "view.exr"), output=str(tmp_path / "copy.exr"))
    assert truth.read_rgb(tmp_path / "copy.exr").shape == (8, 16, 3)


def test_joining_and_leaving(ops, built):
    ops.import_job(filepath=str(built.parent / "job.json"))
    bpy.ops.mesh.primitive_cube_add()
    ops.join_stage()
    assert "Cube" in bpy.data.collections["Stage Surfaces"].objects
    ops.leave_stage()
    assert "Cube" not in bpy.data.collections["Stage Surfaces"].objects


def test_operators_say_why_they_cannot_run(ops, panorama):
    with pytest.raises(RuntimeError, match="Open a panorama first"):
        ops.rebuild()
    ops.open_panorama(filepath=str(panorama))
    with pytest.raises(RuntimeError, match="Select a mesh first"):
        ops.join_stage()
    with pytest.raises(RuntimeError, match="floor_points: needs exactly 4"):
        ops.calibrate(floor_points="[[0.1, 0.2]]")


def test_exactly_the_operators_that_change_data_push_an_undo_step(ops):
    without = {operator.bl_idname for operator in operator_classes() if "UNDO" not in operator.bl_options}
    assert without == {f"panostage.{name}" for name in CHANGES_NO_DATA}


def test_every_operator_has_a_tooltip(ops):
    assert len(operator_classes()) > len(CHANGES_NO_DATA)
    assert [operator.bl_idname for operator in operator_classes() if len(operator.__doc__ or "") <= 20] == []


def traces():
    """Return all that the add-on has put into Blender."""
    lists = [getattr(bpy.app.handlers, event) for event in dir(bpy.app.handlers) if event.endswith(("_pre", "_post"))]
    menus = bpy.types.TOPBAR_MT_file_import, bpy.types.TOPBAR_MT_file_export
    functions = [function for handlers in lists for function in handlers]
    functions += [function for menu in menus for function in getattr(menu.draw, "_draw_funcs", ())]
    owners = bpy.types, bpy.types.Scene, bpy.types.WindowManager
    names = [name for owner in owners for name in dir(owner) if name.lower().startswith("panostage")]
    return sorted(names + [function.__name__ for function in functions if function.__module__.startswith("panostage")])


def test_registering_twice_is_harmless_and_unregistering_leaves_nothing(ops):
    registered = traces()
    assert {"panostage", "panostage_snap", "PANOSTAGE_OT_rebuild", "clear", "_imports"} <= set(registered)
    panostage.register()
    assert traces() == registered
    panostage.unregister()
    assert traces() == []
    panostage.register()
    assert traces() == registered


@pytest.mark.parametrize("end", ["load", "unregister"])
def test_run_time_state_is_cleared(ops, panorama, end):
    stage = api.open_panorama(panorama)
    api.add_shape(stage, "room", BOX.uv(BOX.rectangle), height=2.8)
    bpy.context.scene.panostage.camera_height = 9
    cache.cached("slot", 1, lambda: "value")
    show_preview(Preview())
    assert refusal(stage)
    if end == "load":
        bpy.ops.wm.read_homefile(use_empty=True)
    else:
        panostage.unregister()
    assert (cache.latest("slot"), current_preview()) == ((None, None), None)
    if end == "unregister":
        assert refusal(stage) == ""
