"""The patterns of a stage's sources and the power of its clipped ones, kept where they explain unseen points."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Vectors, channel_sum, length, unit
from ..image.graph import connected_components
from ..lighting.lamps import AreaLamp
from ..lighting.patterns import LOBES
from ..lighting.plan import UPWARD
from .priors import pattern_modes, power_modes
from .probes import Probes
from .shadows import Cell, direct_light, light_by_lobe
from .solve import Points, Unknown, disagreement, log_albedos, solve_gains, solve_tints

# All chosen. Sources in one plane, with less than so many metres between them, share their gains.
SHARED_WITHIN = 1.5
MOST_PATTERNS, MOST_GROUPS = 6, 16
# A source with less than this fraction of the light on the points gets no pattern.
LEAST_SHARE = 0.01
# The points are split in two by cubes of this many metres.
FOLD_SIZE = 0.8
# A pattern must lower the mean loss on unseen points by this much.
LEAST_GAIN = 0.008
# Where the lamps explain less of the shading than this, the shell or the picture is too far from a real room to tell.
LEAST_EXPLAINED = 0.1


@dataclass(frozen=True, eq=False)
class LampFit:
    """By the index of a source: its pattern, and the RGB factor on its light toward the capture point if that is free.

    `explained` is the fraction of the shading that the lamps explain on unseen points, without patterns and with them.
    """

    patterns: dict[int, Array]
    factors: dict[int, Array]
    explained: tuple[float, float] | None = None

    @property
    def gains(self) -> dict[int, Array]:
        """All that multiplies each source's light, in each lobe."""
        ones = np.ones((len(LOBES), 3), np.float32)
        return {key: self.patterns.get(key, ones) * self.factors.get(key, 1) for key in {*self.patterns, *self.factors}}


@dataclass(frozen=True, eq=False)
class _Group:
    """Sources that share their gains, as an unknown with no pattern, and as one with a pattern."""

    sources: set[int]
    plain: Unknown
    shaped: Unknown

    def unknown(self, is_shaped: bool) -> Unknown:
        return self.shaped if is_shaped else self.plain


def _groups_of(lamps: list[AreaLamp], alone: Collection[int]) -> list[set[int]]:
    """Return the sets of sources that lie together in one plane, but for those that are to stay `alone`."""
    if not lamps:
        return []
    position, normal = np.array([lamp.position for lamp in lamps]), np.array([lamp.frame[2] for lamp in lamps])
    reach, source = np.array([lamp.size.min() / 2 for lamp in lamps]), np.array([lamp.source for lamp in lamps])
    offsets, may_join = position[:, None] - position, ~np.isin(source, list(alone))
    is_coplanar = (normal @ normal.T > 0.9) & (np.abs(np.einsum("ijk,jk->ij", offsets, normal)) < 0.3)
    is_near = length(offsets) - reach - reach[:, None] < SHARED_WITHIN
    a, b = np.nonzero(may_join & may_join[:, None] & is_coplanar & is_near)
    labels = connected_components(source.max() + 1, source[a], source[b])[source]
    return [set(source[labels == label].tolist()) for label in np.unique(labels)]


