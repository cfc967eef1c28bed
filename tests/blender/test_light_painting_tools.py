"""Painting with light in the open file, by the operators."""

import gc
import json
import weakref

import bpy
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import median_filter

import panostage
from panostage import api
from panostage.addon.blender.light_painting import store, timer, tracing
from panostage.addon.blender.light_painting.frames import RayCaster, camera_view, view_of
from panostage.addon.blender.transport.record import record
from panostage.addon.core.sphere.coords import pixel_directions
from panostage.addon.core.steps import run
from support import painting_scene, truth
from support.painting_scene import BALL, errors, frame_point, on_ball, stroke

SIZE = (96, 64)
SUN = pixel_directions(64, 128)[19, 72]
ORANGE, BLUE = (0.7, 0.5, 0.3), (0.2, 0.3, 0.5)


@pytest.fixture
def scene(ops):
    return painting_scene.build(SIZE, head=False)[0]


def render(samples=12):
    bpy.context.scene.world.cycles.sampling_method = "MANUAL"
    bpy.context.scene.world.cycles.sample_map_resolution = 256
    return truth.render(SIZE, samples, denoise=False)


def add(ops, painted, **keys):
    return ops.add_light_stroke(**painted | {"points": json.dumps(painted["points"])} | keys)


def sun(tmp_path):
    sky = 0.1 + 150 * np.exp(300 * (pixel_directions(64, 128) @ SUN - 1))[..., None].repeat(3, axis=2)
    return str(truth.write_rgb(tmp_path / "sun.exr", sky))


def test_paint_recolour_save_export_and_restore(ops, scene, tmp_path, monkeypatch):
    scene.world = bpy.data.worlds.new("Mine")
    floor, ball = stroke([(0.2, 0.3), (0.3, 0.3)], ORANGE, 0.04), stroke([on_ball(scene, 1, -1, 0)], BLUE, 0.03)
    add(ops, floor)
    add(ops, ball)
    assert errors(render(), [floor, ball]).max() < 0.06

    scene.panostage_brush.mode = "DEFERRED"
    scene.panostage_brush.strokes[0].color = (0.3, 0.5, 0.4)
    assert errors(render(4), [floor])[0] < 0.1
    with monkeypatch.context() as patch:
        patch.delattr(tracing, "trace_batch")
        ops.update_painted_light()
    floor["color"] = [0.3, 0.5, 0.4]

    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    scene = truth.open_scene(tmp_path / "saved.blend")
    picture = render()
    assert errors(picture, [floor, ball]).max() < 0.06
    for name in ("map.exr", "strokes.json"):
        ops.export_painted_light(filepath=str(tmp_path / name))
    ops.remove_light_stroke(stroke=0)
    assert [each.name for each in api.list_light_strokes(scene)] == ["Diffuse 2"]
    ops.import_light_strokes(filepath=str(tmp_path / "strokes.json"))
    assert len(api.list_light_strokes(scene)) == 2
    ops.stop_painting()
    assert scene.world.name == "Mine"
    assert np.abs(painting_scene.render_under(scene, tmp_path / "map.exr", 12) - picture).mean() < 0.06 * picture.mean()


def test_a_brush_that_spills_over_an_outline_paints_nothing_behind_it(ops, scene):
    bpy.data.objects["Floor"].data.materials[0] = truth.material("Emission", (0, 0, 0))
    bpy.data.objects["Ball"].data.materials[0] = truth.material("Emission", BLUE)
    rim = stroke([on_ball(scene, -1, -0.4, 0.1)], BLUE, 0.02)
    assert errors(truth.render(SIZE, 1, denoise=False), [rim])[0] > 0.12
    api.add_light_stroke(scene, rim["points"], BLUE, rim["radius"], view=camera_view(scene))
    api.start_painting(scene, "black")
    assert api.update_painted_light(scene) == []


def middle_line(scene):
    painted = api.list_light_strokes(scene)[0]
    return np.array([hit.position for hit in RayCaster(scene).under(view_of(scene, painted), np.array(painted.points))])


