"""Paint Light inside a stage, its first results and its saved copies, judged by Cycles renders."""

import json

import bpy
import numpy as np
import pytest

from panostage import api
from panostage.addon.blender.light_painting import controller, timer, tracing
from panostage.cli import main
from support import painting_scene, stage_strokes, truth
from support.painting_scene import errors, mean_over, on_ball, stroke

SIZE = (80, 60)


def render(samples=24):
    return truth.render(SIZE, samples, denoise=False)


def gains(stage):
    return [lamp.edit.gain for lamp in api.list_lamps(stage)]


def added(scene):
    return [obj for obj in scene.objects if obj.name.startswith("Painted Lamp") and not obj.hide_render]


def datablocks():
    return {block.session_uid for block in bpy.data.user_map() if block.name != "Render Result"}


def run_timer(scene):
    timer.start(scene, redraw=lambda: None)
    timer.advance()


def test_the_command_saves_a_room_that_has_the_painted_colours(stage, tmp_path, capsys):
    scene = bpy.context.scene
    strokes = stage_strokes.coloured_strokes(scene, stage_strokes.furnish(scene, SIZE), SIZE, 3, 3, 16)
    room = render(8)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    (tmp_path / "a.json").write_text(json.dumps({"version": 1, "strokes": strokes}))
    words = ["paint-light", str(tmp_path / "a.blend"), str(tmp_path / "a.json"), "--from", "stage"]
    assert main([*words, "--save", str(tmp_path / "b.blend")]) == 0
    scene = truth.open_scene(tmp_path / "b.blend")
    picture = render()
    assert errors(picture, strokes).mean() < 0.08 < errors(room, strokes).mean()
    assert 1 <= len(added(scene)) <= 6
    assert np.median(picture[:8] / room[:8]) == pytest.approx(1, abs=0.5)
    for more, cause in (
        ([], "give -o"),
        (["-o", str(tmp_path / "a.exr")], "lamps, not a map"),
        (["--save", words[1]], "would be lost"),
    ):
        capsys.readouterr()
        assert main(words + more) == 2
        assert cause in capsys.readouterr().err


def test_a_dark_stroke_dims_the_rooms_lamps_and_restoring_keeps_the_users_edits(ops, stage):
    scene = bpy.context.scene
    dark = stage_strokes.strokes_around(scene, stage_strokes.furnish(scene, SIZE), 1, 0)[0] | {"radius": 0.045}
    api.edit_lamp(stage, api.list_lamps(stage)[0].name, gain=1.5)
    own, objects, world = gains(stage), set(scene.objects.keys()), scene.world
    dark["color"] = (0.7 * mean_over(render(), dark)).tolist()
    ops.start_painting(start="panorama")
    ops.add_light_stroke(**dark | {"points": json.dumps(dark["points"])})
    assert errors(render(48), [dark])[0] < 0.08
    assert (scene.world, sum(gains(stage)) < sum(own)) == (world, True)
    with pytest.raises(RuntimeError, match="has no map"):
        ops.painted_light_to_lamps()
    ops.stop_painting()
    assert (gains(stage), set(scene.objects.keys())) == (own, objects)

    ops.start_painting()
    assert errors(render(48), [dark])[0] < 0.08
    ops.start_painting(start="black")
    assert (gains(stage), added(scene), scene.world != world) == (own, [], True)
    ops.start_painting(start="stage")
    assert scene.world == world
    assert not any(obj.hide_render for obj in scene.objects if obj.type == "MESH")