class LampProblem:
    """The gains of the `cells` that explain the `usable` pixels. `other` is the irradiance / π from all else.

    The power of the `free` sources is unknown. Those that are `alone` share nothing, and get no pattern.
    """

    def __init__(
        self, probes: Probes, cells: list[Cell], capture_point: Vectors, free: set[int], alone: Collection[int] = ()
    ) -> None:
        self._probes, self._cells, self._capture_point, self._free = probes, cells, capture_point, free
        irradiance = probes.other + direct_light(cells, probes.position, probes.normal, {})
        groups = _groups_of(list({id(cell.lamp): cell.lamp for cell in cells}.values()), alone)
        owned = [[cell for cell in cells if cell.lamp.source in group] for group in groups]
        lights = [light_by_lobe(own, probes.position, probes.normal) for own in owned]
        shares = np.array([np.mean(light.sum(axis=1) / channel_sum(irradiance)) for light in lights])
        self._groups: list[_Group] = []
        other = probes.other
        for rank, index in enumerate(np.argsort(-shares).tolist()):
            colour = np.sum([cell.lamp.intensity * cell.fraction for cell in owned[index]], axis=0)
            plain = Unknown(lights[index], colour / colour.sum(), power_modes(bool(groups[index] & free)))
            may_shape = rank < MOST_PATTERNS and shares[index] > LEAST_SHARE and groups[index].isdisjoint(alone)
            shaped = self._with_pattern(plain, owned[index]) if may_shape else plain
            if rank < MOST_GROUPS and shaped.modes.size:
                self._groups.append(_Group(groups[index], plain, shaped))
            else:
                other = other + lights[index].sum(axis=1)[:, None] * plain.colour
        self._points = Points(probes.rgb, other, probes.likeness(irradiance))

    def _with_pattern(self, plain: Unknown, cells: list[Cell]) -> Unknown:
        normals, anchor = np.array([cell.lamp.frame[2] for cell in cells]), self._to_capture_point(cells)
        if (normals[:, 2] > UPWARD).all() or not anchor.any():
            return plain
        facing = unit(np.array([cell.lamp.intensity.sum() * cell.fraction for cell in cells]) @ normals)
        modes = pattern_modes(facing * (normals @ facing > 0).all(), anchor, is_clipped=plain.modes.size > 0)
        return replace(plain, modes=np.hstack([plain.modes, modes]))

    def _to_capture_point(self, cells: list[Cell]) -> Array:
        """Return each lobe's share of the light that cells send to the capture point."""
        facing = unit(np.mean([cell.position for cell in cells], axis=0) - self._capture_point)
        light = light_by_lobe([replace(cell, shadows=None) for cell in cells], self._capture_point[None], facing[None])
        return light[0] / max(light.sum(), 1e-30)

    def guess(self) -> LampFit:
        """Fit every pattern, with no check and no colour."""
        gains = solve_gains(self._points, [group.shaped for group in self._groups])
        return self._fit_of([gain[:, None].repeat(3, axis=1) for gain in gains], self._shapeable())

    def fit(self) -> LampFit:
        """Fit the patterns that help on unseen points, and the power of the free sources."""
        is_kept, explained = self._validate()
        unknowns = [group.unknown(kept) for group, kept in zip(self._groups, is_kept, strict=True)]
        gains = solve_tints(self._points, unknowns, solve_gains(self._points, unknowns))
        return replace(self._fit_of(gains, is_kept), explained=explained)

    def _shapeable(self) -> list[bool]:
        return [group.shaped is not group.plain for group in self._groups]

    def _fit_of(self, gains: list[Array], is_shaped: list[bool]) -> LampFit:
        """Split each source's gains into what it sends toward the capture point, and a pattern that is 1 there."""
        fit = LampFit({}, {})
        for group, gain, shaped in zip(self._groups, gains, is_shaped, strict=True):
            for source in group.sources:
                anchor = self._to_capture_point([cell for cell in self._cells if cell.lamp.source == source])
                factor = anchor @ gain if anchor.any() else gain.mean(axis=0)
                if shaped:
                    fit.patterns[source] = gain / factor
                if source in self._free:
                    fit.factors[source] = factor
        return fit

    def _validate(self) -> tuple[list[bool], tuple[float, float]]:
        """Fit on each half of the points, and judge on the other. Return which patterns help, and what is explained."""
        points, groups = self._points, self._groups
        is_first = np.floor(self._probes.position / FOLD_SIZE + 0.37).sum(axis=1) % 2 == 0
        folds = []
        for seen in (is_first, ~is_first):
            half = points[seen]
            folds.append(
                (
                    ~seen,
                    [solve_gains(half, [each.unknown(shaped)[seen] for each in groups]) for shaped in (False, True)],
                )
            )

        def loss(is_kept: list[bool]) -> float:
            albedo = np.empty(len(is_first), np.float32)
            for unseen, gains in folds:
                chosen = [gains[kept][index] for index, kept in enumerate(is_kept)]
                albedo[unseen] = log_albedos(points, [group.plain for group in groups], chosen)[unseen]
            return disagreement(points, albedo)

        is_kept = self._shapeable()
        before, after = loss([False] * len(groups)), loss(is_kept)
        for index in np.flatnonzero(is_kept)[::-1].tolist():
            trial = [kept and each != index for each, kept in enumerate(is_kept)]
            if (without := loss(trial)) < after + LEAST_GAIN:
                is_kept, after = trial, without
        whole = max(disagreement(points, np.log(channel_sum(points.rgb))), 1e-9)
        if after > min(before - LEAST_GAIN, (1 - LEAST_EXPLAINED) * whole):
            is_kept, after = [False] * len(groups), before
        return is_kept, (max(1 - before / whole, 0), max(1 - after / whole, 0))
