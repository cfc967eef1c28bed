"""Optimize Light on products of mixed materials: readable objects, rigs, scores and a script's own metrics."""

import bpy
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from panostage import api
from panostage.cli import main
from support import product_shots, stage_strokes, truth
from support.goal_scores import LUMINANCE, GoalScorer, directions, disc
from support.products import product, value_at

KINDS = ("objects", "lights", "meshes", "worlds", "images", "materials", "collections")


def inventory():
    return {kind: {block.name for block in getattr(bpy.data, kind)} - {"Render Result"} for kind in KINDS}


def small(name, **keywords):
    scene = product_shots.shot(name, **keywords)
    scene.render.resolution_x = scene.render.resolution_y = 50
    return scene


def of_type(scene, kind):
    return [obj for obj in scene.objects if obj.type == kind and obj.parent and obj.parent.name == "Light Rig"]


@pytest.fixture
def backlit(tmp_path):
    """A dark studio with one umbrella, which a search for glass or wax turns behind the objects."""
    return truth.write_rgb(tmp_path / "studio.exr", 0.002 + 20 * disc((1, 0, 0), 20, 64))


@pytest.mark.parametrize(("name", "flags"), [("wine", ()), ("jar", ("--rig",)), ("candle", ("--expose", "--from"))])
def test_a_label_stays_white_and_metal_stays_lit(name, flags, backlit, tmp_path, capsys):
    _, middles = product(name)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    words = [tmp_path / "a.blend", "--suggest", "-o", tmp_path / "a.hdr", "--save", tmp_path / "b.blend", *flags]
    assert main(["optimize-light", *map(str, words), *([str(backlit)] if "--from" in flags else [])]) == 0
    assert ", shiny: score 0 before, " in capsys.readouterr().out
    truth.open_scene(tmp_path / "b.blend")
    picture = truth.render((100, 100), 8, denoise=False)
    label, metal = (value_at(picture, middle) for middle in middles)
    assert 0.35 < label < 0.99
    assert metal > 0.05


def test_an_object_without_a_goal_is_kept_readable_or_else_named(backlit):
    scene, (card, _) = product("candle")
    turned = api.optimize_light(scene, ["Candle:subsurface"], panorama=backlit)
    assert [line for line in turned.warnings if '"Card"' in line and "--expose" in line]
    assert "too dark" not in "".join(api.optimize_light(scene, ["Candle:subsurface"], apply=True).warnings)
    assert value_at(truth.render((100, 100), 8, denoise=False), card) > 0.35


def test_a_metal_cylinder_gets_a_few_broad_highlights():
    scene = truth.empty_scene()
    bpy.ops.mesh.primitive_cylinder_add(vertices=96)
    bpy.ops.object.shade_smooth_by_angle()
    bpy.context.object.data.materials.append(product_shots.principled("Chrome", product_shots.MATERIALS["Chrome"]))
    truth.lens_camera((0, -8, 0), (0, 0, 0), 120, (60, 60))
    scene.render.resolution_x = scene.render.resolution_y = 60
    api.optimize_light(scene, suggest=True, apply=True)
    across = (truth.render((60, 60), 8, denoise=False) @ LUMINANCE)[28:32].mean(axis=0)
    highlights, count = ndimage.label(across > across.max() / 3)
    assert count <= 3
    assert np.bincount(highlights)[1:].max() >= 5


def test_the_button_lights_a_plain_cube_as_matte_and_says_when_it_sees_nothing(ops):
    scene = truth.empty_scene()
    truth.lens_camera((4, -5, 3), (0, 0, 0), 50, (40, 40))
    truth.add_face("Behind", [(9, -9, 9), (9, -10, 9), (10, -9, 9)], None)
    with pytest.raises(RuntimeError, match="the camera sees no object"):
        ops.optimize_light()
    bpy.ops.mesh.primitive_cube_add()
    ops.optimize_light()
    [(name, goal, before, after)] = scene.panostage_depiction.score_rows()
    assert (name, goal, before) == ("Cube", "matte", 0)
    assert after > 0.1
    assert 0.45 < truth.render((40, 40), 4, denoise=False)[17:23, 15:25].mean() < 0.95


def test_scores_are_those_of_renders_at_equal_exposure():
    scene = small("Paint", ball=True)
    scorer = GoalScorer("Paint", 16)

    def exposed():
        return scorer.score("fresnel") * 0.18 / scorer.picture()[scorer.mask].mean()

    scorer.light(0.1 + 5 * disc((1, 0, 0), 40, 32))
    before = exposed()
    [score] = api.optimize_light(scene, ["Paint:fresnel"], apply=True).goal_scores
    assert (score.before, score.after) == pytest.approx((before, exposed()), rel=0.25)


