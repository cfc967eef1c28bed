"""A stage that is scaled, out of date, or one of several."""

import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest
from plyfile import PlyData

from panostage import api
from panostage.cli import main
from support import truth
from support.rooms import BOX, error

RELEASED = Path(__file__).parents[1] / "release" / "stored" / "3f791a2"
TINY = ("--size", "8", "4", "--samples", "1", "--camera", "equirect")


def scaled_by_parent(stage, scale):
    parent = bpy.data.objects.new("Set", None)
    bpy.context.scene.collection.objects.link(parent)
    stage.root.parent, parent.scale = parent, (scale,) * 3
    bpy.context.view_layer.update()


def ball_at(scale):
    """Render a ball on the floor with Blender alone, from a camera that is scaled with it."""
    truth.lens_camera(np.array((0.2, -0.9, 1.3)) * scale, np.array((1.5, 0.4, 0.2)) * scale, 30, (16, 16))
    ball = truth.add_ball(np.array((1.5, 0.4, 0.35)) * scale, 0.35 * scale, truth.material("Diffuse", (0.7,) * 3))
    picture = truth.render((16, 16), 32, denoise=False)
    bpy.data.objects.remove(ball)
    return picture


@pytest.mark.parametrize("mode", ["hybrid", "point"])
def test_a_scaled_stage_renders_the_same_without_a_rebuild(stage, mode):
    if mode != "hybrid":
        api.set_lights(stage, mode=mode, count=8)
        api.light_stage(stage)
    plain = ball_at(1)
    stage.root.scale = (2, 2, 2)
    scaled_by_parent(stage, 5)
    assert error(ball_at(10), plain) < 0.02
    api.edit_lamp(stage, "Stage Lamp 1", gain=1.0)
    stage.root.scale = (0.1, 0.1, 0.1)
    assert error(ball_at(0.5), plain) < 0.02
    assert (api.next_step(bpy.context.scene), api.stage_warnings(stage)) == ("render", [])
    owners = (*bpy.data.lights, stage.part("material").node_tree)
    assert all(curve.driver.is_simple_expression for owner in owners for curve in owner.animation_data.drivers)


def test_a_hidden_sun_keeps_its_angle_at_any_scale(tmp_path):
    truth.open_scene(shutil.copy(RELEASED / "stage.blend", tmp_path))
    stage, sun = api.find_stage(), bpy.data.objects["Stage Hidden Sun"]
    radius = sun.data.shadow_soft_size
    for _ in range(2):
        api.edit_lamp(stage, sun.name, gain=1.0)
        stage.root.scale *= 2
        bpy.context.view_layer.update()
    assert sun.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.shadow_soft_size == pytest.approx(4 * radius)


def test_a_released_stage_that_is_scaled_asks_for_a_rebuild(tmp_path):
    scene = truth.open_scene(shutil.copy(RELEASED / "depth.blend", tmp_path))
    stage = api.find_stage()
    scaled_by_parent(stage, 3)
    assert api.next_step(scene) == "rebuild"
    with pytest.warns(api.SceneWarning, match="another scale"):
        api.render(scene, tmp_path / "a.exr", camera="equirect", size=(8, 4), samples=1)


def test_a_present_lamp_does_not_follow_the_scale(stage):
    lamp = bpy.data.objects.new("Mine", bpy.data.lights.new("Mine", "POINT"))
    bpy.context.scene.collection.objects.link(lamp)
    api.declare_present(stage, [lamp])
    api.light_stage(stage)
    assert api.next_step(bpy.context.scene) == "render"
    stage.root.scale = (3, 3, 3)
    assert api.next_step(bpy.context.scene) == "rebuild"


@pytest.mark.parametrize(("name", "cause"), [("PanoStage", "scaled unevenly"), ("Room", "until you rebuild it")])
def test_the_render_command_warns_of_wrong_light(stage, tmp_path, capsys, name, cause):
    bpy.data.objects[name].scale.z *= 1.5
    bpy.ops.wm.save_mainfile()
    assert main(["render", bpy.data.filepath, "-o", str(tmp_path / "a.exr"), *TINY]) == 0
    assert cause in capsys.readouterr().err


@pytest.fixture
def two_stages(stage, tmp_path):
    """The file of the box room, and of an active stage "Yard" that is a ground under a green sky."""
    green = truth.write_rgb(tmp_path / "green.exr", np.full((32, 64, 3), (0, 1, 0)))
    yard = api.add_stage({"version": 1, "panorama": str(green)}, location=(50, 0, 0))
    yard.root.name = "Yard"
    api.light_stage(yard)
    bpy.ops.wm.save_mainfile()
    return bpy.data.filepath


def test_commands_say_which_stage_they_use_and_take_another(two_stages, tmp_path, capsys):
    def run(command, output, *options):
        status = main([command, two_stages, "-o", str(tmp_path / output), *options])
        return status, capsys.readouterr().err

    for command, output, *options in (("render", "a.exr", *TINY), ("export", "a.ply"), ("rebuild", "out")):
        assert '2 stages; "Yard" is used, not "PanoStage"' in run(command, output, *options)[1]
    assert truth.read_rgb(tmp_path / "a.exr")[..., 0].mean() < 0.01
    assert run("render", "b.exr", *TINY, "--stage", "PanoStage") == (0, "")
    assert truth.read_rgb(tmp_path / "b.exr")[..., 0].min() > 0.01
    assert run("export", "b.ply", "--stage", "PanoStage") == (0, "")
    assert [PlyData.read(str(tmp_path / name))["vertex"].count for name in ("a.ply", "b.ply")] == [0, 256 * 128]
    status, said = run("export", "c.ply", "--stage", "Hall")
    assert (status, 'no stage named "Hall"; it has "PanoStage", "Yard"' in said) == (2, True)


def test_choosing_a_stage_changes_nothing_else(two_stages, ops):
    world = bpy.context.scene.world
    assert api.find_stage(name="PanoStage").root.name == "PanoStage"
    assert api.find_stage().root.name == "Yard"
    ops.choose_stage(stage="PanoStage")
    assert (api.find_stage().root.name, bpy.context.scene.world) == ("PanoStage", world)


def test_a_stage_that_is_built_beside_objects_of_its_names_asks_for_no_rebuild(panorama, tmp_path):
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Mat", None))
    job = BOX.job(panorama)
    for name, x in (("Mat", 1), ("Mat 2", 2)):
        job["shapes"].append({"type": "square", "name": name, "points": BOX.uv([(x, 0), (x + 0.5, 0.5)])})
    api.build(job, tmp_path)
    assert api.next_step(truth.open_scene(tmp_path / "scene.blend")) == "render"
