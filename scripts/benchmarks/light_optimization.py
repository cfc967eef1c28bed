"""Optimize Light at 100×100 pixels, on product shots. Every score is taken from a new Cycles render."""

from __future__ import annotations

import time

import cv2
import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from panostage import api
from panostage.addon.blender.common import runtime
from panostage.addon.blender.light_optimization.optimize import optimize
from panostage.addon.blender.light_optimization.problem import set_up_problem
from panostage.addon.core.light_optimization.goals import Goal, OptimizeOptions
from panostage.addon.core.steps import run as run_steps
from support import product_shots, truth
from support.files import FOLDER, real_panoramas, shared_file
from support.goal_scores import GoalScorer, disc, rms

from .common import Row

BESIDE = "The paper"
CASES = [*product_shots.GOALS.items(), ("Glass", "dark-field")]
# For each case, the panorama that is turned and the one that is rotated freely.
TURNED = ("lebombo", "rooitou_park", "st_fagans_interior", "venice_sunset", "studio_small_03", "empty_warehouse_01")
# Polished things under suns and small lamps.
SMALL_LIGHTS = (
    ("Lens", "shiny", "lebombo"),
    ("Lens", "shiny", "rooitou_park"),
    ("Lens", "shiny", "studio_small_03"),
    ("Chrome", "shiny", "rooitou_park"),
    ("Chrome", "shiny", "venice_sunset"),
    ("Paint", "fresnel", "rooitou_park"),
    ("Glass", "dark-field", "rooitou_park"),
)
SET_UP_DEGREES = (8, 12, 17, 24, 35, 50)


def path_of(name):
    return shared_file(f"panoramas/{name}.hdr")


def panorama(name):
    return np.ascontiguousarray(cv2.imread(str(path_of(name)), cv2.IMREAD_UNCHANGED)[..., ::-1])


def timed(steps):
    """Return the result, and the seconds on the clock and of all cores together."""
    start = np.array([time.perf_counter(), time.process_time()])
    return run_steps(steps), (time.perf_counter(), time.process_time()) - start


def speeds(real):
    """Time the slowest of the shots. A rotation's time includes the renders that choose among the best."""
    seconds = {}
    for name, goal in product_shots.GOALS.items():
        runtime.clear()
        problem, taken = timed(set_up_problem(product_shots.shot(name), [Goal(name, goal)]))
        kind = "linear" if goal in ("bright-field", "subsurface") else "quadratic"
        seconds.setdefault("transport", []).append(taken)
        seconds.setdefault(f"{kind} optimum", []).append(timed(optimize(problem, None, OptimizeOptions()))[1])
        seconds.setdefault(kind, []).append(timed(optimize(problem, real, OptimizeOptions("rotate")))[1])
    for key, what, target, paper in (
        ("transport", "Transport", 5, 3600),
        ("quadratic optimum", "The quadratic optimum, with its precomputation", 1, 16800),
        ("linear", "The best rotation, linear", 1, 6.25),
        ("quadratic", "The best rotation, quadratic", 5, 6300),
    ):
        clock, cores = np.max(seconds[key], axis=0)
        yield Row(f"{what} ({cores:.1f} CPU seconds)", clock, target, " s", paper)


def glass(reals):
    for shape, keywords in (("goblet", {}), ("solid ball on a table", {"ball": True, "table": True})):
        scene, scorer = product_shots.shot("Glass", **keywords), GoalScorer("Glass", 12)
        lamps = [disc(scorer.behind, degrees, 128) for degrees in SET_UP_DEGREES]
        rivals = [*lamps, *(1 - lamp for lamp in lamps), *reals]
        contrasts = np.array([scorer.light(rival).score("dark-field") / rms(rival) for rival in rivals])
        for goal, sign in (("bright-field", -1), ("dark-field", 1)):
            optimized = api.optimize_light(scene, [("Glass", goal)]).environment
            ratio = scorer.light(optimized).score(goal) / rms(optimized) / (sign * contrasts).max()
            yield Row(f"{goal}, {shape}: contrast over the best rival's, at equal RMS", ratio, 1, "×", at_least=True)


def rotation_ratio(scene, scorer, goal, name, method, measure=GoalScorer.score):
    optimized = api.optimize_light(scene, [(scorer.object.name, goal)], panorama=path_of(name), method=method)
    score = measure(scorer.light(optimized.environment), goal)
    turns = Rotation.from_euler("z", np.arange(16)[:, None] * 22.5 + 7, degrees=True)
    others = turns if method == "upright" else Rotation.random(16, random_state=1)
    scorer.light(panorama(name))
    return score / max(measure(scorer.turn(other), goal) for other in others.as_matrix())


def materials(real):
    errors, shown = [], []
    for index, (name, goal) in enumerate(CASES):
        # A square of a mirror's glints needs more samples to settle.
        scene, scorer = product_shots.shot(name), GoalScorer(name, 64 if goal == "shiny" else 12)
        for method, source in (("upright", TURNED[index]), ("rotate", TURNED[index - 1])):
            ratio = rotation_ratio(scene, scorer, goal, source, method)
            yield Row(f"{goal}, {method}, {source}: over the best of 16 others", ratio, 0.9, "×", at_least=True)
        optimized = api.optimize_light(scene, [(name, goal)]).environment
        keywords = {"panorama": path_of(real), "method": "transfer", "fill": 0.15}
        textured = api.optimize_light(scene, [(name, goal)], **keywords).environment
        errors += [abs(_brightness(scorer, light) / 0.18 - 1) for light in (optimized, textured)]
        if goal == "asperity":
            white = np.ones_like(optimized)
            gain = scorer.light(optimized).score(goal) / scorer.light(white).score(goal)
            yield Row("asperity: the optimum over a white world, at equal RMS", gain / rms(optimized), unit="×")
            yield Row("The same at equal exposure", gain * _brightness(scorer, white) / 0.18, unit="×")
        before = panorama(real) * 0.18 / _brightness(scorer, panorama(real))
        shown.append([_displayed(scorer, light) for light in (before, optimized, textured)])
    yield Row("Exposure: the largest error in a render", max(errors), 0.1)
    Image.fromarray(np.hstack([np.vstack(column) for column in shown])).save(FOLDER / "goals.jpg", quality=88)


def small_lights():
    for name, goal, source in SMALL_LIGHTS:
        scene, scorer = product_shots.shot(name), GoalScorer(name, 96)
        for method in ("upright", "rotate"):
            ratio = rotation_ratio(scene, scorer, goal, source, method, GoalScorer.glint_score)
            yield Row(f"{name}, {goal}, {method}, {source}: over the best of 16 others", ratio, 0.9, "×", at_least=True)


def _brightness(scorer, environment):
    return scorer.light(environment).picture()[scorer.mask].mean()


def _displayed(scorer, environment):
    scorer.light(environment)
    linear = truth.render((200, 200), 16)
    return (255 * np.clip(1.3 * linear / (1 + linear), 0, 1) ** (1 / 2.2)).astype(np.uint8)


def run():
    reals = [panorama(path.stem) for path in sorted(real_panoramas())]
    yield from speeds(panorama("lebombo"))
    yield from glass(reals)
    yield from materials("empty_warehouse_01")
    yield from small_lights()
