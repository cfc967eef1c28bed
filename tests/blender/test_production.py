"""Roles, frozen meshes, patches, depth maps, and light whose source is out of view."""

import json

import bpy
import numpy as np
import OpenEXR
import pytest
from plyfile import PlyData
from scipy.ndimage import binary_erosion

from panostage import api
from panostage.cli import main
from support import truth
from support.furnished import IN_BEAM, SUN, SUNNY, ball_mask, shot, sunny_job, sunny_room, true_panorama, true_shot
from support.geometry import painted
from support.rooms import BOX, error

SIZE = (64, 48)


def from_above(x, y, z=2.4, lens=40, samples=8):
    truth.lens_camera((x, y - 0.01, z), (x, y, 0), lens, (24, 24))
    return truth.render((24, 24), samples, denoise=False)


def add_cube(location=(1.5, 0.3, 0.3), size=0.6):
    bpy.ops.mesh.primitive_cube_add(size=size, location=location)
    return bpy.context.object


def test_an_environment_takes_no_shadow_and_a_support_does(stage):
    empty, room = from_above(1.2, -0.6, 0.5), bpy.data.objects["Room"]
    add_cube((1.2, -0.6, 1.1), 1.0)
    assert from_above(1.2, -0.6, 0.5).mean() < 0.8 * empty.mean()
    api.set_role(stage, [room], "environment")
    assert error(from_above(1.2, -0.6, 0.5), empty) < 0.1
    assert stage.job.shapes[0].finish.role == "environment"


def test_a_synthetic_object_gets_its_own_material_back(stage, ops):
    cube, own = add_cube(), truth.material("Emission", (0, 5, 0))
    cube.data.materials.append(own)
    ops.set_role(role="support")
    api.light_stage(stage)
    assert from_above(1.5, 0.3)[12, 12, 1] < 1
    bpy.context.scene.panostage.active.role = "synthetic"
    assert from_above(1.5, 0.3)[12, 12] == pytest.approx((0, 5, 0), abs=0.01)
    assert api.role_of(stage, cube).role == "synthetic"


@pytest.mark.exact
def test_a_glossy_floor_mirrors_an_object_and_stays_the_picture_without_it(stage):
    def view():
        truth.lens_camera(BOX.capture_point, (2, 0, 0), 200, (16, 16))
        return truth.render((16, 16), 64, denoise=False).mean(axis=(0, 1))

    matte = view()
    api.set_role(stage, [bpy.data.objects["Room"]], specular=0.1, roughness=0.05)
    api.light_stage(stage)
    assert view() == pytest.approx(matte, rel=0.05)
    truth.add_ball((3, 0, 0.725), 0.3, truth.material("Emission", (0, 0, 10))).visible_diffuse = False
    assert view()[2] > matte[2] + 0.5


def test_a_collider_stops_a_falling_ball(stage):
    scene = bpy.context.scene
    assert api.set_role(stage, [bpy.data.objects["Room"]], collider=True) == ["Added a rigid-body world."]
    ball = truth.add_ball((1, 0, 0.6), 0.2, None)
    bpy.ops.rigidbody.object_add()
    ball.rigid_body.collision_shape = "SPHERE"
    for frame in range(1, 30):
        scene.frame_set(frame)
    assert ball.matrix_world.translation.z == pytest.approx(0.2, abs=0.02)


def test_a_frozen_mesh_carries_its_picture_through_moves_copies_and_files(stage, ops, tmp_path):
    # A panel that covers the window, whose picture is unlike that of any other surface.
    truth.add_face("Pane", [(-2.1, y, z) for y, z in ((0.2, 1.3), (0.8, 1.3), (0.8, 1.8), (0.2, 1.8))], None)
    pane = bpy.data.objects["Pane"]
    pane.select_set(True)
    ops.freeze()
    api.light_stage(stage)

    def colour_at(y):
        truth.lens_camera((0, y, 1.55), (-2, y, 1.55), 400, (8, 8))
        return truth.render((8, 8), 2, denoise=False).mean(axis=(0, 1))

    window = BOX.panels[0].radiance
    pane.location = (0.5, 1.4, 0)
    assert colour_at(1.9) == pytest.approx(window, rel=0.01)
    copy = pane.copy()
    bpy.data.collections["Stage Surfaces"].objects.link(copy)
    copy.location.y = -1.4
    api.light_stage(stage)
    assert colour_at(-0.9) == pytest.approx(window, rel=0.01)

    api.export(bpy.context.scene, tmp_path / "pane.ply", what="mesh", objects=["Pane"])
    vertex = PlyData.read(str(tmp_path / "pane.ply"))["vertex"]
    assert np.allclose([vertex[name] - vertex[f"w{name}"] for name in "xyz"], [[0.5], [1.4], [0]], atol=1e-5)
    api.thaw(stage, [pane, copy])
    api.light_stage(stage)
    assert colour_at(1.9).max() < 1
    bpy.data.batch_remove([pane, copy])
    ops.import_mesh(filepath=str(tmp_path / "pane.ply"))
    api.light_stage(stage)
    assert colour_at(1.9) == pytest.approx(window, rel=0.01)


