"""Changing a built stage's light, and handing it on as a job."""

import json
import shutil

import bpy
import numpy as np
import pytest
from plyfile import PlyData
from scipy.ndimage import binary_dilation

from panostage import api
from panostage.cli import main
from support import truth
from support.geometry import painted
from support.rooms import BOX, error, grid_directions, stroked_job

WINDOW, CEILING_LAMP, BULB = (BOX.uv([panel.centre])[0] for panel in BOX.panels)


def lamp_at(stage, point):
    return min(api.list_lamps(stage), key=lambda lamp: np.hypot(*np.subtract(lamp.edit.point, point)))


def colour_toward(eye, target, samples=64):
    truth.lens_camera(eye, target, 300, (6, 6))
    return truth.render((6, 6), samples, denoise=False).mean(axis=(0, 1))


def test_a_lamps_gain_colour_and_switch_change_the_room_and_survive_a_rebuild(ops, stage):
    floor, fitting = ((0, 0, 1.4), (1.2, -0.6, 0)), ((1, -0.6, 2), (1.2, -0.6, 2.8))
    before, name = colour_toward(*floor), lamp_at(stage, CEILING_LAMP).name
    ops.edit_lamp(lamp=name, gain=3, color=(1, 0.5, 0.5))
    assert colour_toward(*floor)[0] > 1.5 * before[0]
    assert colour_toward(*fitting, 1) == pytest.approx((210, 84, 57), rel=0.02)
    ops.edit_lamp(lamp=name, on=False)
    assert colour_toward(*floor)[0] < 0.75 * before[0]
    assert colour_toward(*fitting).max() < 1
    lamp_at(stage, WINDOW).lights[0].data.energy *= 0.5
    api.set_lights(stage, mode="point", count=24)
    api.light_stage(stage)
    edit = lamp_at(stage, CEILING_LAMP).edit
    assert (edit.gain, edit.color, edit.on) == (3, (1, 0.5, 0.5), False)
    assert all(light.hide_render for light in lamp_at(stage, CEILING_LAMP).lights)
    assert lamp_at(stage, WINDOW).edit.gain == pytest.approx(0.5)
    ops.reset_lamps()
    assert not any(light.hide_render for lamp in api.list_lamps(stage) for light in lamp.lights)


def test_a_typed_power_is_taken_into_the_job_only_once(stage, tmp_path):
    lamp_at(stage, WINDOW).lights[0].data.energy *= 0.5
    for name in ("first.json", "second.json", "vpls.ply"):
        api.export(bpy.context.scene, tmp_path / name)
        assert lamp_at(stage, WINDOW).edit.gain == pytest.approx(0.5)


def test_light_settings_and_patches_leave_an_edit_in_progress_alone(stage):
    bpy.data.objects["Room"].location.z = 1
    api.set_lights(stage, count=8)
    api.add_patch(stage, "tripod")
    bpy.data.objects["Room"].location.z = 0
    assert [shape.name for shape in stage.job.shapes] == ["Room"]


def test_lamps_have_light_groups(stage):
    groups = [lamp.lights[0].lightgroup for lamp in api.list_lamps(stage)]
    assert sorted(bpy.context.view_layer.lightgroups.keys()) == [*groups, "stage_room"]
    assert len(set(groups)) == 3


def test_a_missed_source_is_marked_and_a_false_one_rejected(ops, tmp_path):
    rgb = painted(BOX, 256)
    glow = BOX.rays(256) @ (1, 0, 0) > np.cos(np.radians(5))
    rgb[glow] *= 4
    stage = api.add_stage(BOX.job(truth.write_rgb(tmp_path / "p.exr", rgb)))
    ops.mark_source(point=BOX.uv([(3.6, 0, 1.45)])[0], radius=9)
    ops.mark_source(point=BULB, reject=True)
    api.light_stage(stage)
    positions = sorted(np.round(lamp.lights[0].location, 1).tolist() for lamp in api.list_lamps(stage))
    assert np.array(positions) == pytest.approx(
        np.array([BOX.panels[0].centre, BOX.panels[1].centre, (3.6, 0, 1.45)]), abs=0.11
    )


