"""The `paint-light` command, against Cycles renders under the map that it writes."""

import json

import bpy
import numpy as np
import pytest

from panostage import api
from panostage.addon.blender.transport.fingerprint import fingerprint
from panostage.addon.core.sphere.coords import pixel_directions
from panostage.cli import main
from support import painting_scene, truth
from support.painting_scene import errors, frame_point, on_ball, render_under, stroke

SIZE = (96, 64)
ORANGE, BLUE = (0.9, 0.5, 0.2), (0.1, 0.2, 0.5)


@pytest.fixture
def scene():
    return painting_scene.build(SIZE, head=False)[0]


def paint(scene, tmp_path, *strokes, samples=24, **keys):
    result = api.paint_light(scene, {"version": 1, "strokes": strokes}, tmp_path / "map.exr", **keys)
    assert result.environment.min() >= 0
    return result, samples and render_under(scene, tmp_path / "map.exr", samples)


def sunny_sky(tmp_path):
    directions = pixel_directions(64, 128)
    sky = np.exp(directions @ np.array([[1, 0, 0.3], [-0.5, -0.7, 0], [0, 0.5, 1]], np.float32)) * 0.3
    sky[20, 90] = (700, 600, 400)
    return truth.write_rgb(tmp_path / "hidden.exr", sky)


def test_the_command_meets_colours_from_a_hidden_sun_beside_a_lamp(scene, tmp_path, capsys):
    lamp = bpy.data.objects.new("Lamp", bpy.data.lights.new("Lamp", "POINT"))
    lamp.location, lamp.data.energy = (-2, -1, 2), 150
    scene.collection.objects.link(lamp)
    scene.camera.data.shift_x = 0.05
    points = [on_ball(scene, -1, -1, 0.3), on_ball(scene, 1, -1, 0), on_ball(scene, 0, -0.5, 1)]
    points += [frame_point(scene, each) for each in ((-1.5, -1, 0), (1.5, -1.6, 0), (2.4, 0.6, 0))]
    strokes = [stroke([each, np.add(each, (0.02, 0.01))], radius=0.03) for each in points]
    strokes = painting_scene.coloured_from(render_under(scene, sunny_sky(tmp_path), 24), strokes)
    (tmp_path / "strokes.json").write_text(json.dumps({"version": 1, "strokes": strokes}))
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    files = [str(tmp_path / name) for name in ("shot.blend", "strokes.json", "map.exr")]
    assert main(["paint-light", *files[:2], "-o", files[2]]) == 0
    assert "warning" not in capsys.readouterr().err
    assert truth.read_rgb(files[2]).shape == (512, 1024, 3)
    missed = errors(render_under(bpy.context.scene, files[2], 24), strokes)
    assert missed.mean() < 0.05
    assert missed.max() < 0.12


def test_a_highlight_lands_in_its_stroke_and_its_light_is_allowed_for(scene, tmp_path):
    highlight = stroke([on_ball(scene, -0.4, -1, 0.7)], (2, 1.8, 1.5), brush="specular")
    floor = stroke([frame_point(scene, (-1, -1, 0))], (0.8, 0.8, 0.9), 0.04)
    result, picture = paint(scene, tmp_path, highlight, floor)
    assert not result.warnings
    assert (errors(picture, [highlight, floor]) < (0.15, 0.05)).all()
    assert painting_scene.distances(highlight["points"], SIZE).flat[picture.sum(axis=2).argmax()] < highlight["radius"]


def test_a_painted_shadow_edge_is_sharp(scene, tmp_path):
    """The two strokes are 7° apart, as seen from the ball's rim."""
    lit, dark = (
        stroke([frame_point(scene, (x, y, 0)) for y in (-0.5, 0.1)], (value,) * 3, 0.01)
        for x, value in ((-1.15, 1.0), (-0.85, 0.15))
    )
    scene.render.resolution_x, scene.render.resolution_y = 3 * np.array(SIZE)
    result, picture = paint(scene, tmp_path, lit, dark, samples=6)
    assert not result.warnings
    assert errors(picture, [lit, dark]).max() < 0.15


def test_a_panorama_keeps_its_sun_and_its_look(scene, tmp_path):
    sky = sunny_sky(tmp_path)
    strokes = [stroke([frame_point(scene, (-1, -1, 0))], radius=0.05)]
    strokes = painting_scene.coloured_from(render_under(scene, sky, 16) * 0.8, strokes)
    result, picture = paint(scene, tmp_path, *strokes, start=sky, width=256)
    ratio = result.environment[::2, ::2] / truth.read_rgb(sky)
    assert errors(picture, strokes)[0] < 0.05
    assert 0.5 < ratio[20, 90].mean() < 0.9
    assert np.allclose(ratio[-10:], 1, atol=0.05)


