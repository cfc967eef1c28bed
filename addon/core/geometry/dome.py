"""The backdrop that carries a ground disc's rim up into the sky."""

import numpy as np

from ..arrays import Vectors, length
from .mesh import Polygons
from .shapes import CIRCLE_SEGMENTS, UNIT_CIRCLE

# The curve from the ground into the sky, as a fraction of the dome's foot radius.
FILLET = 0.5
# The dome starts this far under the ground, in metres, so that the two never coincide.
SINK = 0.005


def dome_around(ground: Vectors, others: Vectors) -> Polygons:
    """Make a closed, inward-facing bowl that leaves the rim of the `ground` level and encloses the `others`."""
    low = ground[:, 2].min()
    foot = max(float(length(ground[:, :2]).max()), float(length(others - [0, 0, low]).max(initial=0)))
    fillet = FILLET * foot
    bend, arch = np.linspace(0, np.pi / 2, 13), np.linspace(0, np.pi / 2, 17)[1:-1]
    radii = np.concatenate([foot + fillet * np.sin(bend), (foot + fillet) * np.cos(arch)])
    heights = low - SINK + np.concatenate([fillet * (1 - np.cos(bend)), fillet + (foot + fillet) * np.sin(arch)])
    vertices = np.column_stack([(radii[:, None, None] * UNIT_CIRCLE).reshape(-1, 2), heights.repeat(CIRCLE_SEGMENTS)])
    rings = np.arange(len(vertices)).reshape(-1, CIRCLE_SEGMENTS)
    beside = np.roll(rings, -1, axis=1)
    quads = np.stack([rings[:-1], rings[1:], beside[1:], beside[:-1]], axis=-1).reshape(-1, 4)
    return Polygons.from_faces(vertices, [rings[0].tolist(), *quads.tolist(), rings[-1, ::-1].tolist()])