def test_a_keyframed_grade_scales_lamps_surfaces_and_world_without_the_add_on(tmp_path, panorama):
    job = BOX.job(panorama, lights={"exposure": 1, "white_balance": [1, 0.5, 0.25]})
    job["shapes"][0] |= {"ceiling": False}
    api.build(job, tmp_path)
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "scene.blend"), use_scripts=False)
    root, scene = bpy.data.objects["PanoStage"], bpy.context.scene
    root.keyframe_insert('["exposure"]', frame=1)
    root.keyframe_insert('["white_balance"]', frame=1)
    root["exposure"], root["white_balance"] = 0.0, (1.0, 1.0, 1.0)
    root.keyframe_insert('["exposure"]', frame=2)
    root.keyframe_insert('["white_balance"]', frame=2)
    truth.add_ball((1, 0, 1), 0.5, truth.material("Diffuse", (0.5,) * 3))
    truth.equirect_camera(BOX.capture_point, np.eye(3))
    pictures = []
    for frame in (1, 2):
        scene.frame_set(frame)
        pictures.append(truth.render((32, 16), 256, denoise=False))
    assert np.median(np.abs(pictures[0] / pictures[1] / (2, 1, 0.5) - 1)) < 0.02
    assert error(pictures[0], pictures[1] * (2, 1, 0.5)) < 0.02


def test_the_switch_to_a_plain_hdri(ops, stage):
    far = (2, 1, 0.5), (2, 2, 0.7)
    in_stage = colour_toward(*far)
    ops.show_plain_hdri()
    assert colour_toward(*far) == pytest.approx(
        BOX.painted(BOX.capture_point, np.array([[0, 1, 0.2]]) / np.hypot(1, 0.2))[0], rel=0.03
    )
    bpy.context.scene.panostage.plain_hdri = False
    assert colour_toward(*far) == pytest.approx(in_stage)


def test_an_exported_job_imports_back_to_the_same_stage(ops, tmp_path, panorama):
    job = stroked_job(BOX, shutil.copy(panorama, tmp_path / "gone.exr"))
    job["shapes"] = [{"type": "floor"}, {"type": "square", "points": BOX.uv([(1, 1), (2, 2)]), "height": 1}]
    job["layers"] = job["layers"][1:2]
    stage = api.add_stage(job, location=(3, 0, 0), heading=40)
    api.light_stage(stage)
    bpy.data.objects["ceiling"].location.z += 0.3
    bpy.data.objects["Floor"].scale.x *= 0.5
    api.edit_lamp(stage, api.list_lamps(stage)[0].name, gain=2)
    api.set_lights(stage, exposure=-1)
    api.light_stage(stage)
    (tmp_path / "gone.exr").unlink()
    for name in ("job.json", "depth.exr", "vpls.ply"):
        ops.export(filepath=str(tmp_path / "sent" / name))
    powers = sorted(light.energy * light.color[0] for light in bpy.data.lights)
    folder = shutil.move(tmp_path / "sent", tmp_path / "received")
    assert PlyData.read(str(folder / "job_files" / "Floor.ply"))["face"]["vertex_indices"][0].tolist() == list(
        range(96)
    )
    assert [shape["type"] for shape in json.loads((folder / "job.json").read_text())["shapes"]] == ["square", "mesh"]

    api.build(folder / "job.json", folder)
    assert (
        np.mean(np.isclose(truth.read_depth(folder / "light_depth.exr"), truth.read_depth(folder / "depth.exr"), 1e-4))
        > 0.999
    )
    truth.open_scene(folder / "scene.blend")
    assert sorted(light.energy * light.color[0] for light in bpy.data.lights) == pytest.approx(powers, rel=1e-3)
    assert api.find_stage().generated("dome")
    assert main(["export", str(folder / "scene.blend"), "-o", str(tmp_path / "again"), "--what", "vpls"]) == 0
    assert (tmp_path / "again").read_bytes() == (folder / "vpls.ply").read_bytes()


