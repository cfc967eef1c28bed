"""Solving for the lamps' gains from the shading.

A matte surface shows L = ρ·E / π, and its albedo ρ is nearly constant over one material. So the gains are those under
which points that look alike have the same log L − log E. Where they are of different materials after all, a Cauchy
loss lets them differ. The bounced part of E is measured, and fixes the scale.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask, channel_sum, dot

# All fitted on rooms with a known light. The scales of the Cauchy loss, in turn.
SCALES = (0.4, 0.4, 0.3, 0.2, 0.15, 0.15, 0.15)
# Neighbouring points share their errors, so all of them together weigh as much as this many against the prior.
EVIDENCE = 450.0
MOST_ALBEDO, OVERLIT_WEIGHT = 0.88, 0.1
# A light's hue varies by this fraction of what its strength does. The scale of the loss on hues.
TINT, HUE_SCALE = 0.2, 0.07
# No step changes a logarithm by more than this.
MOST_STEP = 1.0


@dataclass(frozen=True, eq=False)
class Points:
    """Points with the `rgb` that they show, the irradiance / π from no unknown, and the `likeness` of each two."""

    rgb: Array
    other: Array
    likeness: Array

    def __getitem__(self, chosen: Mask) -> "Points":
        return Points(self.rgb[chosen], self.other[chosen], self.likeness[np.ix_(chosen, chosen)])


@dataclass(frozen=True, eq=False)
class Unknown:
    """Lamps that share their gains. These are exp(`modes` @ z), for a z whose prior is the unit normal distribution."""

    light: Array  # The (points, lobes) irradiance / π, summed over the channels.
    colour: Array  # Each channel's share of that.
    modes: Array

    def __getitem__(self, chosen: Mask) -> "Unknown":
        return replace(self, light=self.light[chosen])


def log_albedos(points: Points, unknowns: list[Unknown], gains: list[Array]) -> Array:
    light = channel_sum(points.other) + sum(each.light @ gain for each, gain in zip(unknowns, gains, strict=True))
    return np.log(channel_sum(points.rgb) / light).astype(np.float32)


def disagreement(points: Points, values: Array) -> float:
    """Return the mean Cauchy loss of the differences between the values of points that look alike."""
    return float(dot(points.likeness, np.log1p(((values[:, None] - values) / np.float32(SCALES[-1])) ** 2)).mean() / 2)


def _logs(unknowns: list[Unknown], z: Array) -> list[Array]:
    ends = np.cumsum([unknown.modes.shape[1] for unknown in unknowns])
    return [(each.modes @ part).astype(np.float32) for each, part in zip(unknowns, np.split(z, ends[:-1]), strict=True)]


def _normal_equations(pairs: Array, slopes: Array, values: Array) -> tuple[Array, Array]:
    """Return those of the squared differences of values − slopes @ step, with a weight for each two points."""
    weighted = (pairs.sum(axis=1)[:, None] * slopes - pairs @ slopes).T
    return weighted @ slopes, weighted @ values


def solve_gains(points: Points, unknowns: list[Unknown]) -> list[Array]:
    """Return the gain of each lobe of each unknown, by Gauss-Newton steps on iteratively reweighted least squares."""
    z, weight = np.zeros(sum(unknown.modes.shape[1] for unknown in unknowns)), EVIDENCE / max(len(points.rgb), 1)
    for scale in SCALES if len(z) else ():
        gains = [np.exp(logs) for logs in _logs(unknowns, z)]
        albedo = log_albedos(points, unknowns, gains)
        slopes = np.hstack(
            [each.light @ (gain[:, None] * each.modes) for each, gain in zip(unknowns, gains, strict=True)]
        )
        slopes *= (np.exp(albedo) / channel_sum(points.rgb))[:, None].astype(np.float32)
        pairs = points.likeness / (np.float32(scale**2) + (albedo[:, None] - albedo) ** 2)
        normal, pull = _normal_equations(pairs, slopes, albedo)
        excess = np.maximum(albedo - np.log(MOST_ALBEDO), 0)
        overlit = slopes.T * (excess > 0) * OVERLIT_WEIGHT / (scale**2 + excess**2)
        step = np.linalg.solve(
            weight * (normal + overlit @ slopes) + np.eye(len(z)), weight * (pull + overlit @ excess) - z
        )
        z += step / max(1.0, *(np.abs(logs).max() / MOST_STEP for logs in _logs(unknowns, step)))
    return [np.exp(logs) for logs in _logs(unknowns, z)] if unknowns else []


def solve_tints(points: Points, unknowns: list[Unknown], gains: list[Array]) -> list[Array]:
    """Return (lobes, 3) gains that keep each unknown's power, and under which points that look alike share a hue."""
    if not any(unknown.modes.size for unknown in unknowns):
        return [gain[:, None].repeat(3, axis=1) for gain in gains]
    lit = [each.light * gain for each, gain in zip(unknowns, gains, strict=True)]
    light = points.other + sum(own.sum(axis=1)[:, None] * each.colour for own, each in zip(lit, unknowns, strict=True))
    hues = np.log(points.rgb / np.maximum(light, 1e-12)).astype(np.float32)
    level = hues.mean(axis=1)
    hues -= level[:, None]
    slopes = np.hstack([own @ each.modes for own, each in zip(lit, unknowns, strict=True)])
    slopes *= (TINT / channel_sum(light))[:, None].astype(np.float32)
    alike = points.likeness / (1 + ((level[:, None] - level) / np.float32(2 * SCALES[-1])) ** 2)
    z, weight = np.zeros((slopes.shape[1], 3), np.float32), EVIDENCE / len(level)
    for _ in range(3):
        left = hues - slopes @ z
        squares = dot(left, left)
        pairs = alike / (np.float32(HUE_SCALE**2) + np.maximum(squares + squares[:, None] - 2 * left @ left.T, 0))
        normal, pull = _normal_equations(pairs, slopes, hues)
        z = np.linalg.solve(weight * normal + np.eye(len(z)), weight * pull).astype(np.float32)
    tints = [np.exp(TINT * logs) for logs in _logs(unknowns, z)]
    return [
        gain[:, None] * tint / (tint @ each.colour)[:, None]
        for each, gain, tint in zip(unknowns, gains, tints, strict=True)
    ]
