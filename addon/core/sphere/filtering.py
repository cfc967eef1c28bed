"""An environment as a matte or a glossy surface sees it: the mean of the map under a round lobe at each direction.

Between one row of the result and one row of the map, a round lobe is a circular convolution. So the rows' spectra are
multiplied and summed, which gives the sum over every pixel exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Indices
from ..errors import InputError
from ..steps import Step, Steps, run
from ..validate import Fields, even_width, number
from .coords import pixel_directions, row_elevations, row_solid_angles, uv_from_directions
from .resample import sample

# A lobe is cut off where it has fallen to this fraction of its peak, which is too little for any sun to show.
_NEGLIGIBLE = 1e-16
# Nor is it worked out below this fraction, which leaves room for a lobe that falls between the pixels.
_UNSEEN = 1e-24
# Lobes narrower than this many radians are no different on any map.
_NARROWEST = 1e-5
# Radians between the positions that are interpolated, where the two widths have no large common factor.
_COARSEST_STEP = math.tau / 8192
# The map is taken in bands that stay in the processor's cache, which also bounds the memory.
_BAND_PIXELS = 1 << 16
_LEAST_BAND = 32
# Rows of the result that share one pass over a band.
_TOGETHER = 16
MAX_EXPONENT = 1e6
MAX_WIDTH = 8192


@dataclass(frozen=True)
class Lobe:
    """A round filter. `weight` maps the cosine to its axis to any scale, and is zero beyond `reach` radians."""

    weight: Callable[[Array], Array]
    reach: float = math.pi / 2

    @property
    def half_width(self) -> float:
        """Radians from the axis to where the weight has halved, roughly."""
        angles = np.geomspace(_NARROWEST, np.pi / 2, 200)
        weights = self.weight(np.cos(angles))
        return float(angles[weights >= weights[0] / 2][-1])


def diffuse_lobe() -> Lobe:
    return Lobe(lambda cosine: np.maximum(cosine, 0))


def phong_lobe(exponent: float) -> Lobe:
    """Return the lobe max(cos, 0) to the power of `exponent`."""
    reach = math.acos(_NEGLIGIBLE ** (1 / exponent)) if exponent > 0 else math.pi / 2
    least = _UNSEEN ** (1 / exponent) if exponent > 0 else 0
    return Lobe(lambda cosine: np.power(cosine, exponent, out=np.zeros_like(cosine), where=cosine > least), reach)


def ggx_lobe(roughness: float) -> Lobe:
    """Return GGX with alpha = roughness², seen along the normal: D(h) × cos, for the half vector h."""
    squared = max(roughness**2, _NARROWEST) ** 2

    def weight(cosine: Array) -> Array:
        # The half angle's squared cosine is (1 + cos) / 2.
        spread = (squared - 1) * cosine
        spread += 1 + squared
        spread *= spread
        return np.divide(np.maximum(cosine, 0), spread, out=spread)

    return Lobe(weight)


class LobeChoice(NamedTuple):
    """A user's checked choice of filter, and of the result's width."""

    lobe: Lobe
    width: int | None

    def width_for(self, environment: Image) -> int:
        """Return the chosen width, or one with two pixels across half of the lobe, as far as the map has them."""
        width = 256
        while width < min(2 * math.tau / self.lobe.half_width, environment.shape[1], 1024):
            width *= 2
        return self.width or width


def choose_lobe(diffuse: bool, phong: float | None, ggx: float | None, width: int | None) -> LobeChoice:
    given = Fields({"phong": phong, "ggx": ggx, "width": width})
    lobes = [diffuse_lobe()] if diffuse else []
    if "phong" in given:
        lobes.append(phong_lobe(given.need("phong", number(0, MAX_EXPONENT))))
    if "ggx" in given:
        lobes.append(ggx_lobe(given.need("ggx", number(0, 1))))
    if len(lobes) != 1:
        raise InputError("give exactly one of diffuse, phong and ggx")
    return LobeChoice(lobes[0], given.get("width", even_width(2, MAX_WIDTH), None))


def filtered(environment: Image, lobe: Lobe, width: int = 256) -> Image:
    """Convolve a map with a lobe into a float32 map that is `width` wide. A constant map stays the same."""
    return run(filtering(environment, lobe, width))


def filtering(environment: Array, lobe: Lobe, width: int) -> Steps[Array]:
    """Do the work of `filtered` in steps. The result is sampled at its pixel centres."""
    old_height, old_width = environment.shape[:2]
    height = max(1, width // 2)
    elevations, areas = row_elevations(old_height), row_solid_angles(old_height, old_width)
    northern = row_elevations(height)[: (height + 1) // 2]
    phases = _phases(old_width, width, lobe)
    # For each northern row: its sums, those of its mirror image in the south, and the sum of their one kernel.
    sums, totals = np.zeros((len(northern), 6, width)), np.zeros((len(northern), 1, width))
    rows = max(_LEAST_BAND, _BAND_PIXELS // old_width)
    for top in range(0, old_height, rows):
        band = np.arange(top, min(top + rows, old_height))
        both = np.concatenate([environment[band], environment[old_height - 1 - band]], axis=-1)
        spectra = np.ascontiguousarray(np.fft.rfft(both.transpose(2, 0, 1) * areas[band, None]).T)
        for first in range(0, len(northern), _TOGETHER):
            yield Step((top + len(band) * first / len(northern)) / old_height, "Filtering")
            some = slice(first, first + _TOGETHER)
            near = np.abs(elevations[band] - northern[some, None]) <= lobe.reach + np.pi / old_height
            if not near.any():
                continue
            for phase in phases:
                values, weights = _convolved(spectra, lobe, northern[some], elevations[band], near, phase)
                sums[some][..., phase.columns] += values[..., phase.sources] * phase.fractions
                totals[some][..., phase.columns] += (weights @ areas[band])[:, None, None] * phase.fractions
    means = (sums / np.maximum(totals, 1e-300)).transpose(0, 2, 1)
    result = np.concatenate([means[..., :3], means[: height // 2, :, 3:][::-1]]).astype(np.float32)
    # A lobe so narrow that it falls between the pixels is a mirror.
    missed = np.concatenate([totals[:, 0], totals[: height // 2, 0][::-1]]) < 1e-280
    if missed.any():
        result[missed] = sample(environment, uv_from_directions(pixel_directions(height, width)[missed]))
    return np.maximum(result, 0)


class _Phase(NamedTuple):
    """Result `columns` that take `fractions` of the convolution at `offset` pixels past the map's `sources`."""

    offset: float
    old_width: int
    columns: Array
    sources: Array
    fractions: Array


