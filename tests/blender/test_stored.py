"""Files that earlier releases stored. Each is kept as it was written, by Blender 4.2; never write one again."""

from pathlib import Path

import bpy
import pytest
from benchmarks import truth

from panostage import api

STORED = Path(__file__).with_name("stored")


def test_a_stage_of_format_1_opens_whole_and_rebuilds(tmp_path):
    truth.open_scene(STORED / "format-1.blend")
    stage = api.find_stage()
    job = stage.job
    assert [shape.name for shape in job.shapes] == ["Room"]
    assert [(layer.name, layer.primitive.type) for layer in job.layers] == [("window", "distant")]
    assert (job.lights.exposure, job.calibration.camera_height) == (-1, 1.45)
    report = api.light_stage(stage, output=tmp_path)
    assert (report.room[1], report.lamps, api.list_lamps(stage)[0].edit.gain) == pytest.approx((2.8, 2, 2))
    assert bpy.data.objects["Square"].location.x == pytest.approx(2)
    assert (truth.read_depth(tmp_path / "light_depth.exr") == 1e10).any()