def test_a_highlight_in_a_stage_appears_where_it_was_painted_and_the_timer_makes_no_datablock(stage):
    scene = bpy.context.scene
    at = stage_strokes.furnish(scene, SIZE)
    point = painting_scene.frame_point(scene, at + np.array([0.4, 0, 0.28]) + 0.28 * np.array([-0.36, -0.6, 0.71]))
    scene.objects["Ball"].data.materials[0] = painting_scene.principled((0.7, 0.7, 0.7), 0.15, Metallic=1)
    room = render(8)
    highlight = stroke([point], radius=0.025, brush="specular")
    highlight["color"] = (3 * mean_over(room, highlight)).tolist()
    api.start_painting(scene, "stage")
    api.add_light_stroke(scene, **highlight)
    api.start_painting(scene)
    before = datablocks()
    run_timer(scene)
    assert len(added(scene)) == 1
    while timer.advance() is not None:
        pass
    assert datablocks() == before
    picture = render()
    assert errors(picture, [highlight])[0] < 0.15
    assert painting_scene.distances([point], SIZE).flat[(picture - room).sum(axis=2).argmax()] < 0.03


def test_an_undo_that_takes_back_half_of_a_timers_work_is_not_read_as_a_typed_power(stage):
    scene = bpy.context.scene
    api.start_painting(scene, "stage")
    first, second = (lamp.lights[0].data for lamp in api.list_lamps(stage)[:2])
    first.energy = first["panostage_energy"] = first.energy / 10
    second.energy *= 2
    controller.recheck_after_undo(scene)
    api.stop_painting(scene)
    assert gains(stage)[0] == 1 < gains(stage)[1]


def test_a_stage_is_needed_and_nothing_changes_without_one():
    scene = painting_scene.build(SIZE, head=False)[0]
    with pytest.raises(api.InputError, match="stage"):
        api.start_painting(scene, "stage")
    assert "panostage_painting" not in scene


def test_the_first_result_needs_no_render_and_is_near_the_colour(monkeypatch):
    scene = painting_scene.build(SIZE, head=False)[0]
    strokes = [
        stroke([(0.2, 0.3), (0.3, 0.3)], (0.7, 0.5, 0.3), 0.04),
        stroke([on_ball(scene, 1, -1, 0)], (0.2, 0.3, 0.5), 0.03),
    ]
    api.import_light_strokes(scene, {"version": 1, "strokes": strokes})
    monkeypatch.delattr(tracing, "trace_batch")
    run_timer(scene)
    timer.cancel()
    assert errors(render(8), strokes).max() < 0.4


def test_a_saved_copy_is_lit_by_the_map_and_the_scene_is_as_it_was(tmp_path):
    scene = painting_scene.build(SIZE, head=False)[0]
    scene.world = bpy.data.worlds.new("Own")
    strokes, before = [stroke([(0.2, 0.3)], (0.7, 0.5, 0.3), 0.04)], datablocks()
    api.paint_light(scene, {"version": 1, "strokes": strokes}, tmp_path / "a.hdr", save=tmp_path / "a.blend")
    assert (datablocks(), scene.world.name) == (before, "Own")
    assert (tmp_path / "a.hdr").read_bytes().startswith(b"#?RADIANCE")
    truth.open_scene(tmp_path / "a.blend")
    assert errors(render(8), strokes)[0] < 0.06
    assert "Own" in bpy.data.worlds


def test_a_black_stroke_is_reported_and_a_room_without_lamps_can_be_painted(stage):
    scene = bpy.context.scene
    [black] = stage_strokes.strokes_around(scene, stage_strokes.furnish(scene, SIZE), 1, 0)
    for lamp in api.list_lamps(stage)[1:]:
        api.edit_lamp(stage, lamp.name, on=False)
    light = api.paint_light(scene, {"version": 1, "start": "stage", "strokes": [black]})
    assert (light.lamps, min(light.gains.values())) == ((), pytest.approx(0.02))
    assert "is darker than" in light.warnings[0]
    api.edit_lamp(stage, api.list_lamps(stage)[0].name, on=False)
    light = api.paint_light(scene, {"version": 1, "start": "stage", "strokes": [black | {"color": [0.5, 0.4, 0.3]}]})
    assert light.achieved[0] == pytest.approx((0.5, 0.4, 0.3), rel=0.03)
