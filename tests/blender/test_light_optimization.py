"""Optimize Light, judged by new Cycles renders."""

import bpy
import numpy as np
import OpenEXR
import pytest
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation

from panostage import api
from panostage.addon.blender.common.shader_reading import emits, shaders_of
from panostage.addon.blender.common.text import rasterise_text
from panostage.addon.blender.light_optimization.geometry import thickness
from panostage.addon.blender.transport.record import record_surfaces
from panostage.addon.core.image.plot import draw_plot
from panostage.addon.core.light_optimization.plot import RANK_COLOURS, score_plot
from panostage.cli import main
from support import product_shots, truth
from support.goal_scores import LUMINANCE, GoalScorer, directions, disc, rms

KINDS = ("objects", "cameras", "worlds", "images", "materials", "scenes")


def shot(*names, **keywords):
    scene = product_shots.shot(*names, **keywords)
    scene.render.resolution_x, scene.render.resolution_y = scene.render.resolution_x // 2, 50
    scene.cycles.samples, scene.cycles.use_denoising = 16, False
    return scene


def inventory():
    return {kind: [block.name for block in getattr(bpy.data, kind) if block.name != "Render Result"] for kind in KINDS}


@pytest.fixture
def window_map(tmp_path):
    """A dim, warm room with a wide window and a small lamp."""
    rgb = (0.05 + 3 * disc((1, 0, 0), 25, 64) + 8 * disc((0, 0.6, 0.8), 8, 64)) * np.float32((1, 0.9, 0.7))
    return truth.write_rgb(tmp_path / "room.exr", rgb)


@pytest.mark.parametrize(("name", "goal"), [*product_shots.GOALS.items(), ("Glass", "dark-field")])
def test_the_optimum_beats_a_photographers_set_ups_and_is_well_exposed(name, goal):
    scene = shot(name)
    before = inventory()
    optimized = api.optimize_light(scene, [f"{name}:{goal}"]).environment
    assert inventory() == before
    assert (optimized.dtype, optimized.min()) == (
        np.float32,
        0 if goal != "bright-field" else pytest.approx(0, abs=1e-3),
    )
    scorer = GoalScorer(name, 16)
    assert scorer.light(optimized).picture()[scorer.mask].mean() == pytest.approx(0.18, rel=0.12)

    def score(environment):
        """Return the score at equal RMS; for velvet, which gives up some of that, at equal exposure."""
        scorer.light(environment)
        return scorer.score(goal) / (scorer.picture()[scorer.mask].mean() if name == "Velvet" else rms(environment))

    lamp = disc(scorer.behind, 16, 64) if name == "Glass" else disc(np.array([-0.6, -0.6, 0.53]), 30, 64)
    assert score(optimized) > max(score(lamp), score(1 - lamp))


def test_lamps_are_allowed_for_and_a_small_object_is_enough():
    scene = shot("Paint", ball=True)
    scene.camera.data.lens = 20
    bpy.ops.object.light_add(type="SUN", rotation=(1, 0, 0))
    bpy.context.object.data.energy = 3
    optimized = api.optimize_light(scene, ["Paint:fresnel"], fill=0.3).environment
    scene.camera.data.lens = 50
    scorer = GoalScorer("Paint", 32)
    inner = ndimage.binary_erosion(scorer.mask)
    assert scorer.light(0 * optimized).picture()[inner].mean() > 0.04
    assert scorer.light(optimized).picture()[scorer.mask].mean() == pytest.approx(0.18, rel=0.15)
    assert optimized[directions(128) @ scorer.behind < -0.5].max() > 0.1
    bpy.context.scene.objects["Sun"].data.energy = 100
    assert "dim the lamps" in api.optimize_light(scene, ["Paint:fresnel"]).warnings[0]


@pytest.mark.parametrize("form", ["solid", "hollow", "flipped", "instanced", "parallel"])
def test_thickness_is_a_balls_chord(form):
    scene = shot("Wax", ball=True, table=True)
    ball = scene.objects["Wax"]
    if form == "hollow":
        ball.modifiers.new("Wall", "SOLIDIFY").thickness = 0.3
    elif form == "flipped":
        ball.data.flip_normals()
    elif form == "instanced":
        scene.collection.objects.unlink(ball)
        source = bpy.data.collections.new("Source")
        source.objects.link(ball)
        bpy.ops.object.collection_instance_add(collection="Source")
    elif form == "parallel":
        scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 2.5
    surfaces = record_surfaces(scene, (24, 24))
    mask = surfaces.mask("Wax")
    miss = np.linalg.norm(np.cross(surfaces.position[mask], surfaces.view[mask]), axis=-1)
    outer, inner = (2 * np.sqrt(np.maximum(radius**2 - miss**2, 0)) for radius in (0.9, 0.6 * (form == "hollow")))
    assert np.abs(thickness(scene, ball, surfaces, mask) - (outer - inner)).mean() < 0.02


def test_goals_are_suggested_from_materials():
    scene = shot(*product_shots.GOALS, ball=True, table=True)
    assert {goal.object: goal.kind for goal in api.suggest_goals(scene)} == product_shots.GOALS