def test_the_panels_properties_are_views_of_the_job(ops, stage):
    from panostage.addon.blender.props.job_properties import add_rows, refusal

    settings = bpy.context.scene.panostage
    ops.add_layer(name="floor")
    ops.add_layer(name="wall")
    for rows in ("shapes", "layers", "lamps"):
        add_rows(bpy.context.scene, rows, 4)
    settings.shapes[0].height, settings.shapes[0].label, settings.lamps[1].gain = 3.5, "Hall", 2
    settings.layers[1].type, settings.layers[0].label, settings.mode = "extrusion", "ground", "vpl"
    job = stage.job
    assert (job.shapes[0].height, job.layers[1].primitive.base, job.lights.mode) == (3.5, "ground", "vpl")
    assert (job.lights.sources[0].gain, max(vertex.co.z for vertex in bpy.data.objects["Hall"].data.vertices)) == (
        2,
        3.5,
    )
    settings.camera_height = 9
    assert settings.camera_height == pytest.approx(1.45)
    assert "ceiling" in refusal(stage)
    assert settings.layers[3].label == ""


@pytest.mark.skipif(bpy.app.version < (5, 2), reason="only the wheels from 5.2 on can draw without a window")
@pytest.mark.parametrize(("lens", "target"), [(14, (-1, 0.2, 0.1)), (60, (-0.8, -0.55, 0)), (24, (0.1, 0, 1))])
def test_the_background_shader_matches_cycles(tmp_path, lens, target):
    """The panorama's colours are its own directions, so a difference in colour is an angle."""
    import gpu

    from panostage.addon.blender.draw.viewport import draw_background

    width, size, rays = 512, (96, 64), grid_directions(512)
    rgb = (rays + 1).astype(np.float32)
    sun = rays @ (BOX.world_from_panorama.T @ (0.1, 0.3, 1)) > 0.9995 * np.linalg.norm((0.1, 0.3, 1))
    rgb[sun] = 2e5
    stage = api.add_stage(BOX.job(truth.write_rgb(tmp_path / "p.exr", rgb), shapes=[]), heading=25)
    api.light_stage(stage)
    truth.lens_camera((0, 0, 0), target, lens, size)
    camera = bpy.context.scene.camera
    camera.data.shift_x = 0.1
    expected = truth.render(size, 16, denoise=False, sharp=True)

    gpu.init()
    screen = gpu.types.GPUOffScreen(*size, format="RGBA32F")
    with screen.bind():
        target_buffer = gpu.state.active_framebuffer_get()
        target_buffer.clear(color=(0, 0, 0, 1), depth=1.0)
        window = camera.calc_matrix_camera(bpy.context.evaluated_depsgraph_get(), x=size[0], y=size[1])
        draw_background(stage, np.array(camera.matrix_world.inverted()), np.array(window), 0.1, 1.0)
        shown = np.array(target_buffer.read_color(0, 0, *size, 4, 0, "FLOAT").to_list())[::-1, :, :3]
    screen.free()
    away_from_sun = ~binary_dilation(expected.max(axis=-1) > 2.01, iterations=2)
    radiance = shown / (1 - shown @ (0.2126, 0.7152, 0.0722)).clip(1e-6)[..., None] / 0.1
    # Within half a pixel of one pole Cycles blends in the other, so there the truth is the closed form.
    at_pole = np.linalg.norm(expected[..., :2] - 1, axis=-1) < 2 * np.pi / width
    expected[at_pole, 2] = 2
    assert np.linalg.norm(radiance - expected, axis=-1)[away_from_sun].max() < 2 * np.pi / width
    assert away_from_sun.mean() > 0.97
    assert (shown[expected.min(axis=-1) > 1e5] > 0.99).all()
    assert shown.sum(axis=-1).min() > 0.1