def _phases(old_width: int, width: int, lobe: Lobe) -> list[_Phase]:
    """Group the result's columns by their offset from the map's columns; each group needs one kernel."""
    before, past = np.divmod((2 * np.arange(width) + 1) * old_width - width, 2 * width)
    columns, fractions, steps = np.arange(width), np.ones(width), 2 * width
    # Widths with no common factor put every column at an offset of its own. Then a few offsets are interpolated.
    enough = math.ceil(2 * np.pi / old_width / min(_COARSEST_STEP, lobe.half_width / 32))
    if len(np.unique(past)) > 2 * enough:
        lower, rest = np.divmod(past * enough, 2 * width)
        positions = np.concatenate([lower, lower + 1]) + np.tile(before * enough, 2)
        before, past = np.divmod(positions, enough)
        steps = enough
        columns, fractions = np.tile(columns, 2), np.concatenate([2 * width - rest, rest]) / (2 * width)
        # With one offset, both neighbours of a column share it; each column may appear but once in a phase.
        if enough == 1:
            past = past + np.repeat([0, 1], width)
    groups = ((offset % steps / steps, past == offset) for offset in np.unique(past))
    return [_Phase(offset, old_width, columns[own], before[own] % old_width, fractions[own]) for offset, own in groups]


def _convolved(
    spectra: Array, lobe: Lobe, targets: Array, elevations: Array, near: Array, phase: _Phase
) -> tuple[Array, Array]:
    """Convolve a band of the map for the result's rows at the elevations `targets`.

    Returns their (6, columns) sums, and their kernels' sums over each row of the map. `spectra` is (frequencies, rows,
    6), and `near` says which rows each target's lobe reaches.
    """
    count = phase.old_width
    columns, transform = _transform(count, phase.offset)
    turn = np.cos((columns + phase.offset) * 2 * np.pi / count)
    is_even = len(columns) < count
    kernels = np.zeros((len(spectra), *near.shape), float if is_even else complex)
    for index in np.flatnonzero(near.any(axis=1)):
        rows = slice(near[index].argmax(), len(elevations) - near[index, ::-1].argmax())
        cosine = np.outer(np.cos(targets[index]) * np.cos(elevations[rows]), turn)
        cosine += (np.sin(targets[index]) * np.sin(elevations[rows]))[:, None]
        kernels[:, index, rows] = transform(lobe.weight(np.minimum(cosine, 1, out=cosine))).T
    if is_even:
        shift = np.exp(2j * np.pi * phase.offset * np.arange(len(spectra)) / count)[:, None, None]
        summed = (kernels @ spectra.view(float)).view(complex) * shift
    else:
        summed = kernels @ spectra
    return np.fft.irfft(summed.transpose(1, 2, 0), count), kernels[0].real