def test_a_dragged_stroke_keeps_its_size_and_shape_and_follows_its_object(ops, scene):
    scene.panostage_brush.mode = "DEFERRED"
    corner = [frame_point(scene, each) for each in ((-1.5, -1, 0), (-1, -1, 0), (-1, -0.7, 0))]
    add(ops, stroke(corner, ORANGE, 0.01), view=json.dumps(camera_view(scene).to_json()))
    ops.move_light_stroke(grab=corner[0], to=frame_point(scene, (-1.5, 2, 0)))
    far = middle_line(scene)
    assert np.allclose(far[[0, -1], :2], [(-1.5, 2), (-1, 2.3)], atol=0.06)
    assert api.list_light_strokes(scene)[0].radius == pytest.approx(0.01 * 6.3 / 9.1, rel=0.05)

    ops.move_light_stroke(grab=frame_point(scene, (-1.5, 2, 0)), to=on_ball(scene, -0.4, -1, 0.3))
    bent = middle_line(scene)
    assert np.allclose(np.linalg.norm(bent - BALL[0], axis=1), BALL[1], atol=0.01)
    assert np.allclose(*(np.linalg.norm(np.diff(each, axis=0), axis=1) for each in (bent, far)), rtol=0.04)
    # On a ball, the two ends of a right angle with these sides are this far apart.
    apart = 2 * BALL[1] * np.sin(np.arccos(np.cos(0.5 / BALL[1]) * np.cos(0.3 / BALL[1])) / 2)
    assert np.linalg.norm(bent[-1] - bent[0]) == pytest.approx(apart, rel=0.04)

    bpy.data.objects["Ball"].location.x -= 2
    bpy.context.view_layer.update()
    assert np.allclose(middle_line(scene), bent - np.array([2, 0, 0]), atol=1e-3)
    with pytest.raises(RuntimeError, match="to: there is no object"):
        ops.move_light_stroke(stroke=0, grab=frame_point(scene, middle_line(scene)[3]), to=(0.02, 0.98))


def test_a_stroke_comes_back_from_behind_the_ball_with_its_length(scene):
    line = [on_ball(scene, 0, -1, 0.3), on_ball(scene, 0.8, -1, 0.3)]
    api.add_light_stroke(scene, line, ORANGE, 0.01)
    api.move_light_stroke(scene, 0, line[0], line[0])
    before, rim = middle_line(scene), on_ball(scene, 1, -0.5, 0.2)
    api.move_light_stroke(scene, 0, line[0], rim)
    assert api.list_light_strokes(scene)[0].surface.hidden
    api.move_light_stroke(scene, 0, rim, line[0])
    lengths = [np.linalg.norm(np.diff(each, axis=0), axis=1).sum() for each in (before, middle_line(scene))]
    assert lengths[1] == pytest.approx(lengths[0], rel=0.05)


def brightest(picture):
    """On the ball's upper part."""
    row, column = np.unravel_index(
        (median_filter(picture.sum(axis=2), 2) * (np.arange(SIZE[0]) > 62))[:36].argmax(), picture.shape[:2]
    )
    return (column + 0.5) / SIZE[0], 1 - (row + 0.5) / SIZE[1]


def test_a_highlight_follows_the_drag_and_later_strokes_are_met(ops, scene, tmp_path):
    ops.start_painting(filepath=sun(tmp_path))
    target = on_ball(scene, 0.5, -1, 0.8)
    assert api.turn_painted_light(scene, brightest(render(4)), target) == "highlight"
    assert brightest(render(4)) == pytest.approx(target, abs=0.02)
    floor = stroke([(0.2, 0.3)], (0.5, 0.4, 0.3), 0.05)
    add(ops, floor)
    picture = render()
    assert errors(picture, [floor])[0] < 0.06
    ops.export_painted_light(filepath=str(tmp_path / "map.exr"))
    assert brightest(painting_scene.render_under(scene, tmp_path / "map.exr", 4)) == pytest.approx(target, abs=0.02)


def test_a_shadow_follows_the_drag(ops, scene, tmp_path):
    ops.start_painting(filepath=sun(tmp_path))
    shadow = frame_point(scene, BALL[0] - SUN * BALL[0][2] / SUN[2] - (0.3, 0, 0))
    target = stroke([frame_point(scene, (0.2, -1.5, 0))], radius=0.015)
    lit = painting_scene.mean_over(render(4), target)
    assert api.turn_painted_light(scene, shadow, target["points"][0]) == "shadow"
    assert (painting_scene.mean_over(render(4), target) < 0.3 * lit).all()
    ops.reset_painted_turn()
    assert painting_scene.mean_over(render(4), target) == pytest.approx(lit, rel=0.01)


