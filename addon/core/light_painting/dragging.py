"""The geometry of dragging, after the paper's sections 4.3 and 4.4.

A stroke is carried over a surface with its lengths and its angles kept. The whole environment is turned so that what
was grabbed follows the cursor.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Vectors, length, luminance, tangents, unit, unit_circle
from ..sphere.coords import angle_between, fibonacci_spiral, rotation_about, rotation_about_z, uv_from_directions
from ..sphere.resample import sample
from ..transport.matrix import DirectionCells

# Turning to keep a surface's light: the paper's step in radians, the most steps, and the relative error that will do.
_TURN_STEP, _MOST_TURN_STEPS, _CLOSE_ENOUGH = 0.05, 12, 0.02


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


def rotation_between(start: Vectors, end: Vectors, upright: bool = False) -> Array:
    """Return the least rotation that takes one unit vector to another; if `upright`, the nearest one about Z."""
    axis = np.cross(start, end)
    if upright:
        return rotation_about_z(float(np.arctan2(axis[2], start[:2] @ end[:2])))
    axis = unit(axis) if length(axis) > 1e-12 else tangents(np.asarray(start, float))[0]
    return rotation_about(axis * angle_between(start, end))


def directions_of_light(environment: Image, normal: Vectors, count: int) -> Vectors:
    """Importance-sample the light that a surface faces: directions that each bring as much; none in the dark."""
    cells = DirectionCells(*environment.shape[:2])
    light = np.cumsum(luminance(environment).ravel() * cells.solid_angles * np.maximum(cells.directions @ normal, 0))
    if light[-1] <= 0:
        return np.zeros((0, 3))
    fractions = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return cells.directions[light.searchsorted(fractions * light[-1])]


def most_crowded(directions: Vectors) -> int:
    """Return the index of the direction with most others close by."""
    return int(np.maximum(directions @ directions.T - np.cos(0.2), 0).sum(axis=1).argmax())


def hemisphere(normal: Vectors, count: int) -> Vectors:
    """Return cosine-weighted directions around a normal."""
    fraction, angle = fibonacci_spiral(count, phase=0.5)
    return np.column_stack([unit_circle(angle) * np.sqrt(fraction)[:, None], np.sqrt(1 - fraction)]) @ tangents(normal)


def light_from(environment: Image, turn: Array, directions: Vectors) -> float:
    """Return the sum of a turned map's luminance in those world directions."""
    return float(luminance(sample(environment, uv_from_directions(directions @ turn))).sum())


def keeping_light(environment: Image, turn: Array, directions: Vectors, wanted: float, upright: bool) -> Array:
    """Return the turn near this one that makes `light_from` those directions `wanted`, by the paper's equation 4."""
    axes = np.eye(3)[2:] if upright else np.eye(3)
    for _ in range(_MOST_TURN_STEPS):
        lacking = wanted - light_from(environment, turn, directions)
        if abs(lacking) <= _CLOSE_ENOUGH * wanted:
            break
        ahead, back = (
            np.array([light_from(environment, rotation_about(step * axis) @ turn, directions) for axis in axes])
            for step in (_TURN_STEP, -_TURN_STEP)
        )
        slope = (ahead - back) / (2 * _TURN_STEP)
        # Where turning hardly helps, as under an even sky, the environment would only spin.
        if length(slope) * _TURN_STEP * _MOST_TURN_STEPS < abs(lacking) / 2:
            break
        angle = np.clip(lacking / length(slope), -_TURN_STEP, _TURN_STEP)
        turn = rotation_about(angle * unit(slope) @ axes) @ turn
    return turn