@pytest.mark.parametrize("lens", ["ORTHO", "PANO", "blurred", "wide pixels"])
def test_a_stroke_is_where_any_camera_sees_it(scene, tmp_path, lens):
    """Under no light but a glow that depends on the position, so that the stroke's colour says where it was traced."""
    camera = scene.camera.data
    if lens == "blurred":
        camera.dof.use_dof, camera.dof.focus_distance, camera.dof.aperture_fstop = True, 2, 0.2
    elif lens == "wide pixels":
        scene.render.pixel_aspect_x = 1.5
    else:
        camera.type, camera.panorama_type = lens, "FISHEYE_EQUISOLID"
    glow = truth.material("Emission", (1, 1, 1))
    nodes, links = glow.node_tree.nodes, glow.node_tree.links
    links.new(nodes.new("ShaderNodeTexCoord").outputs["Generated"], nodes["Shader"].inputs[0])
    bpy.data.objects["Floor"].data.materials[0], bpy.data.objects["Ball"].hide_render = glow, True
    dab = stroke([(0.45, 0.44)], radius=0.015)
    result, picture = paint(scene, tmp_path, dab, samples=16)
    assert result.achieved[0] == pytest.approx(painting_scene.mean_over(picture, dab), abs=0.015)
    assert "strokes[0] is darker than the scene's own lamps" in result.warnings[0]


def test_strokes_that_miss_or_contradict_are_named_and_spoil_no_other(scene, tmp_path):
    here, there = ([frame_point(scene, (-1.5, -1, 0))], [on_ball(scene, 1, -1, -0.1)])
    strokes = [stroke([(0.05, 0.97)], ORANGE), stroke(here, (0.2,) * 3), stroke(there, BLUE), stroke(here, (0.8,) * 3)]
    strokes[3]["name"] = "Sunny"
    before = fingerprint(scene)
    result = paint(scene, tmp_path, *strokes, samples=0)[0]
    assert result.warnings[0].startswith("strokes[0] misses every object")
    assert result.warnings[1].startswith('strokes[1] contradicts strokes[3] ("Sunny");')
    assert result.warnings[2].startswith('strokes[3] ("Sunny") contradicts strokes[1];')
    assert result.achieved[0] is None
    assert 0.3 < result.achieved[1][0] < 0.7
    assert result.achieved[2] == pytest.approx(BLUE, rel=0.03)
    assert (fingerprint(scene), scene.world, len(bpy.data.scenes)) == (before, None, 1)


def test_a_highlight_that_cannot_exist_says_why(scene, tmp_path):
    points = frame_point(scene, (-1.5, -1, 0)), on_ball(scene, 0, -1, -0.3)
    result = paint(scene, tmp_path, *(stroke([each], BLUE, brush="specular") for each in points), samples=0)[0]
    assert "matte" in result.warnings[0]
    assert "mirrors another object" in result.warnings[1]


def test_a_stages_shell_is_hidden_only_during_the_solve(stage, tmp_path):
    scene = bpy.context.scene
    truth.add_ball((0, 0, 1), 0.4, truth.material("Diffuse", (0.8, 0.8, 0.8)))
    truth.lens_camera((0, -1.4, 1), (0, 0, 1), 35, SIZE)
    before = fingerprint(scene)
    result = paint(scene, tmp_path, stroke([(0.5, 0.5)], (3, 4, 5)), samples=0)[0]
    assert "shell" in result.changed_settings[0]
    assert result.achieved[0] == pytest.approx((3, 4, 5), rel=0.02)
    assert fingerprint(scene) == before


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda scene, _: setattr(scene, "camera", None), 'shot.blend: scene "Scene": it has no camera'),
        (lambda *_: bpy.data.batch_remove(bpy.data.meshes), 'shot.blend: scene "Scene": it has no mesh'),
        (lambda _, data: data["strokes"][0].update(colour=[1, 1, 1]), "strokes.json: strokes[0].colour: unknown key"),
        (lambda _, data: data.update(start="gone.hdr"), "strokes.json: start: "),
    ],
)
def test_bad_input_is_named_and_keeps_the_earlier_map(scene, tmp_path, capsys, spoil, said):
    data = {"version": 1, "strokes": [stroke([(0.5, 0.3)], ORANGE)]}
    spoil(scene, data)
    (tmp_path / "strokes.json").write_text(json.dumps(data))
    (tmp_path / "map.exr").write_text("earlier")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    files = [str(tmp_path / name) for name in ("shot.blend", "strokes.json", "map.exr")]
    assert main(["paint-light", *files[:2], "-o", files[2]]) == 2
    assert said in capsys.readouterr().err
    assert (tmp_path / "map.exr").read_text() == "earlier"
