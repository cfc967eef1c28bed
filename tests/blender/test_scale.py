"""The scale, and shapes in metres, through the command, the API, the operators and the panel's properties."""

import json

import bpy
import numpy as np
import pytest

from panostage import api
from panostage.addon.blender.props.job_properties import add_rows
from panostage.cli import main
from support import truth
from support.generated import photographed
from support.rooms import BOX

WINDOW = BOX.uv([(3.6, 1, 2), (3.6, -0.5, 2)])


@pytest.fixture(scope="module")
def photo(tmp_path_factory):
    return truth.write_rgb(tmp_path_factory.mktemp("photo") / "room.exr", photographed(BOX, 512))


@pytest.mark.parametrize(
    ("flags", "source", "height"),
    [
        ([], "assumed", 1.6),
        (["--ceiling-height", 2.8], "ceiling_height", 1.45),
        (["--length", *WINDOW[0], *WINDOW[1], 1.5], "length", 1.45),
    ],
)
def test_the_command_says_where_the_scale_is_from_and_the_job_keeps_that(
    photo, tmp_path, capsys, flags, source, height
):
    assert main(["build", str(photo), "-o", str(tmp_path), *map(str, flags)]) == 0
    assert ("Scale: a camera height of 1.6 m was assumed; the room is" in capsys.readouterr().out) == (not flags)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["scale_from"], report["camera_height"]) == (source, pytest.approx(height, rel=0.02))
    assert not any("assumed" in warning for warning in report["warnings"])
    fit = api.add_stage(tmp_path / "job.json").fit
    assert (fit.scale_from, fit.pose.camera_height) == (source, pytest.approx(report["camera_height"]))


def test_an_assumed_scale_warns_of_a_low_room_until_one_is_given(ops, panorama):
    stage = api.open_panorama(panorama)
    ops.calibrate(floor_points=json.dumps(BOX.uv(BOX.rectangle)))
    api.add_shape(stage, "room", BOX.uv(BOX.outline), height=1.9)
    (warning,) = api.light_stage(stage).warnings
    assert api.scale_notes(stage) == (
        "a camera height of 1.6 m was assumed; the room is 6.4 × 4.7 m and 1.9 m high",
        [warning],
    )
    bpy.context.scene.panostage.ceiling_height = 3.8
    assert (stage.fit.pose.camera_height, api.scale_notes(stage)[1]) == (pytest.approx(3.2), [])
    assert api.next_step(bpy.context.scene) == "rebuild"
    ops.calibrate(floor_points=json.dumps(BOX.uv(BOX.rectangle)))
    assert stage.fit.scale_from == "ceiling_height"


def test_a_length_on_an_edited_room_sets_the_scale(ops, stage):
    bpy.data.objects["Room"].scale.x = 0.5
    assert api.measure_length(stage, WINDOW) == pytest.approx(0.75, rel=1e-4)
    ops.set_scale(points=json.dumps(WINDOW), length=1.5)
    assert stage.fit.pose.camera_height == pytest.approx(2.9, rel=1e-4)
    with pytest.raises(api.InputError, match="needs a room"):
        api.set_scale(stage, ceiling_height=2.5)
    assert api.set_scale(stage).scale_from == "assumed"


def test_a_shape_by_its_top_is_turned_into_metres_and_typed(ops, stage):
    ops.add_shape(type="square", top_points=json.dumps(BOX.uv([(1, 1), (2, 2)], 0.75)), height=0.75)

    def bounds():
        bpy.context.view_layer.update()
        table = bpy.data.objects["Square"]
        corners = np.array([table.matrix_world @ vertex.co for vertex in table.data.vertices])
        return [*corners.min(axis=0), *corners.max(axis=0)]

    assert bounds() == pytest.approx([1, 1, 0, 2, 2, 0.75], abs=1e-4)
    add_rows(bpy.context.scene, "shapes", 2)
    settings = bpy.context.scene.panostage
    settings.shapes[1].given_by, settings.corner_number = "corners", 2
    settings.shapes[1].x, settings.shapes[1].y = 1.5, 1.5
    settings.camera_height = 1.0
    assert bounds() == pytest.approx([1, 1, 0, 1.5, 1.5, 0.75], abs=1e-4)
