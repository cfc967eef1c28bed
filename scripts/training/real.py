"""Real examples: Poly Haven's panoramas with the model-labelled outlines in `outlines/`, and the points where known.

An outlines file is in pixels of 1024×512. Its `floor_line` and `top_line` run as if there were no things, and divide
the picture into the floor, what is `between`, and what is `above`. Its `regions` are painted over that, in order.
"""

import json
from pathlib import Path

import cv2
import numpy as np

from panostage.addon.core.scene_parser.classes import THING_KINDS, LayoutClass, SceneClass
from panostage.addon.core.sphere.coords import pixel_directions, row_elevations

from .examples import UNKNOWN, Example

OUTLINES = Path(__file__).with_name("outlines")
_HEIGHT, _WIDTH = 512, 1024
# A foot that is nearer the horizon than this, in radians, says too little about its distance.
_LEAST_DIP = 0.06


def training_names():
    return sorted(path.stem for path in OUTLINES.glob("*.json"))


def is_indoors(name):
    return _outlines(name)["setting"] == "indoors"


def _outlines(name):
    return json.loads((OUTLINES / f"{name}.json").read_text())


def real_example(name, rgb, thing_points=()):
    """Return a panorama's labels. `thing_points` are (x, y, the row of the floor beneath)."""
    labels = _outlines(name)
    rows, columns = np.arange(_HEIGHT)[:, None] + 0.5, np.arange(_WIDTH) + 0.5
    foot, top = (np.interp(columns, *np.transpose(labels[line])) for line in ("floor_line", "top_line"))
    layout = np.select([rows > foot, rows < top], [LayoutClass.BELOW, LayoutClass.ABOVE], LayoutClass.AROUND)
    defaults = [SceneClass.FLOOR, *(SceneClass[labels[part].upper()] for part in ("between", "above"))]
    classes = np.array(defaults, np.int32)[layout]
    kinds, instances = np.full((2, _HEIGHT, _WIDTH), UNKNOWN)
    for number, region in enumerate(labels["regions"]):
        inside = cv2.fillPoly(np.zeros((_HEIGHT, _WIDTH), np.uint8), [np.int32(np.round(region["points"]))], 1) > 0
        classes[inside] = UNKNOWN if region["class"] == "unknown" else SceneClass[region["class"].upper()]
        if region["class"] == "thing":
            kinds[inside], instances[inside] = THING_KINDS.index(region["kind"]), number
        elif region["class"] != "top":
            kinds[inside] = instances[inside] = UNKNOWN
    # A thing on the seam was labelled in two parts.
    for left, right in {*zip(instances[:, 0].tolist(), instances[:, -1].tolist())}:
        if UNKNOWN not in (left, right) and np.sum((instances[:, 0] == left) & (instances[:, -1] == right)) > 5:
            instances[instances == right] = left
    layout[classes == UNKNOWN] = UNKNOWN
    layout[classes == SceneClass.FLOOR] = LayoutClass.BELOW

    elevations = row_elevations(_HEIGHT)[:, None]
    is_floor = (classes == SceneClass.FLOOR) & (elevations < -_LEAST_DIP)
    is_wall = np.isin(classes, (SceneClass.WALL, SceneClass.OPENING)) & (layout == LayoutClass.AROUND)
    distance = np.select([is_floor, is_wall], [-1 / np.sin(elevations), _reach(foot) / np.cos(elevations)], np.nan)
    for x, y, under in thing_points:
        distance[round(y) - 3 : round(y) + 4, round(x) - 3 : round(x) + 4] = _reach(under) / np.cos(
            elevations[round(y)]
        )
    normals = np.full_like(pixel_directions(_HEIGHT, _WIDTH), np.nan)
    normals[is_floor | (classes == SceneClass.TOP)] = 0, 0, 1
    return Example(rgb, labels["setting"] == "indoors", classes, layout, kinds, instances, distance, normals)


def _reach(row):
    """Return the distance along the floor, in camera heights, to what is seen at that row."""
    dip = (row / _HEIGHT - 0.5) * np.pi
    return np.where(dip > _LEAST_DIP, 1 / np.tan(np.maximum(dip, _LEAST_DIP)), np.nan)
