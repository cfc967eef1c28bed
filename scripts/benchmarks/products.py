"""Optimize Light on products of mixed materials, in renders of the saved file. Only the perfume shot was tuned on."""

from __future__ import annotations

import bpy
import numpy as np
from PIL import Image

from panostage import api
from support import product_shots, truth
from support.files import FOLDER
from support.goal_scores import GoalScorer
from support.products import PRODUCTS, product, value_at

from .common import Row
from .light_optimization import CASES, path_of

BESIDE = ""
SIDE = 200
TURNED = ("studio_small_03", "venice_sunset", "lebombo", "rooitou_park", "studio_small_03")


def _rendered(name, **keywords):
    scene, middles = product(name)
    api.optimize_light(scene, suggest=True, save=FOLDER / "product.blend", **keywords)
    scene = truth.open_scene(FOLDER / "product.blend")
    picture = truth.render((SIDE, SIDE), 24)
    scene.render.image_settings.file_format = "PNG"
    bpy.data.images["Render Result"].save_render(str(FOLDER / "product.png"))
    return [value_at(picture, middle) for middle in middles], np.array(
        Image.open(FOLDER / "product.png").convert("RGB")
    )


def readable():
    columns = []
    for name, panorama in zip(("perfume", *PRODUCTS), TURNED, strict=True):
        ways = {
            "optimal": {},
            "rig": {"rig": True},
            f"`{panorama}` turned": {"panorama": path_of(panorama), "expose": True},
        }
        columns.append([])
        for way, keywords in ways.items():
            (label, metal), picture = _rendered(name, **keywords)
            columns[-1].append(picture)
            yield Row(f"{name}, {way}: the label", label, 0.25, "", at_least=True)
            yield Row(f"{name}, {way}: the metal", metal, 0.05, "", at_least=True)
    sheet = Image.fromarray(np.hstack([np.vstack(column) for column in columns]))
    sheet.save(FOLDER / "light-optimization.jpg", quality=88)


def rig_ratios(scene, goals, samples=24):
    """Return each goal's score under the rig over that under the map, each as it is delivered."""
    scores = []
    for rig in (False, True):
        api.optimize_light(scene, goals, apply=True, rig=rig)
        scores.append([GoalScorer(name, samples).score(kind) for name, kind, *_ in goals])
    return np.divide(scores[1], scores[0])


def rigs():
    for name, goal in (*CASES, ("Clay", "matte")):
        [ratio] = rig_ratios(product_shots.shot(name), [(name, goal)], 64 if goal == "shiny" else 24)
        yield Row(f"{goal} alone: the rig over the map", ratio, 0.8, "×", at_least=True)
    for name in ("perfume", "lighter", "wine"):
        scene = product(name)[0]
        scene.render.resolution_x = scene.render.resolution_y = 100
        goals = api.suggest_goals(scene)
        for goal, ratio in zip(goals, rig_ratios(scene, goals, 48), strict=True):
            yield Row(f"{name}, {goal}: the rig over the map", ratio, 0.8, "×", at_least=True)


def run():
    yield from readable()
    yield from rigs()