def test_a_rig_scores_like_its_map_can_be_adjusted_and_goes_away(tmp_path):
    scene = small("Glass")
    scene.world = bpy.data.worlds.new("Own")
    before, scorer = inventory(), GoalScorer("Glass", 16)
    api.optimize_light(scene, ["Glass:dark-field"], rig=True, save=tmp_path / "rig.blend")
    assert inventory() == before
    api.optimize_light(scene, ["Glass:dark-field"], apply=True)
    by_map = scorer.score("dark-field")
    for _ in range(2):
        rig = api.optimize_light(scene, ["Glass:dark-field"], apply=True, rig=True).rig
    softboxes = of_type(scene, "LIGHT")
    assert (len(softboxes), len(of_type(scene, "MESH"))) == (len(rig.softboxes), len(rig.flags))
    assert scorer.score("dark-field") > 0.8 * by_map
    for softbox in softboxes:
        softbox.data.energy *= 2
    assert scorer.picture()[scorer.mask].mean() == pytest.approx(0.36, rel=0.25)
    api.remove_optimized_light(scene)
    assert (scene.world.name, inventory()["objects"]) == ("Own", before["objects"])
    assert not bpy.data.lights
    assert len(of_type(truth.open_scene(tmp_path / "rig.blend"), "LIGHT")) == len(softboxes)


def test_in_a_stage_the_room_stays_and_softboxes_stand_inside_it(stage, tmp_path):
    scene = bpy.context.scene
    stage_strokes.furnish(scene, (48, 36))
    world, room = scene.world, truth.render((48, 36), 8, denoise=False)
    light = api.optimize_light(scene, ["Ball:fresnel"], in_stage=True, apply=True)
    assert scene.world == world
    assert not any(obj.hide_render for obj in scene.objects if obj.type == "MESH")
    assert light.goal_scores[0].after > 1.5 * light.goal_scores[0].before
    assert 0.3 < np.median(truth.render((48, 36), 8, denoise=False)[:6] / room[:6]) < 3
    graph, ball = bpy.context.evaluated_depsgraph_get(), scene.objects["Ball"].location
    for softbox in of_type(scene, "LIGHT"):
        position = softbox.matrix_world.translation
        assert scene.ray_cast(graph, position, ball - position)[4].name in ("Ball", "Suzanne")
    assert min(lamp.edit.gain for lamp in api.list_lamps(stage)) < 1
    api.remove_optimized_light(scene)
    assert (of_type(scene, "LIGHT"), {lamp.edit.gain for lamp in api.list_lamps(stage)}) == ([], {1})
    with pytest.raises(api.InputError, match="its own panorama"):
        api.optimize_light(scene, ["Ball:fresnel"], in_stage=True, panorama=tmp_path / "a.exr")


def test_a_scripts_linear_metric_lights_the_side_that_it_asks_for():
    scene = small("Clay", ball=True)
    right = api.CustomMetric(lambda view: view.mask * view.normal[..., 0], part="diffuse")
    light = api.optimize_light(scene, ["Clay:right"], metrics={"right": right}, bare=True)
    # The optimum is Tᵀw, which for a matte ball peaks toward the side that is weighted.
    assert directions(128).reshape(-1, 3)[light.environment[..., 0].argmax()][0] > 0.7
    assert light.goal_scores[0].after > 0


def test_a_scripts_quadratic_metric_gets_the_stripes_that_its_kernel_sees():
    scene = small("Chrome", ball=True)
    scorer, ratios = GoalScorer("Chrome", 8), []
    for kernel in ([[-1, 0, 1]], [[-1], [0], [1]]):
        edges = api.CustomMetric(lambda view: ndimage.binary_erosion(view.mask, iterations=3), kernel)
        light = api.optimize_light(scene, [("Chrome", "edges")], metrics={"edges": edges})
        down, across = np.gradient(scorer.light(light.environment).picture())
        ratios.append(np.square(across).sum() / np.square(down).sum())
    assert ratios[0] > 1.5 > 1 / 1.5 > ratios[1]


@pytest.mark.parametrize(
    ("name", "metric", "cause"),
    [
        ("shiny", api.CustomMetric(lambda view: view.mask), "built-in"),
        ("own", api.CustomMetric(lambda view: view.normal), "mask's shape"),
        ("own", api.CustomMetric(lambda view: view.mask, [[1, -1]]), "odd sides"),
        ("own", api.CustomMetric(lambda view: view.mask, part="glossy"), "specular"),
    ],
)
def test_a_bad_metric_is_named(name, metric, cause):
    with pytest.raises(api.InputError, match=cause):
        api.optimize_light(small("Clay", ball=True), [f"Clay:{name}"], metrics={name: metric})


@pytest.mark.exact
def test_a_polished_lens_finds_small_lamps(tmp_path):
    """A wide, soft glow has most of the light, and two lamps a degree across have all its sharp edges."""
    glow = 6 * np.exp(6 * (directions(256) @ (0, 0.6, 0.8) - 1))[..., None]
    rgb = (0.05 + glow + 60 * disc((0.8, -0.6, 0), 0.6) + 40 * disc((-0.6, -0.64, 0.48), 0.8)).astype(np.float32)
    scene = product_shots.shot("Lens")
    light = api.optimize_light(
        scene, ["Lens:shiny"], panorama=truth.write_rgb(tmp_path / "a.exr", rgb), method="rotate"
    )
    scorer = GoalScorer("Lens", 8).light(rgb)
    others = [scorer.turn(other).score("shiny") for other in Rotation.random(16, random_state=1).as_matrix()]
    assert scorer.turn(light.rotation).score("shiny") > 0.9 * max(others) > 5 * min(others)
