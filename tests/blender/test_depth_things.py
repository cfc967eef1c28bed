"""A depth map's things in a stage."""

import json

import bpy
import numpy as np
import OpenEXR
import pytest

from panostage import api
from panostage.cli import main
from support import truth
from support.blocks import Block, distances
from support.rooms import BOX

BLOCKS = Block((1.2, -1.2, 0), (2.0, -0.2, 0.8)), Block((1.5, 1, 0), (2.3, 1.8, 0.45))


@pytest.fixture(scope="module")
def depth(tmp_path_factory):
    path = tmp_path_factory.mktemp("depth") / "depth.exr"
    distance = distances(BOX, BLOCKS, BOX.rays(512))[0].astype(np.float32)
    OpenEXR.File({"type": OpenEXR.scanlineimage}, {"Z": distance}).write(str(path))
    return path


def height_at(x, y):
    return bpy.context.scene.ray_cast(bpy.context.evaluated_depsgraph_get(), (x, y, 2), (0, 0, -1))[1].z


def test_things_follow_the_map_until_they_are_edited_or_deleted(panorama, depth, tmp_path):
    stage = api.add_stage(BOX.job(panorama, shapes=[], depth=str(depth)))
    api.light_stage(stage)
    assert sorted(stage.generated("depth")) == ["Cabinet", "Depth Map", "Thing"]
    # No sheet runs from the top of the cabinet to the floor behind it.
    assert [height_at(1.6, -0.7), height_at(2.4, -0.9), height_at(1.9, 1.4)] == pytest.approx([0.8, 0, 0.45], abs=0.02)

    bpy.data.objects.remove(bpy.data.objects["Thing"])
    bpy.data.objects["Cabinet"].location.x += 0.8
    api.light_stage(stage)
    edited = pytest.approx([0, 0.8, 0], abs=0.02)
    assert [height_at(1.6, -0.7), height_at(2.4, -0.7), height_at(1.9, 1.4)] == edited
    api.export(bpy.context.scene, tmp_path / "job.json")
    api.set_depth(stage, None)
    assert ("Depth Map" in bpy.data.objects, "Cabinet" in bpy.data.objects) == (False, True)

    bpy.ops.wm.read_homefile(use_empty=True)
    api.add_stage(tmp_path / "job.json")
    assert [height_at(1.6, -0.7), height_at(2.4, -0.7), height_at(1.9, 1.4)] == edited


def test_a_map_can_still_be_meshed_as_it_is(ops, panorama, depth):
    stage = api.add_stage(BOX.job(panorama, shapes=[]))
    ops.set_depth(filepath=str(depth), things=False)
    api.light_stage(stage)
    assert (list(stage.generated("depth")), stage.job.to_json()["version"]) == (["Depth Map"], 2)


@pytest.mark.parametrize(("flags", "factor"), [([], 1), (["--ceiling-height", "5.6"], 2)])
def test_the_command_writes_a_maps_things_into_the_job(panorama, depth, tmp_path, flags, factor):
    assert main(["build", str(panorama), "--depth", str(depth), "-o", str(tmp_path), *flags]) == 0
    job = json.loads((tmp_path / "job.json").read_text())
    assert [shape["type"] for shape in job["shapes"]] == ["room", "thing", "thing"]
    ratios = truth.read_depth(tmp_path / "light_depth.exr") / distances(BOX, BLOCKS, BOX.rays(256))[0]
    assert np.percentile(np.abs(ratios / factor - 1), 95) < 0.01


def test_automatic_stage_uses_the_stages_map(panorama, depth):
    stage = api.open_panorama(panorama)
    api.set_depth(stage, depth)
    report = api.auto_stage(stage)
    assert (report.finding.level_from, stage.fit.pose.camera_height) == ("depth", pytest.approx(1.45, abs=0.005))
    assert ([shape.name for shape in stage.job.shapes], stage.generated("depth")) == (["Room", "Cabinet", "Thing"], {})
