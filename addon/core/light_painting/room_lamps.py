"""Painted light inside a room: where a lamp could stand for a stroke, and which lamps and gains meet all strokes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Indices, Vectors, length, tangents, unit, unit_circle
from ..solvers import nearest_nonnegative
from .highlights import mirrored
from .solve import error_scale

# All chosen. A painting adds at most so many lamps, and so many for each stroke; so many are tried.
MOST_ADDED, ADDED_PER_STROKE, MOST_TRIED = 24, 2, 64
# A lamp stands at this fraction of the way to the next surface. A soft one is this wide for its distance.
_OF_THE_WAY, _SOFT = 0.7, 0.5
# The limits of a highlight's lamp, as its width over its distance.
_NARROWEST, _WIDEST = 0.08, 0.8
# Lamps from the side are this far from the normal. A near one is at this fraction of the distance.
_ASIDE, _NEAR = np.radians(55), 0.35
# Costs, in squared relative errors of one stroke: of changing a gain by 1, and of a lamp that gives a whole stroke.
_GAIN_COST, _FRONT_COST, _OTHER_COST, _HIGHLIGHT_COST = 4e-3, 1e-3, 2e-3, 1e-5
# Lamps are added until every stroke is this near, or the next would lower the cost by less than this.
_MET, _LEAST_WORTH = 0.025, 1.5e-3
_DARKEST = 0.02
# How much of a pure colour a lamp gives for what its white would cost.
_PURE = 0.12


class Site(NamedTuple):
    """Points of the surface under a stroke, with their normals and the directions of the rays that found them."""

    positions: Vectors
    normals: Vectors
    rays: Vectors
    # How far they are from the viewer.
    depth: float


class AddedLamp(NamedTuple):
    """A square area lamp of a `radiance` in the working colour space, and what using it costs."""

    position: Vectors
    toward: Vectors
    size: float
    radiance: Array
    cost: float = _OTHER_COST

    def form_factor(self, site: Site) -> float:
        """Return the fraction of its radiance that a white, matte site shows, if nothing is in between."""
        offsets = self.position - site.positions
        rays = unit(offsets)
        cosines = np.maximum((rays * site.normals).sum(axis=1), 0) * np.maximum(-rays @ self.toward, 0)
        return float((cosines * self.size**2 / (np.pi * length(offsets) ** 2 + self.size**2)).mean())


def lamps_for(site: Site, is_highlight: bool, free: Callable[[Vectors, Vectors], float]) -> list[AddedLamp]:
    """Return lamps of radiance 1 that could light a stroke, the likeliest first. `free` is how far a ray gets."""
    middle = int(length(site.positions - site.positions.mean(axis=0)).argmin())
    centre, normal = site.positions[middle], unit(site.normals.mean(axis=0) + 0.1 * site.normals[middle])

    def lamp(direction: Vectors, reach: float, width: float, cost: float) -> AddedLamp:
        distance = reach * min(site.depth, _OF_THE_WAY * free(centre + 1e-3 * site.depth * normal, direction))
        return AddedLamp(centre + distance * direction, -direction, max(distance * width, 1e-6), np.ones(3), cost)

    if is_highlight:
        mirrors = mirrored(site.rays, site.normals)
        axis = unit(mirrors.mean(axis=0))
        width = float(np.clip(2 * np.quantile(length(mirrors - axis), 0.85), _NARROWEST, _WIDEST))
        return [lamp(axis, 1.0, width, _HIGHLIGHT_COST)]
    ring = np.column_stack([unit_circle(np.arange(4) * np.pi / 2) * np.sin(_ASIDE), np.full(4, np.cos(_ASIDE))])
    aside = (lamp(direction, 1.0, _SOFT, _OTHER_COST) for direction in ring @ tangents(normal))
    return [lamp(normal, 1.0, _SOFT, _FRONT_COST), lamp(normal, _NEAR, _SOFT, _OTHER_COST), *aside]


class RoomFit(NamedTuple):
    """The `gains` of the room's lamps, the RGB factors of the added lamps that are `used`, and the strokes' colours."""

    gains: Array
    used: Indices
    factors: Array
    achieved: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class RoomResponse:
    """The strokes' (strokes, 3) colours are `constant` + `of_gains` @ gains + `of_added` × each lamp's RGB factor.

    Those two are (strokes, 3, lamps). `costs` are the added lamps'.
    """

    constant: Array
    of_gains: Array
    of_added: Array
    costs: Array

    def fit(self, colours: Array, least_gain: float, most: int | None = None) -> RoomFit:
        """Meet the colours with all added lamps; or with at `most` so many, which are chosen greedily."""
        level = max(float(colours.mean()), float((self.constant + self.of_gains.sum(axis=2)).mean()), 1e-9)
        scale = np.maximum(error_scale(colours), _DARKEST * level)
        added = self.of_added / scale[..., None]
        # How far each lamp's factor may go at a cost of 1.
        spreads = 1 / np.maximum(added.mean(axis=1).max(axis=0, initial=0), 1e-9) / np.sqrt(self.costs)
        # Pure red, green and blue cost more than white or its stroke's colour, or every lamp would be garish.
        nearest = added.mean(axis=1).argmax(axis=0)
        reflected = added[nearest, :, np.arange(len(nearest))]
        own = (colours / scale)[nearest] / np.maximum(reflected, 0.1 * reflected.mean(axis=1, keepdims=True) + 1e-30)
        usual = np.stack([np.ones_like(own), own / (own.mean(axis=1, keepdims=True) + 1e-30)], axis=1)
        tints = np.hstack([usual, np.broadcast_to(_PURE * np.eye(3), (len(own), 3, 3))]) * spreads[:, None, None]
        columns = np.einsum("scl,ltc->sclt", added, tints).reshape(colours.size, *tints.shape[:2])
        of_gains = (self.of_gains / scale[..., None]).reshape(colours.size, -1)
        wanted = ((colours - self.constant) / scale).ravel() - least_gain * of_gains.sum(axis=1)
        root, count = np.sqrt(_GAIN_COST), of_gains.shape[1]

        def solved(used: list[int]) -> tuple[RoomFit, Array]:
            matrix = np.hstack([of_gains / root, columns[:, used].reshape(colours.size, -1)])
            prior = np.append(np.full(count, (1 - least_gain) * root), np.zeros(matrix.shape[1] - count))
            amounts, residual = nearest_nonnegative(matrix, wanted, prior)
            gains = least_gain + amounts[:count] / root
            factors = np.einsum("lt,ltc->lc", amounts[count:].reshape(-1, tints.shape[1]), tints[used])
            achieved = self.constant + self.of_gains @ gains + (self.of_added[..., used] * factors.T).sum(axis=2)
            errors = np.abs(achieved - colours).sum(axis=1) / scale.sum(axis=1)
            return RoomFit(gains, np.array(used, np.intp), factors, achieved, errors), residual

        if most is None:
            return solved(list(range(len(spreads))))[0]
        used = np.flatnonzero((self.costs <= _HIGHLIGHT_COST) & self.of_added.any(axis=(0, 1))).tolist()[:most]
        fit, residual = solved(used)
        while len(used) < min(most, len(spreads)):
            pull = np.maximum(np.tensordot(residual, columns, 1), 0)
            is_strained = fit.errors.max() > _MET
            worth = (pull**2 / (1 + (np.square(columns).sum(axis=0) if is_strained else 0))).max(axis=1)
            worth[used] = 0
            if worth.max() < (1e-9 if is_strained else _LEAST_WORTH):
                break
            used.append(int(worth.argmax()))
            fit, residual = solved(used)
        return fit
