"""The truth that selections are measured against."""

from itertools import pairwise

import cv2
import numpy as np

from .rooms import CEILING, FLOOR, grid_directions, surface_strokes


def stroke_mask(strokes, width):
    mask = np.zeros((width // 2, width), bool)
    rays = grid_directions(width)
    for stroke in strokes:
        u, v = np.array(stroke["points"]).T
        azimuth, elevation = (0.5 - u) * 2 * np.pi, (v - 0.5) * np.pi
        ends = np.stack(
            [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], 1
        )
        dabs = np.concatenate([np.linspace(a, b, 80) for a, b in pairwise(ends)])
        dabs /= np.linalg.norm(dabs, axis=1, keepdims=True)
        mask |= (rays @ dabs.T).max(axis=-1) > np.cos(np.radians(stroke["radius"]))
    return mask


def iou(mask, expected):
    return ((mask > 0.5) & expected).sum() / ((mask > 0.5) | expected).sum()


def surface_cases(room, width, strokes=None):
    """The true mask, include strokes and exclude strokes of the floor, the ceiling and the wall on the seam."""
    surface, strokes = room.trace(room.capture_point, room.rays(width))[1], strokes or surface_strokes(room)
    for chosen in (FLOOR, CEILING, surface[width // 4, 0]):
        yield surface == chosen, [strokes[chosen]], [stroke for key, stroke in strokes.items() if key != chosen]


def read_real(path):
    return np.ascontiguousarray(cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., ::-1])
