"""Exports for other programs, each read back by something else than the product."""

import json

import bpy
import numpy as np
import pytest

from panostage import api
from panostage.cli import main
from support import exports, truth
from support.geometry import painted
from support.rooms import BOX, Room, error

SIZE = (32, 32)


def ball_view(ball=exports.BALL, lens=30):
    return exports.ball_view(ball, lens, SIZE, 32)


@pytest.mark.parametrize("name", ["my stage.usdc", "stage.usdz", "stage.gltf", "baked.blend"])
def test_a_ball_is_lit_in_an_export_as_in_the_stage(stage, tmp_path, name):
    stage.root.rotation_euler.z, stage.root["exposure"] = 0.5, 1.0
    api.edit_lamp(stage, "Stage Lamp 1", gain=2.0)
    before = {kind: len(getattr(bpy.data, kind)) for kind in ("objects", "scenes", "images", "materials")}
    api.export(bpy.context.scene, tmp_path / "out" / name, texture_size=128)
    assert before == {kind: len(getattr(bpy.data, kind)) for kind in before}
    staged, mask = ball_view()
    exports.import_again((tmp_path / "out").rename(tmp_path / "moved") / name)
    assert len([obj for obj in bpy.data.objects if obj.type == "MESH"]) == 1
    exported = ball_view()[0]
    assert error(exported, staged, mask) < 0.1
    assert error(exported, staged) < 0.15


@pytest.mark.parametrize("name", ["stage.usda", "stage.glb"])
def test_an_open_stage_keeps_its_sky_and_sun(tmp_path, name):
    rays = Room("level", (), (), (), turn_degrees=(0, 0, 0)).rays(256)
    sky = np.where(rays[..., 2:] > 0, (0.4, 0.6, 1.0) + 0.3 * rays[..., :1], (0.3, 0.25, 0.2))
    sky[40, 200] = 3000
    job = {"version": 1, "panorama": str(truth.write_rgb(tmp_path / "sky.exr", sky)), "shapes": [{"type": "floor"}]}
    api.light_stage(api.add_stage(job, heading=40))
    api.export(bpy.context.scene, tmp_path / name, texture_size=64)
    staged, mask = ball_view()
    exports.import_again(tmp_path / name)
    assert error(ball_view()[0], staged, mask) < 0.15


def test_added_objects_go_along_unless_they_are_left_out(stage, tmp_path):
    truth.add_ball((1, 0, 1), 0.2, None).parent = stage.root
    stage.root.location.x = 2
    for stage_only in (False, True):
        api.export(bpy.context.scene, tmp_path / f"{stage_only}.glb", texture_size=32, stage_only=stage_only)
    exports.import_again(tmp_path / "True.glb")
    assert not [obj for obj in bpy.data.objects if "Sphere" in obj.name]
    exports.import_again(tmp_path / "False.glb")
    (ball,) = (obj for obj in bpy.data.objects if "Sphere" in obj.name)
    assert ball.matrix_world.translation[:] == pytest.approx((3, 0, 1), abs=1e-4)


def test_lights_json_holds_the_true_lamps(built, tmp_path):
    assert main(["export", str(built / "scene.blend"), "-o", str(tmp_path / "lights.json")]) == 0
    lights = json.loads((tmp_path / "lights.json").read_text())["lights"]
    power = sum(np.prod(light["size"]) * np.array(light["radiance"]) for light in lights)
    true_power = sum(4 * np.linalg.norm(np.cross(p.half_u, p.half_v)) * np.array(p.radiance) for p in BOX.panels)
    assert power == pytest.approx(true_power, rel=0.15)
    staged, mask = ball_view(exports.IN_AIR, 90)
    exports.scene_of_lights(tmp_path / "lights.json")
    assert error(ball_view(exports.IN_AIR, 90)[0], staged, mask) < 0.08


def test_the_levelled_panorama_is_the_room_seen_upright(stage, ops, tmp_path):
    ops.export(filepath=str(tmp_path / "level.exr"), what="panorama")
    upright = painted(Room(**vars(BOX) | {"turn_degrees": (0, 0, 0)}), 256)
    assert np.median(np.abs(truth.read_rgb(tmp_path / "level.exr") / upright - 1)) < 0.005


def test_baking_adds_a_scene_and_leaves_the_stage(stage, ops):
    scene = bpy.context.scene
    names = sorted(scene.objects.keys())
    ops.bake_textures(texture_size=32, simple=True)
    (baked,) = (other for other in bpy.data.scenes if other != scene)
    assert {obj.data.type for obj in baked.objects if obj.type == "LIGHT"} == {"SPOT"}
    assert (bpy.context.scene, sorted(scene.objects.keys())) == (scene, names)


def test_an_export_refuses_an_unlit_stage_and_its_own_file(stage, panorama, tmp_path):
    with pytest.raises(api.InputError, match="own file"):
        api.export(bpy.context.scene, bpy.data.filepath)
    with pytest.raises(api.InputError, match=r"must end in \.glb"):
        api.export(bpy.context.scene, tmp_path / "a.usd", what="gltf")
    api.open_panorama(panorama)
    with pytest.raises(api.InputError, match="build it first"):
        api.export(bpy.context.scene, tmp_path / "a.glb")
