"""Light from painted colours, judged by Cycles renders under the result; and filtered environments."""

from __future__ import annotations

import time

import numpy as np
from scipy.ndimage import gaussian_filter

from panostage import api
from panostage.addon.blender.common import runtime
from panostage.addon.blender.common.images import load_panorama
from panostage.addon.blender.light_painting import timer
from panostage.addon.blender.light_painting.tracing import trace
from panostage.addon.blender.transport.record import record
from panostage.addon.core import steps
from panostage.addon.core.light_painting.solve import StrokeSolver
from panostage.addon.core.light_painting.strokes import LightStroke
from support import painting_scene, stage_strokes, truth
from support.files import FOLDER, cached, save_picture, shared_file
from support.painting_scene import BALL, EYE, coloured_from, errors, frame_point, render_under, stroke

from . import filtering
from .common import Row
from .scene_export import jobs

BESIDE = "The paper's nine harmonics, ducc0, a plain render, or the room or the stroke as a whole"
SIZE = (160, 120)
HIDDEN = (("rooitou_park", 12), ("studio_small_03", 24), ("lebombo", 6))
IN_STAGES = (("box", 3, 1.0), ("lebombo", 6, 1.0), ("rooitou_park", 6, 1.0), ("blinds", 9, 1.0), ("lebombo", 4, 0.5))
QUICK, FINE = runtime.quality().quick_paths, runtime.quality().fine_paths


def panorama_file(name):
    return shared_file(f"panoramas/{name}.hdr")


def hidden_render(name):
    scene, path = painting_scene.build(SIZE)[0], panorama_file(name)
    return scene, cached(("painted", path.name, SIZE), lambda: render_under(scene, path, 96, sampling=1024))


def painted(scene, strokes, samples=48):
    api.paint_light(scene, {"version": 1, "strokes": strokes}, FOLDER / "painted.exr")
    return render_under(scene, FOLDER / "painted.exr", samples)


def responses_of(scene, strokes, paths):
    return [each.response for each in steps.run(trace(scene, list(map(LightStroke.from_json, strokes)), None, paths))]


def nine_harmonics(scene, strokes):
    """Return the errors of the paper's own solve on the same paths, by SciPy: degree 2, and no negative light."""
    from scipy.optimize import LinearConstraint, minimize

    def basis(directions):
        x, y, z = directions.T
        return np.stack([np.ones_like(x), x, y, z, x * y, y * z, x * z, x * x - y * y, 3 * z * z - 1], axis=1)

    rows = np.stack([each.weight.T @ basis(each.direction) for each in responses_of(scene, strokes, FINE)]).astype(
        float
    )
    colours = np.array([each["color"] for each in strokes])
    anywhere = np.random.default_rng(0).normal(size=(500, 3))
    positive = LinearConstraint(basis(anywhere / np.linalg.norm(anywhere, axis=1, keepdims=True)), 0)
    misses = []
    for matrix, wanted in zip(rows.swapaxes(0, 1), colours.T, strict=True):
        fit = minimize(lambda x, a, b: np.square(a @ x - b).sum(), np.eye(9)[0], (matrix, wanted), constraints=positive)
        misses.append(np.abs(matrix @ fit.x - wanted))
    return np.sum(misses, axis=0) / colours.sum(axis=1)


def colours():
    pictures = []
    for name, count in HIDDEN:
        scene, hidden = hidden_render(name)
        strokes = coloured_from(hidden, painting_scene.random_strokes(scene, count, count))
        picture = painted(scene, strokes)
        missed, papers = errors(picture, strokes), nine_harmonics(scene, strokes)
        pictures.append([each / np.median(hidden) for each in (hidden, picture)])
        yield Row(f"{count} strokes from {name}: mean", missed.mean(), 0.05, beside=papers.mean())
        yield Row(f"{count} strokes from {name}: worst", missed.max(), 0.12, beside=papers.max())
    save_picture("painting", *pictures)


def shadow_edge():
    scene = painting_scene.build((320, 240), head=False)[0]
    strokes = [
        stroke([frame_point(scene, (x, y, 0)) for y in (-0.5, 0.1)], (value,) * 3, 0.01)
        for x, value in ((-1.15, 1.0), (-0.85, 0.15))
    ]
    missed = errors(painted(scene, strokes, 12), strokes)
    yield Row(
        "A shadow edge of 7 to 1 within 7°: worst", missed.max(), 0.12, beside=nine_harmonics(scene, strokes).max()
    )


def close_up(roughness, metallic):
    """Return the scene and the ball's pixels."""
    scene = painting_scene.build((128, 128), roughness, metallic, head=False)[0]
    rays = truth.lens_camera(EYE, BALL[0], 100, (128, 128))
    scene.view_layers[0].update()
    return scene, np.isfinite(truth.ball_distance(EYE, rays, BALL[0], 0.97 * BALL[1]))


def peak_of(picture, ball):
    return (gaussian_filter(picture.sum(axis=2), 1) * ball).argmax()


def highlight_rows(name, scene, ball, highlight, others):
    picture = painted(scene, [highlight, *others], 32)
    apart = painting_scene.distances(highlight["points"], (128, 128)).flat[peak_of(picture, ball)] / highlight["radius"]
    yield Row(f"Highlight, {name}: colour", errors(picture, [highlight])[0], 0.15)
    yield Row(f"Highlight, {name}: centre from the stroke's", apart, 1, " radii")
    yield Row(f"Highlight, {name}: worst diffuse stroke", errors(picture, others).max(), 0.12)