def _transform(count: int, offset: float) -> tuple[Indices, Callable[[Array], Array]]:
    """Return the columns at which a kernel is needed, and the function that gives its spectrum from those.

    Centred on a pixel or between two it is even: half of it is enough, and its spectrum about that centre is real.
    """
    half = count // 2
    if count % 4 or offset not in (0, 0.5):
        return np.arange(count), np.fft.rfft
    if offset == 0:
        return np.arange(half + 1), lambda kernel: np.fft.rfft(np.hstack([kernel, kernel[:, -2:0:-1]])).real
    twist = 2 * np.exp(-1j * np.pi * np.arange(half // 2 + 1) / count)

    def cosine_transform(kernel: Array) -> Array:
        """Compute the DCT by Makhoul's method, with a Fourier transform of half the size."""
        twisted = np.fft.rfft(kernel) * twist
        return np.hstack([twisted.real, -twisted.imag[:, -2::-1]])

    return np.concatenate([np.arange(0, half, 2), np.arange(half - 1, 0, -2)]), cosine_transform


@lru_cache(maxsize=8)
def _blur_spectra(height: int, width: int, degrees: float) -> Array:
    """Return, for each frequency along the rows, the matrix from the map's rows to the result's."""
    elevations = row_elevations(height)
    level, up = np.cos(elevations), np.sin(elevations)
    cosine = np.outer(level, level) * np.cos(np.arange(width) * 2 * np.pi / width)[:, None, None] + np.outer(up, up)
    kernel = np.exp((cosine - 1) / np.radians(degrees) ** 2) * row_solid_angles(height, width)
    return np.ascontiguousarray(np.fft.rfft(kernel / kernel.sum(axis=(0, 2))[:, None], axis=0).real)


def blur(image: Image, degrees: float) -> Array:
    """Blur a small, signed (height, width) map by a Gaussian with that standard deviation.

    Unlike `filtered`, it does not clamp at zero, and keeps its whole kernel between calls, as only a small map allows.
    """
    spectrum = np.ascontiguousarray(np.fft.rfft(image.astype(np.float64)).T)
    mixed = _blur_spectra(*image.shape, degrees) @ spectrum.view(np.float64).reshape(*spectrum.shape, 2)
    return np.fft.irfft(mixed.view(np.complex128)[..., 0].T, image.shape[1])