@pytest.mark.parametrize(("method", "name"), [("upright", "Glass"), ("rotate", "Paint")])
def test_the_command_turns_a_panorama_to_its_best(method, name, window_map, tmp_path):
    shot(name)
    goal = product_shots.GOALS[name]
    blend, out, plot, sheet = (tmp_path / file for file in ("a.blend", "a.exr", "a.png", "b.png"))
    bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    words = [blend, "--goal", f"{name}:{goal}", "--from", window_map, "--method", method, "-o", out]
    assert main(["optimize-light", *map(str, words), "--plot", str(plot), "--compare", str(sheet)]) == 0
    source, turned = truth.read_rgb(window_map), truth.read_rgb(out)
    rotation = np.reshape(OpenEXR.File(str(out)).header()["world_from_panorama"], (3, 3))
    assert turned.shape == source.shape
    assert (Image.open(plot).size, Image.open(sheet).width) == ((900, 400), 120)
    if method == "upright":
        assert np.array_equal(np.sort(turned, axis=1), np.sort(source, axis=1))
    scorer = GoalScorer(name, 8)
    score = scorer.light(turned).score(goal)
    assert scorer.light(source).turn(rotation).score(goal) == pytest.approx(score, rel=0.15)
    turns = Rotation.from_euler("z", np.arange(6)[:, None] * 60 + 20, degrees=True)
    assert score > 0.9 * max(scorer.turn(turn).score(goal) for turn in turns.as_matrix())


def test_the_plot_marks_the_worst_and_the_best_and_names_them():
    before = inventory()
    plot = draw_plot(score_plot(2 + np.sin(np.arange(64) * np.pi / 32), 90), 600, 300, rasterise_text)
    assert inventory() == before
    worst, best = (np.abs(plot - RANK_COLOURS[rank]).max(axis=-1) < 0.01 for rank in ("worst", "best"))
    assert worst[:35].any()
    assert best[:35].any()
    worst_dot, best_dot = (np.argwhere(pixels[45:]).mean(axis=0) for pixels in (worst, best))
    assert best_dot[0] < worst_dot[0]
    assert (best_dot[1], worst_dot[1]) == pytest.approx((208, 444), abs=3)


def test_shaders_are_read_through_groups_reroutes_and_mixes():
    material = product_shots.principled("Mixed", {"Metallic": 1, "Emission Strength": 0})
    tree, group = material.node_tree, bpy.data.node_groups.new("Glow", "ShaderNodeTree")
    group.interface.new_socket("Strength", in_out="INPUT", socket_type="NodeSocketFloat")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    start, emission, end = map(group.nodes.new, ("NodeGroupInput", "ShaderNodeEmission", "NodeGroupOutput"))
    group.links.new(start.outputs[0], emission.inputs["Strength"])
    group.links.new(emission.outputs[0], end.inputs[0])
    glow, reroute, mix = map(tree.nodes.new, ("ShaderNodeGroup", "NodeReroute", "ShaderNodeMixShader"))
    glow.node_tree = group
    glow.inputs[0].default_value, mix.inputs[0].default_value = 3, 0.25
    tree.links.new(tree.nodes["Principled BSDF"].outputs[0], mix.inputs[1])
    tree.links.new(glow.outputs[0], reroute.inputs[0])
    tree.links.new(reroute.outputs[0], mix.inputs[2])
    tree.links.new(mix.outputs[0], tree.nodes["Material Output"].inputs[0])
    metal, light = shaders_of(material)
    assert (metal.fraction, metal.value("Metallic"), light.fraction, light.value("Strength")) == (0.75, 1, 0.25, 3)
    assert emits(material)
    mix.mute = True
    assert not emits(material)


def test_a_composite_lights_each_object_by_its_own_rotation(window_map, tmp_path):
    scene = shot("Glass", "Chrome", ball=True)
    before = inventory()
    light = api.optimize_light(scene, suggest=True, panorama=window_map, composite=tmp_path / "all.exr")
    assert inventory() == before
    assert not any(obj.is_holdout for obj in scene.objects)
    assert light.rotation == pytest.approx(light.object_rotations["Glass"])
    assert light.rotation != pytest.approx(light.object_rotations["Chrome"], abs=0.1)
    composite, scorer = truth.read_rgb(tmp_path / "all.exr") @ LUMINANCE, GoalScorer("Chrome", 16)
    scorer.light(truth.read_rgb(window_map))
    scene.cycles.pixel_filter_type = "BLACKMAN_HARRIS"
    for name, region in (("Chrome", scorer.mask), ("Glass", ~scorer.mask)):
        scorer.turn(light.object_rotations[name])
        alone, inner = truth.render(scorer.size, 16, denoise=False) @ LUMINANCE, ndimage.binary_erosion(region, None, 2)
        assert np.abs(composite - alone)[inner].sum() < 0.1 * alone[inner].sum()


