"""Carrying a line over a surface with its lengths and its angles kept (the paper's section 4.3)."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Vectors, length, unit
from .rotation import rotation_between


class Hit(NamedTuple):
    """A point of a surface, with the normal on the side that it was seen from."""

    position: Vectors
    normal: Vectors
    name: str = ""


# Casts a ray from an origin, along a unit vector, for at most a distance.
Cast = Callable[[Vectors, Vectors, float], Hit | None]


def along_surface(vector: Vectors, normal: Vectors) -> Vectors:
    return unit(vector - (vector @ normal) * normal)


def carried(cast: Cast, line: Sequence[Hit], held: int, target: Hit, heading: Array, new_heading: Array) -> list[Hit]:
    """Return the line with its point `held` at `target`, where `heading` along the surface becomes `new_heading`."""
    old, new = (
        np.stack([ahead, np.cross(hit.normal, ahead), hit.normal])
        for hit, ahead in ((line[held], heading), (target, new_heading))
    )
    backward, forward = (_walk(cast, part, target, new.T @ old) for part in (line[held::-1], line[held:]))
    return backward[:0:-1] + forward


def _walk(cast: Cast, line: Sequence[Hit], start: Hit, new_from_old: Array) -> list[Hit]:
    """Repeat a line's edges from another start, by parallel transport of the rotation between the two."""
    walked = [start]
    for here, there in pairwise(line):
        edge = there.position - here.position
        walked.append(_step(cast, walked[-1], new_from_old @ along_surface(edge, here.normal), float(length(edge))))
        ahead = rotation_between(walked[-2].normal, walked[-1].normal)
        new_from_old = ahead @ new_from_old @ rotation_between(there.normal, here.normal)
    return walked


def _step(cast: Cast, start: Hit, heading: Array, distance: float) -> Hit:
    """Walk a distance over the surface, with one correction where it curves."""
    if not distance:
        return start
    hit = _probe(cast, start, heading, distance)
    gone = float(length(hit.position - start.position))
    return _probe(cast, start, heading, distance**2 / gone) if 0.02 < abs(gone / distance - 1) < 0.6 else hit


def _probe(cast: Cast, start: Hit, heading: Array, distance: float) -> Hit:
    """Look for a wall ahead, for the ground, and then back under a ledge. Past an open edge, walk on in the air."""
    ahead = start.position + distance * heading
    lift = 0.5 * distance * start.normal
    return (
        cast(start.position + lift, heading, distance)
        or cast(ahead + lift, -start.normal, 1.3 * distance)
        or cast(ahead - 1.6 * lift, -heading, 1.5 * distance)
        or Hit(ahead, start.normal)
    )