def test_a_job_keeps_roles_frozen_meshes_and_present_lamps(stage, tmp_path):
    relit, plain = add_cube(), add_cube((0, 1, 0.3))
    lamp = bpy.data.objects.new("Mine", bpy.data.lights.new("L", "SUN"))
    bpy.context.scene.collection.objects.link(lamp)
    api.freeze(stage, [relit], relight=True)
    api.freeze(stage, [plain])
    plain.shape_key_add()
    plain.shape_key_add().data[0].co.z -= 0.2
    plain.data.shape_keys.key_blocks[1].value = 1
    api.declare_present(stage, [lamp])
    api.set_role(stage, [bpy.data.objects["Room"]], specular=0.04)
    api.export(bpy.context.scene, tmp_path / "job.json")

    truth.empty_scene()
    again = api.add_stage(tmp_path / "job.json")
    roles = {obj.name: api.role_of(again, obj) for obj in bpy.data.objects if obj.type == "MESH"}
    assert {name: role.role for name, role in roles.items()} == {
        "Cube": "support",
        "Cube.001": "environment",
        "Room": "support",
    }
    assert (roles["Room"].specular, again.job.lights.present) == (pytest.approx(0.04), ("Mine",))
    sagged = bpy.data.objects["Cube.001"].data
    assert sagged.vertices[0].co.z - sagged.attributes["panostage_rest"].data[0].vector.z == pytest.approx(-0.2)


def test_a_layer_s_region_can_be_taken_out(ops, panorama, tmp_path):
    window, wall = ({"points": BOX.uv([(-2.2, 0.4, z), (-2.2, 0.6, z)]), "radius": 1} for z in (1.5, 0.5))
    layer = {"name": "Window", "include": [window], "exclude": [wall], "primitive": {"type": "distant"}}
    stage = api.add_stage(BOX.job(panorama, layers=[layer]))
    ops.patch_layer(layer="Window")
    api.export(bpy.context.scene, tmp_path / "out.exr")
    is_window = painted(BOX, 256)[..., 2] == BOX.panels[0].radiance[2]
    assert not stage.job.layers
    assert truth.read_rgb(tmp_path / "out.exr")[is_window].max() < 0.5


def test_a_tripod_leaves_the_backdrop_and_the_light_and_can_come_back(ops, tmp_path):
    clean = painted(BOX, 256)
    spoilt = np.where(BOX.rays(256)[..., 2:] < -np.cos(np.radians(12)), np.float32(40), clean)
    stage = api.add_stage(BOX.job(truth.write_rgb(tmp_path / "tripod.exr", spoilt)))
    ops.remove_tripod(radius=16)
    lamps = api.light_stage(stage, output=tmp_path).lamps
    assert error(truth.read_rgb(tmp_path / "light_depth.exr"), clean) < 0.01
    assert from_above(0, 0, 1.2).max() < 1
    ops.remove_patch()
    assert api.light_stage(stage).lamps > lamps
    assert from_above(0, 0, 1.2).max() > 30


def test_a_stage_from_its_own_light_depth_map(built, tmp_path):
    job = {"version": 1, "panorama": str(built / "light_depth.exr"), "depth": str(built / "light_depth.exr")}
    report = api.build(job, tmp_path)
    assert np.allclose(report.fit.pose.world_from_panorama, BOX.world_from_panorama, atol=1e-5)
    true_depth = BOX.trace(BOX.capture_point, BOX.rays(256))[0]
    assert np.percentile(np.abs(truth.read_depth(tmp_path / "light_depth.exr") / true_depth - 1), 90) < 0.01