def highlights():
    for roughness, metallic, value in ((0.1, 0, 3.0), (0.35, 0, 1.2), (0.3, 1, 2.0)):
        scene, ball = close_up(roughness, metallic)
        spot, side = (painting_scene.on_ball(scene, *each) for each in ((-0.6, -0.8, 0.8), (1, -1, 0)))
        highlight = stroke([spot], value * np.array([1, 0.9, 0.7]), 0.025, "specular")
        others = [stroke([side], (0.12, 0.17, 0.3), 0.03), stroke([(0.1, 0.2)], (0.6, 0.6, 0.6), 0.04)]
        yield from highlight_rows(
            f"{'metal' if metallic else 'plastic'} of roughness {roughness}", scene, ball, highlight, others
        )

    scene, ball = close_up(0.2, 0)
    path = panorama_file("rooitou_park")
    hidden = cached(("sun highlight", path.name), lambda: render_under(scene, path, 64, sampling=1024))
    row, column = np.divmod(peak_of(hidden, ball), 128)
    strokes = [stroke([((column + 0.5) / 128, 1 - (row + 0.5) / 128)], radius=0.025, brush="specular")]
    strokes += [stroke([each], radius=0.04) for each in ((0.1, 0.2), (0.9, 0.2), (0.4, 0.6), (0.6, 0.35))]
    highlight, *others = coloured_from(hidden, strokes)
    yield from highlight_rows("from rooitou_park's sun", scene, ball, highlight, others)


def in_stages():
    """Paint in built stages, and render the saved file. At 0.5 the strokes are darker than the room makes them."""
    pictures = []
    for name, count, factor in IN_STAGES:
        folder = FOLDER / f"painted-{name}"
        api.build(jobs()[name], folder)
        scene = truth.open_scene(folder / "scene.blend")
        at = stage_strokes.furnish(scene, SIZE)
        strokes = stage_strokes.coloured_strokes(scene, at, SIZE, count, count, 48, factor)
        before = truth.render(SIZE, 8)
        painting, saved = {"version": 1, "start": "stage", "strokes": strokes}, folder / "painted.blend"
        taken = seconds(lambda: api.paint_light(scene, painting, save=saved))  # noqa: B023
        truth.open_scene(saved)
        picture = truth.render(SIZE, 96, denoise=False)
        pictures.append([each / np.median(before) for each in (before, picture)])
        missed, what = errors(picture, strokes), f"In the stage `{name}`, {count} strokes at {factor:g}"
        yield Row(f"{what} ({taken:.0f} s): mean", missed.mean(), 0.08, beside=errors(before, strokes).mean())
        yield Row(f"{what}: worst", missed.max())
    save_picture("painting-in-stages", *pictures)


def first_results():
    """Time what the viewport's timer does before it first draws, against the whole solve of the same stroke."""
    for start in ("black", panorama_file("lebombo"), "stage"):
        if start == "stage":
            api.build(jobs()["lebombo"], FOLDER / "painted-lebombo")
            scene = truth.open_scene(FOLDER / "painted-lebombo" / "scene.blend")
            strokes = stage_strokes.coloured_strokes(scene, stage_strokes.furnish(scene, SIZE), SIZE, 6, 6, 8)
        else:
            scene, hidden = hidden_render("studio_small_03")
            strokes = coloured_from(hidden, painting_scene.random_strokes(scene, 6, 24))
        api.start_painting(scene, start)
        firsts, wholes = [], []
        for each in strokes:
            api.add_light_stroke(scene, each["points"], each["color"], each["radius"])
            api.start_painting(scene)
            timer.start(scene, redraw=lambda: None)
            firsts.append(seconds(timer.advance))
            wholes.append(firsts[-1] + seconds(lambda: list(iter(timer.advance, None))))
        name = getattr(start, "stem", start)
        yield Row(f"From {name}, the slowest of 6 strokes: the first result", max(firsts), 0.3, " s", max(wholes))


def seconds(work, clock=time.perf_counter):
    start = clock()
    work()
    return clock() - start


def times():
    scene = painting_scene.build((100, 100))[0]
    runtime.clear()
    plain = seconds(lambda: render_under(scene, panorama_file("lebombo"), 64))
    start = time.process_time()
    recording = seconds(lambda: steps.run(record(scene, (100, 100))))
    yield Row("Transport, 100×100 pixels × 2,048 directions, 64 paths", recording, 5, " s", plain)
    yield Row("The same, CPU time", time.process_time() - start, None, " s")
    yield Row("The same again, unchanged", 1e3 * seconds(lambda: steps.run(record(scene, (100, 100)))), None, " ms")

    scene, hidden = hidden_render("studio_small_03")
    strokes = coloured_from(hidden, painting_scene.random_strokes(scene, 24, 24))
    responses, wanted = responses_of(scene, strokes, QUICK), np.array([each["color"] for each in strokes])
    solves = [1e3 * seconds(lambda n=n: StrokeSolver(wanted[:n], responses[:n], None).solve()) for n in range(2, 25)]
    yield Row("The solve after one more stroke, 2 to 24 strokes: median", np.median(solves), 50, " ms")
    yield Row("The same: slowest", max(solves), 50, " ms")
    api.import_light_strokes(scene, {"version": 1, "strokes": strokes[:8]})
    api.update_painted_light(scene)
    api.add_light_stroke(scene, [(0.3, 0.2), (0.4, 0.2)], painting_scene.mean_over(hidden, stroke([(0.35, 0.2)])))
    whole = seconds(lambda: api.update_painted_light(scene), time.process_time)
    yield Row("A ninth stroke, CPU time: tracing, solving and the new world", whole, None, " s")


def run():
    for part in (colours, shadow_edge, highlights, in_stages, first_results, times):
        yield from part()
    yield from filtering.rows(load_panorama(panorama_file("rooitou_park")).rgb)
