"""Portals: rectangles that tell Cycles where the sky gets into a room, so that it does not have to search."""

import numpy as np

from ..arrays import Array, length, tangents, unit
from ..geometry.vpls import Vpls
from ..image.filters import dilate
from ..image.graph import label_mask
from ..sphere.coords import sphere_mean
from .lamps import AreaLamp

# With more of the sphere open than this, the stage is no room.
MOST_OPEN = 0.2
MOST_PORTALS = 8


def find_portals(local: Array, vpls: Vpls) -> list[AreaLamp]:
    """One for each of the largest holes whose rim lies in a plane. They give no light of their own."""
    if local.all() or sphere_mean(~local) > MOST_OPEN:
        return []
    labels = label_mask(~local)
    rims, portals = dilate(labels)[local], []
    sizes = np.bincount(labels[~local])
    for label in np.argsort(-sizes)[:MOST_PORTALS].tolist():
        rim = vpls[rims == label]
        if sizes[label] > 0.02 * sizes.max() and len(rim) and length(normal := rim.normal.mean(axis=0)) > 0.8:
            frame = tangents(unit(normal.astype(np.float64)))
            flat = rim.position @ frame.T
            low, high = flat.min(axis=0), flat.max(axis=0)
            centre = np.append((low + high)[:2] / 2, np.median(flat[:, 2])) @ frame
            portals.append(AreaLamp(centre, frame, (high - low)[:2], np.ones(3)))
    return portals
