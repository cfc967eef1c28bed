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
from .candidates import Misfit, best_spots
from .light import LOBE_COUNTS, BaseMap, LightWeights, Spot
from .responses import FitRows, Response

# All constants are chosen, not fitted. Costs are in squared relative errors of one stroke.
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
# The fraction of a specular stroke's colour that always comes from its highlight.
_LEAST_HIGHLIGHT = 0.35
# Other light floods a specular stroke if it gives it this many times what the typical environment would.
_FLOOD = 3.0
# Colouring the brightest light costs this much more than changing its brightness, and dark places still more.
_COLOURING, _UNLIT = 4.0, 0.05
# The error at which a stroke counts as met, and the one beyond which it is taken to be out of reach.
_MET = 0.03
_OUT_OF_REACH = 0.15
# Errors are relative, down to this fraction of the strokes' mean colour.
_DARKEST = 0.01
# A channel counts for less where a surface reflects less of it than this fraction of its strongest.
_ABSORBED = 0.01
_MOST_SPOTS = 48
_MOST_ROUNDS = 8
_TOLERANCE = 2e-3
# The channel that follows red, green and blue.
_GREY = 3


@dataclass(frozen=True, eq=False)
class StrokeFit:
    """A light, and under it each stroke's RGB `achieved`, two parts of that, and its relative error."""

    light: LightWeights
    achieved: Array
    from_spots: Array
    besides_highlights: Array
    errors: Array


