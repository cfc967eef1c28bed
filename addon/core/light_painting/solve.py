"""The light that meets all strokes together, as nearly as light that is not negative can.

Smooth lobes come first, and change the start as little as they can, so few strokes give soft light. While strokes
stay unmet, sharp spots are added where they help most, never more than there are strokes (the paper's section 4.1
ties its number of harmonics to the strokes' rank in the same way).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, length
from ..solvers import nearest_nonnegative
from .candidates import Need, best_spots
from .light import LOBE_COUNTS, BaseMap, LightWeights, Spot
from .responses import Response
from .rows import Rows

# Costs are in squared relative errors of one stroke.
# Of changing the whole environment by its typical radiance, through each set of smooth lobes.
_SMOOTH_COSTS = (5e-4, 5e-4, 1.5e-3)
# While strokes stay unmet those costs fall by this factor a round, for so many rounds.
_EASING, _EASED_ROUNDS = 5.0, 2
# Where there is a start, adding light costs this much more than brightening what is there.
_ADDING = 5.0
# Of a sharp spot with the energy of the whole typical environment.
_SPOT_COST = 1e-3
# Of a highlight's three spots, when one gives the whole stroke.
_HIGHLIGHT_COSTS = (1e-7, 1e-5, 1e-3)
# The share of a specular stroke's colour that always comes from its highlight.
_LEAST_HIGHLIGHT = 0.35
# Other light floods a specular stroke if it gives it this many times what the typical environment would.
_FLOOD = 3.0
# Colouring the brightest light costs this much more than changing its brightness, and dark places still more.
_COLOURING, _UNLIT = 4.0, 0.05
# The error at which a stroke counts as met, and the one beyond which it is taken to be out of reach.
_MET = 0.03
_OUT_OF_REACH = 0.15
# Errors are relative, down to this share of the strokes' mean colour.
_DARKEST = 0.01
# A channel counts for less where a surface reflects less of it than this share of its strongest.
_ABSORBED = 0.01
_MOST_SPOTS = 48
_MOST_ROUNDS = 8
_TOLERANCE = 2e-3
_GREY = 3


@dataclass(frozen=True, eq=False)
class StrokeFit:
    """Of each stroke: its RGB `achieved`, two parts of that, and its relative error."""

    light: LightWeights
    achieved: Array
    from_spots: Array
    besides_highlights: Array
    errors: Array


class StrokeSolver:
    """`colours` is (strokes, 3). The unknowns are the lobes, then the highlights' spots, then the added spots."""

    def __init__(self, colours: Array, responses: Sequence[Response], start: BaseMap | None) -> None:
        self._colours, self._responses, self._start = colours, responses, start
        self._count = len(responses)
        self._rows = Rows(responses)
        self._constant = self._rows.of([each.constant for each in responses])
        self._offset = np.zeros_like(self._constant)
        self._columns = self._rows.of([each.lobes for each in responses])
        self._lobe_count = self._columns.shape[2]
        white = self._columns[..., 0]
        reflects = np.minimum(white / np.maximum(_ABSORBED * white.max(axis=1, keepdims=True), 1e-30), 1) ** 2
        self._importance = self._rows.importance[:, None] * reflects
        level = float(colours.mean()) or float(self._constant.mean()) or (start.mean if start else 1.0)
        self._floor = _DARKEST * level
        self._scale = np.maximum(_blended(colours), 0.3 * level)
        self._typical, self._tint = self._typical_radiance()
        self._spread, self._prior = self._lobe_priors()
        self._spots: list[Spot] = []
        self._needs: list[Need] = []
        # Of strokes that may no longer draw other light to their highlight, what that light gives them.
        self._besides: dict[int, Array] = {}
        # Of the last solve in red, green, blue and grey.
        self._residuals = np.zeros((4, len(self._rows.owner)))
        self._positive: dict[int, Array] = {}
        self._least = self._add_highlights()
        self._highlights = slice(self._lobe_count, len(self._spread))
        self._most_spots = len(self._spots) + min(self._count, _MOST_SPOTS)

    def solve(self) -> StrokeFit:
        fit = self._solved()
        for number in range(_MOST_ROUNDS):
            is_reweighted, is_flooded = self._reweight(fit, is_first=number == 0), self._stop_floods(fit)
            if fit.errors.max() < _MET and not is_flooded:
                break
            is_eased = number < _EASED_ROUNDS
            if not (self._add_best_spots(1 + 2 * number) or is_reweighted or is_flooded or is_eased):
                break
            self._spread[: self._lobe_count] *= np.sqrt(_EASING) if is_eased else 1
            fit = self._solved()
        return fit

    def corrected(self, fit: StrokeFit, rendered: Array) -> StrokeFit:
        """Again with the same spots, given what a render shows of them in each stroke. Few paths meet a small spot."""
        ratio = np.clip((rendered + 0.1 * self._floor) / (fit.from_spots + 0.1 * self._floor), 0.25, 4)
        self._columns[..., self._lobe_count :] *= ratio[self._rows.owner, :, None]
        self._offset = (rendered - ratio * (fit.from_spots - self._offset[: self._count]))[self._rows.owner]
        return self._solved()

    def doubt(self, fit: StrokeFit) -> Array:
        """Of each stroke, the relative noise to expect from the paths that meet the spots."""
        peak = sum(power.mean() * spot.peak for spot, power in zip(fit.light.spots, fit.light.powers, strict=True))
        variance = self._rows.grain[: self._count] * peak * np.abs(fit.from_spots).mean(axis=1)
        return np.asarray(np.sqrt(variance) / self._scale.mean(axis=1))

    def _typical_radiance(self) -> tuple[float, Array]:
        """The brightness and the tint of the even environment that comes nearest to the strokes."""
        white = self._columns[: self._count, :, 0]
        plain = np.array([not each.highlight.spots for each in self._responses])
        counted = plain if white[plain].any() else ~plain
        lacking = np.maximum(self._colours - self._constant[: self._count], self._floor)[counted].sum(axis=0)
        if not (reflected := white[counted].sum(axis=0)).any():
            return self._floor, np.ones(3)
        is_seen = reflected > _ABSORBED * reflected.max()
        tint = (lacking + 0.02 * lacking.mean()) / np.maximum(reflected, 1e-30)
        tint[~is_seen] = tint[is_seen].min()
        return float(lacking[is_seen].sum() / reflected.sum()), tint / tint.mean()

    def _lobe_priors(self) -> tuple[Array, Array]:
        """How far each weight may move at a cost of 1, and where it rests."""
        spread = self._typical * np.repeat(np.sqrt(np.divide(LOBE_COUNTS, _SMOOTH_COSTS)), LOBE_COUNTS)
        if self._start is None:
            return spread, np.zeros(len(spread))
        # A start keeps its look on the side that nobody painted.
        spread[0] = 0
        gain = max(self._typical / self._start.mean, 1) * np.sqrt(LOBE_COUNTS[-1] / _SMOOTH_COSTS[-1])
        gains = gain / np.sqrt(np.maximum(self._start.lobe_levels, 0.1))
        return np.append(spread / np.sqrt(_ADDING), gains), np.append(np.zeros(len(spread)), np.ones(len(gains)))

    def _add_highlights(self) -> Array:
        """Returns their least RGB energies: a highlight must show, even if other light could give its colour."""
        owners, tight = [], []
        for index, response in enumerate(self._responses):
            for spot, cost in zip(response.highlight.spots, _HIGHLIGHT_COSTS, strict=False):
                self._add([spot], np.ones(1))
                own = self._columns[index, :, -1].mean()
                self._spread[-1] = self._scale[index].mean() / own / np.sqrt(cost) if own > 0 else 0
            if response.highlight.spots and self._spread[-2]:
                owners.append(index)
                tight.append(len(self._spots) - 2)
        least, given = np.zeros((len(self._spots), 3)), self._columns[owners][..., self._lobe_count :][..., tight]
        own, lacking = np.einsum("ici->ic", given), np.maximum(self._colours - self._constant[: self._count], 0)[owners]
        alone = lacking / np.maximum(own, 0.1 * own.mean(axis=1, keepdims=True))
        together = np.einsum("icj,jc->ic", given, alone)
        least[tight] = _LEAST_HIGHLIGHT * alone * lacking / np.maximum(np.maximum(together, lacking), 1e-300)
        return least

    def _add(self, spots: Sequence[Spot], spread: Array) -> None:
        columns = [self._rows.of([each.to_spot(spot) for each in self._responses]) for spot in spots]
        self._columns = np.dstack([self._columns, *columns])
        self._spread, self._prior = np.append(self._spread, spread), np.append(self._prior, np.zeros(len(spots)))
        self._spots += spots

    def _amounts(self, slot: int, matrix: Array, wanted: Array, prior: Array, spread: Array) -> Array:
        scaled = prior / np.maximum(spread, 1e-300)
        last = self._positive.get(slot, prior > 0 if slot != _GREY else np.zeros(0, bool))
        guess = np.concatenate([last, np.ones(len(prior) - len(last), bool)])
        amounts, self._residuals[slot] = nearest_nonnegative(matrix * spread, wanted, scaled, guess, _TOLERANCE)
        self._positive[slot] = amounts > 0
        return np.asarray(amounts * spread)

    def _solved(self) -> StrokeFit:
        """Brightness first, and then colour near it. Three separate channels would give every light a fringe."""
        weights, known = self._importance / self._scale[self._rows.owner], self._constant + self._offset
        wanted, weighted = (self._colours[self._rows.owner] - known) * weights, self._columns * weights[..., None]
        wanted -= np.einsum("rcl,lc->rc", weighted[..., self._highlights], self._least)
        for row, besides in self._besides.items():
            wanted[row] -= besides * weights[row]
            weighted[row, :, : self._highlights.start] = weighted[row, :, self._highlights.stop :] = 0
        tint = np.where(self._prior[:, None] > 0, 1, self._tint)
        mixed = np.einsum("rcl,lc->rl", weighted, tint / 3)
        grey = self._amounts(_GREY, mixed, wanted.mean(axis=1), self._prior, self._spread)
        share = grey / np.maximum(self._spread, 1e-300)
        spread = self._spread * np.sqrt((_UNLIT + share / max(share.max(), 1e-30)) / _COLOURING)
        spread[self._highlights] = self._spread[self._highlights]
        channels = [(weighted[:, each], wanted[:, each], grey * tint[:, each], spread) for each in range(3)]
        amounts = np.stack([self._amounts(slot, *each) for slot, each in enumerate(channels)], axis=1)

        white = self._columns[..., 0]
        gain = weights * white / np.maximum(white.mean(axis=1, keepdims=True), 1e-30)
        self._needs = [
            Need(self._residuals[_GREY:].T, (gain @ self._tint / 3)[:, None], (mixed * self._spread)[:, grey > 0]),
            Need(self._residuals[:_GREY].T, gain, (weighted[:, 1] * spread)[:, amounts.any(axis=1)]),
        ]
        amounts[self._highlights] += self._least
        smooth, gains, powers = np.split(amounts, [sum(LOBE_COUNTS), self._lobe_count])
        lit = powers.any(axis=1)
        spots = tuple(spot for spot, is_lit in zip(self._spots, lit, strict=True) if is_lit)
        given = self._columns[: self._count] * amounts.T
        achieved = given.sum(axis=2) + known[: self._count]
        return StrokeFit(
            LightWeights(self._start, gains, smooth, spots, powers[lit]),
            achieved,
            given[..., self._lobe_count :].sum(axis=2) + self._offset[: self._count],
            given.sum(axis=2) - given[..., self._highlights].sum(axis=2),
            np.abs(achieved - self._colours).sum(axis=1) / np.maximum(self._colours.sum(axis=1), 3 * self._floor),
        )

    def _reweight(self, fit: StrokeFit, is_first: bool) -> bool:
        """Errors count relative to what was achieved, so two strokes that contradict meet half way, and a black one
        does not put out all light. Those out of reach count for less. Returns whether much changed."""
        scale = np.maximum(_blended(np.maximum(fit.achieved, 0.25 * self._colours)), self._floor)
        misses = length((fit.achieved - self._colours) / scale) / np.sqrt(3)
        scale *= 1 if is_first else (1 + (np.minimum(misses, 1) / _OUT_OF_REACH) ** 2)[:, None] ** 0.25
        change = np.abs(np.log(scale / self._scale)).max()
        self._scale = scale
        return bool(change > 0.15)

    def _stop_floods(self, fit: StrokeFit) -> bool:
        """A highlight that spills too much could be replaced by a flood of diffuse light from the side, which meets
        the colour and is no highlight. Such a stroke is left to its own spots. Returns whether much changed."""
        is_changed = False
        for index, response in enumerate(self._responses):
            besides = fit.besides_highlights[index]
            usual = self._columns[index, :, 0] * max(self._typical, self._start.mean if self._start else 0)
            most = max(_FLOOD * usual.sum(), 0.3 * fit.achieved[index].sum())
            if index in self._besides:
                is_changed |= np.abs(besides - self._besides[index]).sum() > _MET * self._colours[index].sum()
                self._besides[index] = besides
            elif response.highlight.spots and besides.sum() > most:
                self._besides[index], is_changed = usual, True
        return bool(is_changed)

    def _add_best_spots(self, count: int) -> bool:
        """For the brightness or, where that is met, for the colour."""
        room = min(self._most_spots - len(self._spots), count)
        if room <= 0:
            return False
        spread = 4 * np.pi * self._typical / np.sqrt(_SPOT_COST)
        # No spot is added for a specular stroke's sake: it would be a second highlight, somewhere else.
        is_plain = np.array([not each.highlight.spots for each in self._responses])[self._rows.owner, None]
        for need in self._needs:
            plain = need._replace(residual=np.where(is_plain, need.residual, np.minimum(need.residual, 0)))
            found = best_spots(self._rows.candidates, self._rows.grain, plain, spread, room)
            if new := {spot: each for spot, each in found.items() if spot not in self._spots}:
                self._add(list(new), np.array(list(new.values())))
                return True
        return False


def _blended(colours: Array) -> Array:
    """A channel's error counts against both itself and the colour's brightness, since pure colours have zeros."""
    return np.asarray(0.6 * colours + 0.4 * colours.mean(axis=1, keepdims=True))