def test_a_transfer_is_exposed_and_has_the_panoramas_hue(window_map):
    scene = shot("Glass")
    optimized = api.optimize_light(scene, ["Glass:dark-field"], panorama=window_map, method="transfer").environment
    assert optimized.mean(axis=(0, 1)) / optimized[..., 0].mean() == pytest.approx((1, 0.9, 0.7), abs=0.02)
    scorer = GoalScorer("Glass", 16).light(optimized)
    assert scorer.picture()[scorer.mask].mean() == pytest.approx(0.18, rel=0.15)
    assert scorer.score("dark-field") > 0.1


def test_operators_keep_the_users_world_and_blur_only_the_backdrop(ops, window_map, tmp_path):
    scene = shot("Chrome", ball=True)
    own = scene.world = bpy.data.worlds.new("Own")
    ops.suggest_goals()
    ops.add_goal(object="Chrome", goal="fresnel", weight=2)
    ops.remove_goal()
    assert scene.panostage_depiction.usable_goals() == [("Chrome", "shiny", 1)]
    ops.optimize_light(panorama=str(window_map))
    scene.camera.data.lens = 8
    sharp = truth.render((40, 40), 4, denoise=False)
    scene.camera.data.lens = 50
    scene.render.resolution_x = scene.render.resolution_y = 50
    ops.optimize_light(panorama=str(window_map), blur=30)
    ops.save_optimized_light(goals='["Chrome:shiny"]', filepath=str(tmp_path / "map"))
    assert truth.read_rgb(tmp_path / "map.exr").shape == (128, 256, 3)
    scene.camera.data.lens = 8
    soft = truth.render((40, 40), 4, denoise=False)
    assert soft[19:21, 19:21] == pytest.approx(sharp[19:21, 19:21], rel=1e-3)
    assert soft[:10] != pytest.approx(sharp[:10], rel=0.2)
    assert (len(bpy.data.worlds), own.users) == (2, 1)

    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    scene = truth.open_scene(tmp_path / "a.blend")
    assert scene.panostage_depiction.scores
    ops.remove_optimized_light()
    assert scene.world.name == "Own"
    with pytest.raises(RuntimeError, match="No optimized light"):
        ops.remove_optimized_light()
    with pytest.raises(RuntimeError, match="starts from a panorama"):
        ops.optimize_light(method="transfer")
    with pytest.raises(RuntimeError, match="turns or rotates"):
        ops.compare_rotations()


def test_cancelling_changes_nothing():
    scene = shot("Velvet", ball=True)
    scene.camera.data.lens = 20
    tree, camera, before = bpy.data.materials["Velvet"].node_tree, scene.camera, inventory()
    steps = api.optimize_light_steps(scene, ["Velvet:asperity"], apply=True)
    while next(steps).done < 0.35:
        assert (scene.camera, len(tree.nodes)) == (camera, 2)
    steps.close()
    assert (inventory(), scene.world) == (before, None)


def test_a_stages_shell_is_switched_off_reversibly(stage, tmp_path):
    scene = bpy.context.scene
    ball = truth.add_ball((0, 0, 1), 0.3, product_shots.principled("Chrome", product_shots.MATERIALS["Chrome"]))
    truth.lens_camera((0, -1.2, 1.2), (0, 0, 1), 50, (50, 50))

    def hidden():
        return {obj.name for obj in scene.objects if obj.hide_render}

    before, own = hidden(), scene.world
    light = api.optimize_light(scene, [(ball.name, "shiny")], save=tmp_path / "lit.blend")
    assert "Switched off the shell" in light.changed_settings[0]
    assert (hidden(), scene.world) == (before, own)
    scene = truth.open_scene(tmp_path / "lit.blend")
    assert hidden() > before
    assert api.has_optimized_light(scene)
    api.remove_optimized_light(scene)
    assert hidden() == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--goal Vase:shiny", 'a.blend: goal "Vase:shiny": the scene has no object named "Vase"'),
        ("--goal Chrome:glossy", "subsurface"),
        ("--goal Behind:shiny", 'the camera cannot see "Behind": it is outside the frame'),
        ("--goal Off:shiny", "switched off for renders"),
        ("--goal Measuring:shiny", "has no surface"),
        ("--goal Table:fresnel", "matte"),
        ("--goal Chrome:shiny --method rotate", "needs a panorama"),
        ("--goal Chrome:shiny --from none.hdr", "none.hdr: the file does not exist"),
        ("--goal Chrome:shiny --fill 2", "fill"),
        ("--goal Chrome:shiny --plot a.png", "needs a panorama"),
        ("", "at least one"),
    ],
)
def test_bad_input_gets_one_message_and_keeps_the_old_map(words, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shot("Chrome", ball=True, table=True)
    truth.add_face("Behind", [(0, -9, 0), (1, -9, 0), (0, -9, 1)], None)
    truth.add_face("Off", [(0, -1, 0), (1, -1, 0), (0, -1, 1)], None).hide_render = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    (tmp_path / "a.exr").write_text("old")
    assert main(["optimize-light", "a.blend", "-o", "a.exr", *words.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    written = {path.name: path.read_bytes()[:3] for path in tmp_path.iterdir() if path.suffix != ".blend"}
    assert written == {"a.exr": b"old"}