def test_lamps_light_the_scene_as_the_world_did(ops, scene, tmp_path):
    ops.start_painting(filepath=sun(tmp_path))
    probes = [stroke([each], radius=0.05) for each in ((0.2, 0.3), (0.7, 0.2), on_ball(scene, 1, -1, 0), (0.1, 0.95))]
    probes = painting_scene.coloured_from(render(), probes)
    for count in (8, 12):
        ops.painted_light_to_lamps(count=count)
    assert len(bpy.data.lights) == 12
    assert errors(render(), probes).max() < 0.08
    ops.start_painting()
    assert errors(render(), probes).max() < 0.02


def test_a_photograph_shows_behind_the_model_and_gives_its_colours(ops, scene, tmp_path):
    photo = np.zeros((40, 120, 3), np.uint8)
    photo[:20, :45], photo[:20, 45:] = (255, 128, 0), (0, 64, 188)
    Image.fromarray(photo).save(tmp_path / "photo.png")
    ops.set_painting_photo(filepath=str(tmp_path / "photo.png"))
    picture = render(4)
    for x, expected in ((0.2, (1, 0.216, 0)), (0.3, (0, 0.051, 0.503))):
        ops.pick_light_color(point=(x, 0.97))
        assert scene.panostage_brush.color[:] == pytest.approx(expected, abs=2e-3)
        assert picture[1, int(x * SIZE[0])] == pytest.approx(expected, abs=2e-3)
    ops.set_painting_photo(clear=True)
    ops.pick_light_color(point=(0.1, 0.3))
    assert scene.panostage_brush.color[:] == pytest.approx((0.6, 0.55, 0.5), rel=0.03)
    assert len([each for each in bpy.data.images if each.packed_file]) == 1


def test_a_photographs_warnings_are_returned(scene, tmp_path):
    photo = np.ones((4, 4, 3), np.float32)
    photo[1, 1] = np.nan
    [warning] = api.set_painting_photo(scene, truth.write_rgb(tmp_path / "photo.exr", photo))
    assert warning.startswith("photo.exr: ")


def own_handlers():
    lists = (getattr(bpy.app.handlers, name) for name in dir(bpy.app.handlers))
    handlers = [handler for entries in lists if isinstance(entries, list) for handler in entries]
    return [handler for handler in handlers if handler.__module__.startswith("panostage")]


@pytest.mark.parametrize("ending", ["load", "unregister"])
def test_no_state_outlives_the_file_or_the_add_on(scene, tmp_path, ending):
    api.start_painting(scene, sun(tmp_path))
    api.add_light_stroke(scene, [(0.2, 0.3)], ORANGE)
    start = store.start_of(scene)
    [traced] = run(tracing.trace(scene, api.list_light_strokes(scene), start, 256))
    timer.start(scene, redraw=lambda: None)
    kept = list(map(weakref.ref, (start, traced, run(record(scene, (4, 4), paths=2)), timer.pending(scene))))
    del start, traced
    gc.collect()
    assert all(reference() is not None for reference in kept)
    assert bpy.app.timers.is_registered(timer.advance)
    assert own_handlers()

    if ending == "load":
        bpy.ops.wm.read_homefile(use_empty=True)
    else:
        panostage.unregister()
        assert own_handlers() == []
    gc.collect()
    assert [reference() for reference in kept] == [None] * 4
    assert not bpy.app.timers.is_registered(timer.advance)


def test_the_timer_solves_in_steps_and_begins_again_when_a_stroke_changes(scene):
    api.start_painting(scene, "black")
    api.add_light_stroke(scene, [(0.2, 0.3)], ORANGE)
    labels = []
    timer.start(scene, redraw=lambda: labels.append(timer.pending(scene).step and timer.pending(scene).step.label))
    timer.advance()
    api.edit_light_stroke(scene, 0, color=BLUE)
    while timer.advance() is not None:
        pass
    assert labels == ["Tracing the strokes", "Tracing the strokes", "Solving", None]
    assert api.pick_light_color(scene, (0.2, 0.3)) == pytest.approx(BLUE, rel=0.06)


def test_operators_say_why_they_cannot_run(ops, scene):
    with pytest.raises(RuntimeError, match="Start painting first"):
        ops.update_painted_light()
    with pytest.raises(RuntimeError, match=r"points\[0\]: \[640, 360\] is outside the picture"):
        ops.add_light_stroke(points="[[640, 360]]")
    assert scene.world is None
    ops.start_painting(start="black")
    with pytest.raises(RuntimeError, match="Paint a stroke first"):
        ops.remove_light_stroke()
    with pytest.raises(RuntimeError, match="grab: there is no object"):
        ops.turn_painted_light(grab=(0.02, 0.98), to=(0.5, 0.3))
