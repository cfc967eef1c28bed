"""Turning the whole environment so that what was grabbed follows the cursor (the paper's section 4.4)."""

import numpy as np

from ..arrays import Array, Image, Vectors, length, luminance, tangents, unit
from ..sphere.coords import angle_between, fibonacci_spiral, rotation_about, rotation_about_z, uv_from_directions
from ..sphere.resample import sample
from ..transport.cells import DirectionCells

# The paper's step, in radians.
_STEP = 0.05
_MOST_STEPS = 12
_CLOSE_ENOUGH = 0.02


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
    directions = cells.directions
    light = np.cumsum(luminance(environment).ravel() * cells.solid_angles * np.maximum(directions @ normal, 0))
    if light[-1] <= 0:
        return np.zeros((0, 3))
    fractions = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return directions[light.searchsorted(fractions * light[-1])]


def most_crowded(directions: Vectors) -> int:
    """Return the index of the direction with most others close by."""
    return int(np.maximum(directions @ directions.T - np.cos(0.2), 0).sum(axis=1).argmax())


def hemisphere(normal: Vectors, count: int) -> Vectors:
    """Return cosine-weighted directions around a normal."""
    fraction, angle = fibonacci_spiral(count, phase=0.5)
    radius = np.sqrt(fraction)
    local = np.stack([radius * np.cos(angle), radius * np.sin(angle), np.sqrt(1 - radius**2)], axis=-1)
    return local @ tangents(normal)


def light_from(environment: Image, turn: Array, directions: Vectors) -> float:
    """Return the sum of a turned map's luminance in those world directions."""
    return float(luminance(sample(environment, uv_from_directions(directions @ turn))).sum())


def keeping_light(environment: Image, turn: Array, directions: Vectors, wanted: float, upright: bool) -> Array:
    """Return the turn near this one that makes `light_from` those directions `wanted`, by the paper's equation 4."""
    axes = np.eye(3)[2:] if upright else np.eye(3)
    lacking = wanted - light_from(environment, turn, directions)
    for _ in range(_MOST_STEPS):
        if abs(lacking) <= _CLOSE_ENOUGH * wanted:
            break
        ahead, back = (
            np.array([light_from(environment, rotation_about(step * axis) @ turn, directions) for axis in axes])
            for step in (_STEP, -_STEP)
        )
        slope = (ahead - back) / (2 * _STEP)
        # Where turning hardly helps, as under an even sky, the environment would only spin.
        if length(slope) * _STEP * _MOST_STEPS < abs(lacking) / 2:
            break
        angle = np.clip(lacking / length(slope), -_STEP, _STEP)
        turn = rotation_about(angle * unit(slope) @ axes) @ turn
        lacking = wanted - light_from(environment, turn, directions)
    return turn
