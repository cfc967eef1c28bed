import json

import bpy
import pytest

from panostage import api, operators
from support import truth
from support.rooms import BOX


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


@pytest.mark.parametrize("operator", operators.CLASSES, ids=lambda each: each.bl_idname)
def test_every_operator_has_undo_and_a_tooltip(operator):
    assert "UNDO" in operator.bl_options
    assert len(operator.__doc__) > 20
