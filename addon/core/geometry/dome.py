"""The backdrop that carries a ground disc's rim up into the sky."""

import numpy as np

from ..arrays import Array, length
from .mesh import Polygons
from .shapes import CIRCLE_SEGMENTS

# The curve from the ground into the sky, as a share of the dome's foot radius.
FILLET = 0.5
# The dome starts this far under the ground, in metres, so that the two never lie in one place.
SINK = 0.005


def dome_around(ground: Array, others: Array) -> Polygons:
    """A closed bowl that faces inward. It leaves the rim of the ground's vertices level, and encloses the others."""
    low = ground[:, 2].min()
    foot = max(float(length(ground[:, :2]).max()), float(length(others - [0, 0, low]).max(initial=0)))
    fillet = FILLET * foot
    bend, arch = np.linspace(0, np.pi / 2, 13), np.linspace(0, np.pi / 2, 17)[1:-1]
    radii = np.concatenate([foot + fillet * np.sin(bend), (foot + fillet) * np.cos(arch)])
    heights = low - SINK + np.concatenate([fillet * (1 - np.cos(bend)), fillet + (foot + fillet) * np.sin(arch)])
    angles = np.arange(CIRCLE_SEGMENTS) * 2 * np.pi / CIRCLE_SEGMENTS
    parts = radii[:, None] * np.cos(angles), radii[:, None] * np.sin(angles), heights[:, None]
    vertices = np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, 3)
    rings = np.arange(len(vertices)).reshape(-1, CIRCLE_SEGMENTS)
    beside = np.roll(rings, -1, axis=1)
    quads = np.stack([rings[:-1], rings[1:], beside[1:], beside[:-1]], axis=-1).reshape(-1, 4)
    return Polygons.from_faces(vertices, [rings[0].tolist(), *quads.tolist(), rings[-1, ::-1].tolist()])
