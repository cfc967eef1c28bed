"""Finding a panorama's best rotations for a mix of metrics, by the recorded transport.

Rotations are Rz(heading) · Ry(tilt) · Rz(spin), each on a regular grid. A spin only shifts the panorama's columns, so
one set of sample positions serves all spins of a tilt. A heading shifts the tilted map's columns, so an FFT along them
gives all headings at once.

That grid is too coarse for what a polished surface shows of a sun, a bulb or a window's edge. So it also counts the
energy of the panorama's fine detail, and the best rotations are scored again on the finest cells that the paths allow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, luminance
from ..sphere.coords import rotation_about, rotation_about_z, uv_from_directions
from ..sphere.filtering import blur
from ..sphere.resample import reduce_to_width, resize, sample
from ..transport.matrix import DirectionCells, Transport
from ..transport.recording import FINE
from .fine_detail import SharpMetric, detail_energy
from .metrics import CELLS, COARSE, Linear, Metric, Quadratic, mixed

TURNS = COARSE.width
TILTS = np.linspace(0, np.pi, COARSE.height + 1)
# The shape of the scores: tilts, spins and headings.
GRID = (len(TILTS), TURNS, TURNS)
_TURNINGS = np.array([rotation_about_z(turn * 2 * np.pi / TURNS) for turn in range(TURNS)])
_TILTINGS = np.array([rotation_about(np.array([0, tilt, 0])) for tilt in TILTS])
# Degrees about Z at which upright rotations are scored and plotted.
ANGLES = np.arange(CELLS.width) * 360 / CELLS.width
# Radians between two rotations that count as different peaks, and between their suns (chosen).
_APART, _SUNS_APART = np.radians(16), np.radians(7)
# Peaks are looked for among this many of the best rotations.
_SHORTLIST = 8000
# For a polished surface, so many times as many peaks are scored exactly. Its lobe is narrower than so many degrees.
_PROPOSALS, _POLISHED = 6, 1.5
# The turns, in degrees, that are tried between two of ANGLES.
_NUDGES = np.array([0, -1, 1, -2, 2]) * 360 / 512


def rotation_at(tilt: Indices, spin: Indices, heading: Indices) -> Array:
    """Return the rotations, world from panorama, at indices of GRID."""
    return _TURNINGS[heading] @ _TILTINGS[tilt] @ _TURNINGS[spin]


def _sampled(image: Image, cells: DirectionCells, rotation: Array) -> Array:
    return sample(image, uv_from_directions(cells.directions @ rotation.astype(np.float32)))


class RotatedPanorama:
    """A panorama's luminance, blurred just enough that a sun keeps its energy wherever it falls among the cells.

    `softness` is more blur, in degrees, for a material that shows no finer light: it averages the paths' noise. No
    pixel counts for more than `ceiling`.
    """

    def __init__(self, panorama: Image, softness: float = 0.0, ceiling: float = np.inf) -> None:
        self.sharp = np.minimum(luminance(reduce_to_width(panorama, FINE.width)), ceiling)
        self._grey = resize(self.sharp, CELLS.height, CELLS.width)
        self.softness = softness
        self._fine = np.maximum(blur(self._grey, max(1.5, softness)), 0).astype(np.float32)[..., None]

    @cached_property
    def sun(self) -> Vectors | None:
        """The direction of a small source that outweighs all the rest, in the sum of squares."""
        squares = self._grey.ravel().astype(np.float64) ** 2 * CELLS.solid_angles
        brightest = CELLS.directions[self._grey.argmax()]
        is_near = CELLS.directions @ brightest > np.cos(np.radians(6))
        return brightest if squares[is_near].sum() > 0.7 * squares.sum() else None

    def light(self, rotation: Array) -> Array:
        """Return the radiance of each of CELLS under a rotation."""
        return _sampled(self._fine, CELLS, rotation)[:, 0]

    @cached_property
    def spectra(self) -> Array:
        """The FFT along the rows of COARSE for each tilt and spin, as (tilts, frequencies, rows, spins)."""
        smooth = blur(self._grey, max(2.5, self.softness)).astype(np.float32)
        spun = np.stack([np.roll(smooth, -spin * CELLS.width // TURNS, axis=1) for spin in range(TURNS)], axis=-1)
        tilted = (_sampled(spun, COARSE, tilting) for tilting in _TILTINGS)
        maps = (light.reshape(COARSE.height, TURNS, TURNS).swapaxes(0, 1) for light in tilted)
        # In any other order numpy's products go round BLAS, at a fifth of the speed.
        return np.ascontiguousarray([np.fft.rfft(columns, axis=0) for columns in maps], np.complex64)


def _linear_scores(preintegrated: Array, spectra: Array) -> Array:
    weights = np.fft.rfft(preintegrated.reshape(COARSE.height, TURNS)).T.conj().astype(np.complex64)
    return np.fft.irfft((weights[:, None] @ spectra)[:, :, 0].swapaxes(1, 2), TURNS)


def _dense_rows(metric: Quadratic, transport: Transport) -> Array:
    """Return the filtered transport as a float32 (results, COARSE cells) matrix."""
    row_of = np.cumsum(metric.pixels) - 1
    pixels = np.zeros((row_of[-1] + 1) * COARSE.count, np.float32)
    entries = row_of[transport.pixel] * COARSE.count + COARSE.index_of(transport.uv)
    np.add.at(pixels, entries, transport.grey_weight.astype(np.float32))
    matrix = pixels.reshape(-1, COARSE.count)
    rows = np.zeros((len(metric.stencil.pixels), COARSE.count), np.float32)
    for taps, factors in zip(metric.stencil.pixels.T, metric.stencil.factors.T.astype(np.float32), strict=True):
        rows += matrix[row_of[taps]] * factors[:, None]
    return rows


def _form_scores(form: Array, spectra: Array) -> Array:
    """Return Lᵀ · form · L on GRID. Frequencies m and n of the light meet in frequency m + n of the score.

    The form is made symmetric and the light is real, so the pairs with |n| ≤ m stand for all four quadrants.
    """
    rows = COARSE.height
    top = TURNS // 2 - 1
    halved = np.fft.rfft((form + form.T).reshape(rows, TURNS, rows, TURNS), axis=1).astype(np.complex64)
    mixers = []
    for m in range(top + 1):
        n = np.arange(-m, m + 1)
        counts = np.where(np.abs(n) < m, 2, 1 if m else 0.5) / TURNS
        mixer = np.fft.fft(halved[:, m])[..., n].conj() * counts
        mixers.append(np.ascontiguousarray(mixer.transpose(2, 1, 0), np.complex64).reshape(-1, rows))
    summed = np.zeros((len(spectra), TURNS, TURNS), np.complex64)
    for total, positive in zip(summed, spectra, strict=True):
        every = np.concatenate([positive[top:0:-1].conj(), positive[: top + 1]])
        for m, mixer in enumerate(mixers):
            products = (mixer @ positive[m]).reshape(2 * m + 1, rows, TURNS)
            products *= every[top - m : top + m + 1]
            total[: 2 * m + 1] += products.sum(axis=1)
    return np.fft.ifft(summed.swapaxes(1, 2)).real


def scores_on_grid(metric: Metric, panorama: RotatedPanorama) -> Array:
    """Return the amplitude under every rotation of GRID.

    A clamped metric is no quadratic form. Here specular × (specular − diffuse) stands in for it, which agrees where
    specular light dominates, and is small where it does not.
    """
    if isinstance(metric, Linear):
        return _linear_scores(metric.transport.on(COARSE).transpose(metric.weights), panorama.spectra) + metric.of_lamps
    first = metric.halves[0] if metric.specular is None else metric.specular.within(metric.pixels).halves()[0]
    left, right = _dense_rows(metric, first), _dense_rows(metric, metric.halves[1])
    squares = _form_scores(left.T @ right, panorama.spectra)
    if metric.transport.constant.any():
        left_lamps = metric.stencil.apply(luminance(first.constant)).astype(np.float32)
        crossed = metric.filtered_lamps.astype(np.float32) @ left + left_lamps @ right
        squares += _linear_scores(crossed, panorama.spectra) + left_lamps @ metric.filtered_lamps
    return np.sign(squares) * np.sqrt(np.abs(squares))


def _is_near(rotations: Array, rotation: Array, sun: Vectors | None) -> Mask:
    """Tell which rotations are near one. Those that put a sun in one direction are, however else they differ."""
    if sun is not None:
        return rotations @ sun @ (rotation @ sun) > np.cos(_SUNS_APART)
    return np.tensordot(rotations, rotation, 2) > 1 + 2 * np.cos(_APART)


def heading_of(rotation: Array) -> float:
    """Return the last turn of Rz · Ry · Rz in degrees, from 0 to 360; of a rotation about Z, its angle."""
    x, y = rotation[:2, 0] if abs(rotation[2, 2]) > 1 - 1e-9 else rotation[:2, 2]
    return float(np.degrees(np.arctan2(y, x)) % 360)


class RotationScores:
    """One goal's amplitudes under a panorama's rotations: all of them, or only the `upright` ones about Z.

    They are the sums over `parts`: each is a metric, with the panorama as that metric is to see it.
    """

    def __init__(self, *parts: tuple[Metric, RotatedPanorama], upright: bool) -> None:
        self.parts = parts
        self.upright = upright
        metric, panorama = parts[0]
        is_polished = isinstance(metric, Quadratic) and panorama.softness < _POLISHED
        self.sharp = SharpMetric(metric, panorama.sharp) if isinstance(metric, Quadratic) and is_polished else None

    @cached_property
    def grid(self) -> Array:
        if self.upright:
            return self.around(np.eye(3))
        scores = np.sum([scores_on_grid(*part) for part in self.parts], 0)
        if self.sharp is None:
            return scores
        energy = RotatedPanorama(np.repeat(detail_energy(self.sharp.panorama)[..., None], 3, axis=-1))
        return np.sqrt(
            np.maximum(np.maximum(scores, 0) ** 2 + _linear_scores(self.sharp.detail_gain(), energy.spectra), 0)
        )

    def amplitude(self, rotation: Array) -> float:
        if self.sharp:
            return self.sharp.amplitude(rotation)
        return sum(metric.amplitude(panorama.light(rotation)) for metric, panorama in self.parts)

    @cached_property
    def best(self) -> float:
        """The largest amplitude, by which the metric is divided in a mix."""
        return max(float(np.abs(self.grid).max()), 1e-30)

    def around(self, rotation: Array) -> Array:
        """Return the amplitudes with a rotation turned further about Z, by each of ANGLES."""
        if self.sharp:
            return self.sharp.around(rotation, len(ANGLES))
        amplitudes = np.zeros(len(ANGLES))
        for metric, panorama in self.parts:
            light = panorama.light(rotation).reshape(CELLS.height, -1)
            amplitudes += [metric.amplitude(np.roll(light, -turn, axis=1).ravel()) for turn in range(len(ANGLES))]
        return amplitudes


@dataclass(frozen=True, eq=False)
class TransportSearch:
    """A search of a panorama's rotations (3×3, world from panorama) for a weighted mix of goals."""

    goals: Sequence[RotationScores]
    weights: Array

    @property
    def _upright(self) -> bool:
        return self.goals[0].upright

    def mix(self, amplitudes: Sequence[Array | float]) -> Array:
        fractions = [amplitude / goal.best for amplitude, goal in zip(amplitudes, self.goals, strict=True)]
        return mixed(np.array(fractions), self.weights)

    def amplitudes(self, rotation: Array) -> list[float]:
        return [goal.amplitude(rotation) for goal in self.goals]

    def score(self, rotation: Array) -> float:
        return float(self.mix(self.amplitudes(rotation)))

    @cached_property
    def _grid(self) -> Array:
        return self.mix([goal.grid for goal in self.goals]).ravel()

    def _at(self, indices: Indices) -> Array:
        """Return the rotations at flat indices of the grid."""
        if self._upright:
            return np.array([rotation_about_z(angle) for angle in np.radians(ANGLES[indices])])
        return rotation_at(*np.unravel_index(indices, GRID))

    def peaks(self, count: int) -> list[Array]:
        """Return the best rotations that are not near each other, the best first."""
        rotations = self._at(np.argsort(-self._grid, kind="stable")[:_SHORTLIST])
        peaks: list[Array] = []
        sun = self.goals[0].parts[0][1].sun
        is_sharp = any(goal.sharp for goal in self.goals)
        is_proposal = is_sharp and not self._upright
        while len(rotations) and len(peaks) < count * (_PROPOSALS if is_proposal else 1):
            peaks.append(rotations[0])
            rotations = rotations[~_is_near(rotations, rotations[0], sun)]
        if self._upright:
            nudges = [rotation_about_z(angle) for angle in np.radians(_NUDGES if is_sharp else [0])]
            return [max((nudge @ peak for nudge in nudges), key=self.score) for peak in peaks]
        best = sorted(peaks, key=self.score, reverse=True)[:count]
        return sorted(map(self._refined, best), key=self.score, reverse=True)

    def _refined(self, rotation: Array) -> Array:
        """Refine a rotation by coordinate ascent, at two step sizes, with the exact metric on the finer cells."""
        best = self.score(rotation)
        for axis in np.vstack([np.eye(3) * np.radians(step) for step in (3.0, 1.5)]):
            for tried in (rotation_about(axis) @ rotation, rotation_about(-axis) @ rotation):
                if (score := self.score(tried)) > best:
                    best, rotation = score, tried
                    break
        return rotation

    def winner(self, amplitudes: Array) -> int:
        """Return the index of the best rotation, from (goals, rotations) amplitudes that were measured in renders."""
        best = np.maximum(np.abs(amplitudes).max(axis=1, keepdims=True), 1e-30)
        return int(mixed(amplitudes / best, self.weights).argmax())

    def curve(self, rotation: Array) -> Array:
        """Return the scores of a rotation with each of ANGLES in place of its heading."""
        if self._upright:
            return self._grid
        unturned = rotation_about_z(-np.radians(heading_of(rotation))) @ rotation
        return self.mix([goal.around(unturned) for goal in self.goals])

    def ranked(self, fraction: float) -> Array:
        """Return the rotation that beats that fraction of all others: 0 is the worst, and 0.5 the median."""
        order = np.argsort(self._grid, kind="stable")
        # The grid is denser where the tilt is small.
        density = np.ones(len(order)) if self._upright else np.repeat(np.sin(TILTS) + 1e-3, GRID[1] * GRID[2])
        reached = np.cumsum(density[order])
        return self._at(order[np.searchsorted(reached, [fraction * reached[-1]])])[0]
