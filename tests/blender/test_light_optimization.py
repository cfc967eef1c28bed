"""Optimize Light, judged by new Cycles renders."""

import bpy
import numpy as np
import OpenEXR
import pytest
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation

from panostage import api
from panostage.addon.blender.light_optimization.thickness import thickness
from panostage.addon.blender.transport.record import record_surfaces
from panostage.cli import main
from support import product_shots, truth
from support.goal_scores import LUMINANCE, Judge, directions, disc, rms

KINDS = ("objects", "cameras", "worlds", "images", "materials", "scenes")


@pytest.fixture(autouse=True)
def _small(monkeypatch):
    for name, value in {
        "problem.PIXELS": 1600,
        "problem._SURVEY_PIXELS": 4000,
        "problem._QUADRATIC_SAMPLES": 12,
        "optimize.OPTIMUM_WIDTH": 256,
        "rotation_search._FINALISTS": dict.fromkeys([*product_shots.GOALS.values(), "dark-field"], 2),
        "previews._COMPARED_PIXELS": 1600,
        "previews._COMPARED_SAMPLES": 4,
    }.items():
        monkeypatch.setattr(f"panostage.addon.blender.light_optimization.{name}", value)
    monkeypatch.setattr("panostage.addon.blender.light_optimization.worlds.can_denoise", lambda: False)


def shot(*names, **keywords):
    scene = product_shots.shot(*names, **keywords)
    scene.render.resolution_x, scene.render.resolution_y = scene.render.resolution_x // 2, 50
    scene.cycles.samples, scene.cycles.use_denoising = 16, False
    return scene


def inventory():
    return {kind: [each.name for each in getattr(bpy.data, kind) if each.name != "Render Result"] for kind in KINDS}


@pytest.fixture
def window_map(tmp_path):
    """A dim, warm room with a wide window and a small lamp."""
    rgb = (0.05 + 3 * disc((1, 0, 0), 25, 64) + 8 * disc((0, 0.6, 0.8), 8, 64)) * np.float32((1, 0.9, 0.7))
    return truth.write_rgb(tmp_path / "room.exr", rgb)


@pytest.mark.parametrize(("name", "goal"), [*product_shots.GOALS.items(), ("Glass", "dark-field")])
def test_the_optimum_beats_a_photographers_set_ups_and_is_well_exposed(name, goal):
    scene = shot(name)
    before = inventory()
    found = api.optimize_light(scene, [f"{name}:{goal}"]).environment
    assert inventory() == before
    assert (found.dtype, found.min()) == (np.float32, 0 if goal != "bright-field" else pytest.approx(0, abs=1e-3))
    judge = Judge(name, 16)
    assert judge.light(found).picture()[judge.mask].mean() == pytest.approx(0.18, rel=0.12)

    def score(environment):
        """At equal RMS. Velvet gives up some of that for its look, and is compared at equal exposure."""
        judge.light(environment)
        return judge.score(goal) / (judge.picture()[judge.mask].mean() if name == "Velvet" else rms(environment))

    lamp = disc(judge.behind, 16, 64) if name == "Glass" else disc(np.array([-0.6, -0.6, 0.53]), 30, 64)
    assert score(found) > max(score(lamp), score(1 - lamp))


def test_lamps_are_allowed_for_and_a_small_object_is_enough():
    scene = shot("Paint", ball=True)
    scene.camera.data.lens = 20
    bpy.ops.object.light_add(type="SUN", rotation=(1, 0, 0))
    bpy.context.object.data.energy = 3
    found = api.optimize_light(scene, ["Paint:fresnel"], fill=0.3)
    scene.camera.data.lens = 50
    judge = Judge("Paint", 32)
    inner = ndimage.binary_erosion(judge.mask)
    assert judge.light(0 * found.environment).picture()[inner].mean() > 0.04
    assert judge.light(found.environment).picture()[judge.mask].mean() == pytest.approx(0.18, rel=0.15)
    assert found.environment[directions(128) @ judge.behind < -0.5].max() > 0.1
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
    goal, (blend, out, plot, sheet) = (
        product_shots.GOALS[name],
        (tmp_path / each for each in ("a.blend", "a.exr", "a.png", "b.png")),
    )
    bpy.ops.wm.save_as_mainfile(filepath=str(blend))
    words = [blend, "--goal", f"{name}:{goal}", "--from", window_map, "--method", method, "-o", out]
    assert main(["optimize-light", *map(str, words), "--plot", str(plot), "--compare", str(sheet)]) == 0
    source, turned = truth.read_rgb(window_map), truth.read_rgb(out)
    rotation = np.reshape(OpenEXR.File(str(out)).header()["world_from_panorama"], (3, 3))
    assert turned.shape == source.shape
    assert (Image.open(plot).size, Image.open(sheet).width) == ((900, 400), 120)
    if method == "upright":
        assert np.array_equal(np.sort(turned, axis=1), np.sort(source, axis=1))
    judge = Judge(name, 8)
    score = judge.light(turned).score(goal)
    assert judge.light(source).turn(rotation).score(goal) == pytest.approx(score, rel=0.15)
    turns = Rotation.from_euler("z", np.arange(6)[:, None] * 60 + 20, degrees=True)
    assert score > 0.9 * max(judge.turn(each).score(goal) for each in turns.as_matrix())


def test_a_composite_lights_each_object_by_its_own_rotation(window_map, tmp_path):
    scene = shot("Glass", "Chrome", ball=True)
    before = inventory()
    found = api.optimize_light(scene, suggest=True, panorama=window_map, composite=tmp_path / "all.exr")
    assert inventory() == before
    assert not any(each.is_holdout for each in scene.objects)
    assert found.rotation == pytest.approx(found.object_rotations["Glass"])
    assert found.rotation != pytest.approx(found.object_rotations["Chrome"], abs=0.1)
    composite, judge = truth.read_rgb(tmp_path / "all.exr") @ LUMINANCE, Judge("Chrome", 16)
    judge.light(truth.read_rgb(window_map))
    scene.cycles.pixel_filter_type = "BLACKMAN_HARRIS"
    for name, region in (("Chrome", judge.mask), ("Glass", ~judge.mask)):
        judge.turn(found.object_rotations[name])
        alone, inner = truth.render(judge.size, 16, denoise=False) @ LUMINANCE, ndimage.binary_erosion(region, None, 2)
        assert np.abs(composite - alone)[inner].sum() < 0.1 * alone[inner].sum()


def test_a_transfer_is_exposed_and_has_the_panoramas_hue(window_map):
    scene = shot("Glass")
    found = api.optimize_light(scene, ["Glass:dark-field"], panorama=window_map, method="transfer").environment
    assert found.mean(axis=(0, 1)) / found[..., 0].mean() == pytest.approx((1, 0.9, 0.7), abs=0.02)
    judge = Judge("Glass", 16).light(found)
    assert judge.picture()[judge.mask].mean() == pytest.approx(0.18, rel=0.15)
    assert judge.score("dark-field") > 0.1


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
        return {each.name for each in scene.objects if each.hide_render}

    before, own = hidden(), scene.world
    assert (
        "Switched off the shell"
        in api.optimize_light(scene, [(ball.name, "shiny")], save=tmp_path / "lit.blend").changed_settings[0]
    )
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
    assert {each.name: each.read_bytes()[:3] for each in tmp_path.iterdir() if each.suffix != ".blend"} == {
        "a.exr": b"old"
    }