def test_a_depth_map_in_other_units_is_scaled_by_its_floor(ops, panorama, tmp_path):
    true_depth = BOX.trace(BOX.capture_point, BOX.rays(128))[0].astype(np.float32)
    OpenEXR.File({"type": OpenEXR.scanlineimage}, {"Y": true_depth * 37}).write(str(tmp_path / "model.exr"))
    stage = api.add_stage(BOX.job(panorama, shapes=[]))
    ops.set_depth(filepath=str(tmp_path / "model.exr"), fit_floor=True)
    api.export(bpy.context.scene, tmp_path / "out.exr")
    assert np.median(truth.read_depth(tmp_path / "out.exr")) == pytest.approx(np.median(true_depth), rel=0.01)
    ops.remove_depth()
    assert "Depth Map" not in bpy.data.objects
    assert not stage.job.depth


@pytest.mark.exact
def test_a_hidden_sun_lights_a_ball_that_shadows_its_patch(tmp_path):
    panorama = truth.write_rgb(tmp_path / "sunny.exr", true_panorama("sunny", sunny_room, SUNNY, 384, 16))
    empty = true_shot("sunny", sunny_room, (), 32, SIZE)
    full = true_shot("sunny", sunny_room, (IN_BEAM,), 64, SIZE)
    report = api.build(sunny_job(panorama), tmp_path)
    assert report.suns == 1
    # Most of the patch lies on one dark tile.
    assert sum(report.light_fit.sun_irradiance) == pytest.approx(sum(SUN), rel=0.1)
    truth.open_scene(tmp_path / "scene.blend")
    assert error(shot((), 16, SIZE), empty) < 0.08
    staged, ball = shot((IN_BEAM,), 32, SIZE), ball_mask(IN_BEAM, SIZE)
    assert error(staged, full, binary_erosion(ball)) < 0.12
    assert error(staged, full, binary_erosion((full.sum(axis=-1) < 0.5 * empty.sum(axis=-1)) & ~ball)) < 0.25


@pytest.mark.exact
def test_a_lamp_that_is_declared_present_lights_only_what_is_added(stage, ops):
    empty = from_above(0, 1, samples=32)
    lamp = bpy.data.objects.new("Mine", bpy.data.lights.new("Mine", "POINT"))
    bpy.context.scene.collection.objects.link(lamp)
    lamp.location, lamp.data.energy = (0, 1, 1.5), 30
    assert error(from_above(0, 1, samples=32), empty) > 0.1
    lamp.select_set(True)
    ops.declare_present()
    api.light_stage(stage)
    assert from_above(0, 1, samples=32).mean() == pytest.approx(empty.mean(), rel=0.03)

    card = [(-0.1, 0.9, 1), (0.1, 0.9, 1), (0.1, 1.1, 1), (-0.1, 1.1, 1)]
    truth.add_face("Card", card, truth.material("Diffuse", (0.5,) * 3))
    lit = from_above(0, 1, lens=1000, samples=32).mean()
    lamp.hide_render = True
    unlit = from_above(0, 1, lens=1000, samples=32).mean()
    # A point light of P watts gives an irradiance of P / (4π d²), and the card's radiance is that × albedo / π.
    assert lit - unlit == pytest.approx(30 / (4 * np.pi * 0.5**2) * 0.5 / np.pi, rel=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lights": {"hidden_sun": {"window": [0.5, 0.6], "patch": [0.5, 0.6]}}}, "lights.hidden_sun"),
        ({"lights": {"hidden_sun": {"window": [0.5, 0.6]}}}, "lights.hidden_sun.patch"),
        ({"patches": [{"type": "tripod", "from": [0.5, 0.95]}]}, "patches[0].from"),
        ({"depth": "absent.exr"}, "depth"),
    ],
)
def test_bad_keys_are_named(panorama, tmp_path, capsys, keys, message):
    (tmp_path / "job.json").write_text(json.dumps(BOX.job(panorama, **keys)))
    assert main(["build", str(tmp_path / "job.json"), "-o", str(tmp_path / "out")]) == 2
    assert message in (said := capsys.readouterr().err)
    assert "job.json" in said
    assert not (tmp_path / "out").exists()