class StrokeSolver:
    """Non-negative least squares (NNLS) with a Gaussian prior, reweighted in rounds. `colours` is (strokes, 3).

    The unknowns are the lobes, then the highlights' spots, then the added spots.
    """

    def __init__(self, colours: Array, responses: Sequence[Response], start: BaseMap | None) -> None:
        self._colours, self._responses, self._start = colours, responses, start
        self._count = len(responses)
        self._rows = FitRows(responses)
        self._constant = self._rows.of([response.constant for response in responses])
        self._offset = np.zeros_like(self._constant)
        self._columns = self._rows.of([response.lobes for response in responses])
        self._lobe_count = self._columns.shape[2]
        white = self._columns[..., 0]
        reflects = np.minimum(white / np.maximum(_ABSORBED * white.max(axis=1, keepdims=True), 1e-30), 1) ** 2
        self._importance = self._rows.importance[:, None] * reflects
        level = float(colours.mean()) or float(self._constant.mean()) or (start.mean if start else 1.0)
        self._floor = _DARKEST * level
        self._scale = np.maximum(error_scale(colours), 0.3 * level)
        self._typical, self._tint = self._typical_radiance()
        self._spread, self._prior = self._lobe_priors()
        self._spots: list[Spot] = []
        self._misfits: list[Misfit] = []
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
            is_reweighted = self._reweight(fit, is_first=number == 0)
            is_flooded = self._stop_floods(fit)
            if fit.errors.max() < _MET and not is_flooded:
                break
            is_eased = number < _EASED_ROUNDS
            if not (self._add_best_spots(1 + 2 * number) or is_reweighted or is_flooded or is_eased):
                break
            if is_eased:
                self._spread[: self._lobe_count] *= np.sqrt(_EASING)
            fit = self._solved()
        return fit

    def corrected(self, fit: StrokeFit, rendered: Array) -> StrokeFit:
        """Solve again with the same spots, given what a render shows of them, since few paths meet a small spot."""
        ratio = np.clip((rendered + 0.1 * self._floor) / (fit.from_spots + 0.1 * self._floor), 0.25, 4)
        self._columns[..., self._lobe_count :] *= ratio[self._rows.owner, :, None]
        self._offset = (rendered - ratio * (fit.from_spots - self._offset[: self._count]))[self._rows.owner]
        return self._solved()

    def spot_noise(self, fit: StrokeFit) -> Array:
        """Return each stroke's expected relative noise from the paths that meet the spots."""
        peak = sum(power.mean() * spot.peak for spot, power in zip(fit.light.spots, fit.light.powers, strict=True))
        variance = self._rows.path_weight[: self._count] * peak * np.abs(fit.from_spots).mean(axis=1)
        return np.sqrt(variance) / self._scale.mean(axis=1)

    def _typical_radiance(self) -> tuple[float, Array]:
        """Return the brightness and the tint of the even environment that comes nearest to the strokes."""
        white = self._columns[: self._count, :, 0]
        plain = np.array([not response.highlight.spots for response in self._responses])
        counted = plain if white[plain].any() else ~plain
        lacking = np.maximum(self._colours - self._constant[: self._count], self._floor)[counted].sum(axis=0)
        if not (reflected := white[counted].sum(axis=0)).any():
            return self._floor, np.ones(3)
        is_seen = reflected > _ABSORBED * reflected.max()
        tint = (lacking + 0.02 * lacking.mean()) / np.maximum(reflected, 1e-30)
        tint[~is_seen] = tint[is_seen].min()
        return float(lacking[is_seen].sum() / reflected.sum()), tint / tint.mean()

    def _lobe_priors(self) -> tuple[Array, Array]:
        """Return how far each weight may move at a cost of 1, and where it rests."""
        spread = self._typical * np.repeat(np.sqrt(np.divide(LOBE_COUNTS, _SMOOTH_COSTS)), LOBE_COUNTS)
        if self._start is None:
            return spread, np.zeros(len(spread))
        # A start keeps its look on the side that nobody painted.
        spread[0] = 0
        gain = max(self._typical / self._start.mean, 1) * np.sqrt(LOBE_COUNTS[-1] / _SMOOTH_COSTS[-1])
        gains = gain / np.sqrt(np.maximum(self._start.lobe_levels, 0.1))
        return np.append(spread / np.sqrt(_ADDING), gains), np.append(np.zeros(len(spread)), np.ones(len(gains)))

    def _add_highlights(self) -> Array:
        """Add the highlights' spots. Return their least RGB energies, since other light must not replace them."""
        owners, tight = [], []
        for index, response in enumerate(self._responses):
            for spot, cost in zip(response.highlight.spots, _HIGHLIGHT_COSTS, strict=False):
                self._add([spot], np.ones(1))
                own = self._columns[index, :, -1].mean()
                self._spread[-1] = self._scale[index].mean() / own / np.sqrt(cost) if own > 0 else 0
            if response.highlight.spots and self._spread[-2]:
                owners.append(index)
                tight.append(len(self._spots) - 2)
        least = np.zeros((len(self._spots), 3))
        given = self._columns[owners][..., self._lobe_count :][..., tight]
        own = np.einsum("ici->ic", given)
        lacking = np.maximum(self._colours - self._constant[: self._count], 0)[owners]
        alone = lacking / np.maximum(own, 0.1 * own.mean(axis=1, keepdims=True))
        together = np.einsum("icj,jc->ic", given, alone)
        least[tight] = _LEAST_HIGHLIGHT * alone * lacking / np.maximum(np.maximum(together, lacking), 1e-300)
        return least

    def _add(self, spots: Sequence[Spot], spread: Array) -> None:
        columns = [self._rows.of([response.to_spot(spot) for response in self._responses]) for spot in spots]
        self._columns = np.dstack([self._columns, *columns])
        self._spread = np.append(self._spread, spread)
        self._prior = np.append(self._prior, np.zeros(len(spots)))
        self._spots += spots

    def _amounts(self, channel: int, matrix: Array, wanted: Array, prior: Array, spread: Array) -> Array:
        """Solve one channel, warm-started from the unknowns that were positive in its last solve."""
        scaled = prior / np.maximum(spread, 1e-300)
        last = self._positive.get(channel, prior > 0 if channel != _GREY else np.zeros(0, bool))
        guess = np.concatenate([last, np.ones(len(prior) - len(last), bool)])
        amounts, self._residuals[channel] = nearest_nonnegative(matrix * spread, wanted, scaled, guess, _TOLERANCE)
        self._positive[channel] = amounts > 0
        return amounts * spread

    def _solved(self) -> StrokeFit:
        """Solve for brightness, and then for colour near it. Separate channels would give every light a fringe."""
        weights = self._importance / self._scale[self._rows.owner]
        known = self._constant + self._offset
        wanted = (self._colours[self._rows.owner] - known) * weights
        weighted = self._columns * weights[..., None]
        wanted -= np.einsum("rcl,lc->rc", weighted[..., self._highlights], self._least)
        for row, besides in self._besides.items():
            wanted[row] -= besides * weights[row]
            weighted[row, :, : self._highlights.start] = weighted[row, :, self._highlights.stop :] = 0
        tint = np.where(self._prior[:, None] > 0, 1, self._tint)
        mixed = np.einsum("rcl,lc->rl", weighted, tint / 3)
        grey = self._amounts(_GREY, mixed, wanted.mean(axis=1), self._prior, self._spread)
        fraction = grey / np.maximum(self._spread, 1e-300)
        spread = self._spread * np.sqrt((_UNLIT + fraction / max(fraction.max(), 1e-30)) / _COLOURING)
        spread[self._highlights] = self._spread[self._highlights]
        channels = [self._amounts(i, weighted[:, i], wanted[:, i], grey * tint[:, i], spread) for i in range(3)]
        amounts = np.stack(channels, axis=1)

        white = self._columns[..., 0]
        gain = weights * white / np.maximum(white.mean(axis=1, keepdims=True), 1e-30)
        self._misfits = [
            Misfit(self._residuals[_GREY:].T, (gain @ self._tint / 3)[:, None], (mixed * self._spread)[:, grey > 0]),
            Misfit(self._residuals[:_GREY].T, gain, (weighted[:, 1] * spread)[:, amounts.any(axis=1)]),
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
        """Count errors relative to what was achieved, and those out of reach less. Return whether much changed.

        So two strokes that contradict meet half way, and a black one does not put out all light.
        """
        scale = np.maximum(error_scale(np.maximum(fit.achieved, 0.25 * self._colours)), self._floor)
        misses = length((fit.achieved - self._colours) / scale) / np.sqrt(3)
        if not is_first:
            scale *= (1 + (np.minimum(misses, 1) / _OUT_OF_REACH) ** 2)[:, None] ** 0.25
        change = np.abs(np.log(scale / self._scale)).max()
        self._scale = scale
        return bool(change > 0.15)

    def _stop_floods(self, fit: StrokeFit) -> bool:
        """Leave a specular stroke to its own spots if other light floods it. Return whether much changed.

        A highlight that spills too much could be replaced by diffuse light from the side, which only meets the colour.
        """
        is_changed = False
        for index, response in enumerate(self._responses):
            besides = fit.besides_highlights[index]
            usual = self._columns[index, :, 0] * max(self._typical, self._start.mean if self._start else 0)
            most = max(_FLOOD * usual.sum(), 0.3 * fit.achieved[index].sum())
            if index in self._besides:
                is_changed |= np.abs(besides - self._besides[index]).sum() > _MET * self._colours[index].sum()
                self._besides[index] = besides
            elif response.highlight.spots and besides.sum() > most:
                self._besides[index] = usual
                is_changed = True
        return bool(is_changed)

    def _add_best_spots(self, count: int) -> bool:
        """Add spots for the brightness or, where that is met, for the colour. Return whether any was added."""
        room = min(self._most_spots - len(self._spots), count)
        if room <= 0:
            return False
        spread = 4 * np.pi * self._typical / np.sqrt(_SPOT_COST)
        # No spot is added for a specular stroke's sake: it would be a second highlight, somewhere else.
        is_plain = np.array([not response.highlight.spots for response in self._responses])[self._rows.owner, None]
        for misfit in self._misfits:
            plain = misfit._replace(residual=np.where(is_plain, misfit.residual, np.minimum(misfit.residual, 0)))
            best = best_spots(self._rows.candidates, self._rows.path_weight, plain, spread, room)
            if new := {spot: energy for spot, energy in best.items() if spot not in self._spots}:
                self._add(list(new), np.array(list(new.values())))
                return True
        return False


def error_scale(colours: Array) -> Array:
    """Mix each channel with the colour's brightness, as the scale of its error, since pure colours have zeros."""
    return 0.6 * colours + 0.4 * colours.mean(axis=1, keepdims=True)
