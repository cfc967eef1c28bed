"""Aligning rough models with a photo: the small move, turn and stretch of each that puts it where the photo shows it.

A highlight or a crease that is one pixel off would pass for a texture. The picture that the models should give is
fitted to the photo from rendered light, whatever their materials are; Lucas and Kanade's method (1981) does the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, channel_sum
from ..image.filters import Window, dilate, extended, interior, shifted, window_of
from ..solvers import nearest_nonnegative
from ..sphere.coords import rotation_about
from ..sphere.resample import bilinear
from ..steps import Step, Steps
from .passes import LightPasses

# All chosen. The roughnesses whose light is rendered, and the fewest pixels of a model that is aligned.
ROUGHNESSES = (0.15, 0.38)
_FEWEST_PIXELS = 120
# A model is expected to be this fraction of its size off, and is moved at most this much at a time.
_USUAL_ERROR, _FARTHEST = 0.03, 0.12
# The prior counts as much as this many pixels' errors.
_PRIOR = 6.0
# A model is moved if that is so many pixels, and leaves this fraction of the error.
_LEAST_MOTION, _BETTER = 0.22, 0.84
# One that has been moved already is known to be off, so less will do.
_STILL_BETTER = 0.95
# The passes of a 3×3 blur at each level, coarse to fine, and the steps there.
_BLURS, _STEPS = (5, 2, 1), 4


class Model(NamedTuple):
    """An object's parts, by their labels, and its own `axes` as rows."""

    parts: Sequence[int]
    axes: Array
    is_moved: bool = False


class Correction(NamedTuple):
    """A 4×4 matrix that corrects a model in the world frame, and the RMS of the pixels that it moves it by."""

    matrix: Array
    pixels: float


def _blurred(image: Image, passes: int) -> Image:
    for _ in range(passes):
        for rows, columns in ((1, 0), (0, 1)):
            image = 0.5 * image + 0.25 * (shifted(image, rows, columns) + shifted(image, -rows, -columns))
    return image


def _bases(lights: Sequence[LightPasses]) -> Array:
    """Return (height, width, terms, 3) pictures, a mix of which is how any plain material looks."""
    terms = [np.mean([light.direct for light in lights], 0), np.mean([light.bounced for light in lights], 0)]
    for gloss in (light.gloss for light in lights):
        terms += [gloss.light - gloss.mirrored, gloss.mirrored, gloss.light * gloss.colour]
    return np.stack(terms, axis=2)


def _look(bases: Array, photo: Image, region: Mask, known: Mask) -> Image:
    """Return the mix of the bases that is nearest to the photo in a region, continued to its edge from within."""
    inner = region & interior(region, 1)
    inner = inner if inner.sum() > 0.3 * region.sum() else region
    cover = np.maximum(_blurred(inner[..., None].astype(np.float32), 1), 1e-6)
    smooth, seen = (
        _blurred(bases * inner[..., None, None], 1) / cover[..., None],
        _blurred(photo * inner[..., None], 1) / cover,
    )
    used = inner & known if (inner & known).any() else inner
    look = np.zeros_like(photo)
    for channel in range(3):
        wanted, terms = seen[used, channel].astype(float), smooth[used, :, channel].astype(float)
        weights = scale = 1 / (wanted + np.median(wanted) + 1e-20)
        for _ in range(3):
            weighted = terms * weights[:, None]
            sizes = np.sqrt(np.square(weighted).sum(axis=0)) + 1e-20
            basis, triangle = np.linalg.qr(weighted / sizes)
            mix = nearest_nonnegative(30 * triangle, 30 * basis.T @ (wanted * weights), np.zeros(len(sizes)))[0] / sizes
            errors = np.square((terms @ mix - wanted) * scale)
            weights = scale / np.sqrt(1 + errors / (4 * np.median(errors) + 1e-6))
        look[..., channel] = bases[..., channel] @ mix
    grown, reached = extended(look, inner, 2)
    return np.where(reached[..., None], grown, look)


class _ModelWindow:
    """One model's window of the photo, and how its nine small changes move each pixel there."""

    def __init__(self, photo: Image, clipped: Mask, regions: Indices, own: Mask, counted: Mask, motion: Array) -> None:
        self.photo, self.clipped, self.regions, self.own, self.counted = photo, clipped, regions, own, counted
        self.motion = motion
        self._floor = 0.15 * float(np.median(channel_sum(photo)[counted])) / 3 + 1e-20

    def _warped(self, image: Image, change: Array) -> Image:
        rows, columns = np.indices(self.own.shape)
        across, down = np.moveaxis(self.motion @ change, -1, 0)
        return bilinear(image, columns + across, rows + down)

    def expected(self, bases: Array, background: Image, change: Array) -> Image:
        """Return the picture that the models give, with the looks that the photo has after a change."""
        photo = self._warped(self.photo, change).astype(np.float32)
        known = self._warped(self.clipped[..., None].astype(np.float32), change)[..., 0] < 0.5
        picture = np.zeros_like(photo)
        for label in np.unique(self.regions[dilate(self.counted, 2, wrap=False)]):
            region = self.regions == label
            picture[region] = _look(bases if label >= 0 else background[:, :, None], photo, region, known)[region]
        return np.minimum(picture, self.photo.max()) if self.clipped.any() else picture

    def logs(self, picture: Image, blur: int) -> Image:
        return np.log(_blurred(np.maximum(picture, 0), blur) + self._floor)

    def errors(self, expected: Image, change: Array, blur: int) -> Array:
        return (self._warped(self.logs(self.photo, blur), change) - self.logs(expected, blur))[self.counted]

    def improved(self, expected: Image, change: Array, blur: int) -> Array:
        """Take a Gauss-Newton step, with Cauchy weights."""
        both = (self._warped(self.logs(self.photo, blur), change) + self.logs(expected, blur)) / 2
        slopes = np.stack(np.gradient(both, axis=(1, 0)), axis=-1)[self.counted]
        jacobian, errors = slopes @ self.motion[self.counted], self.errors(expected, change, blur)
        squares = np.square(errors).mean(axis=1)
        variance = float(np.median(squares)) + 1e-5
        weights = 1 / (variance + squares / 6)
        prior = _PRIOR * (1 + blur) / _USUAL_ERROR**2
        normal = np.einsum("n,nci,ncj->ij", weights, jacobian, jacobian, optimize=True) + prior * np.eye(9)
        slope = np.einsum("n,nci,nc->i", weights, jacobian, errors, optimize=True) + prior * change
        return np.clip(change - np.linalg.solve(normal, slope), -_FARTHEST, _FARTHEST)


def _motion(positions: Vectors, centre: Vectors, size: float, axes: Array, projection: Array) -> Array:
    """Return (n, 2, 9): the pixels that points move across and down, for each shift, turn and stretch of 1."""
    offsets = positions - centre
    shifts = np.broadcast_to(size * np.eye(3), (len(offsets), 3, 3))
    moves = np.hstack([shifts, np.cross(np.eye(3), offsets[:, None]), (offsets @ axes.T)[..., None] * axes])
    projected = positions @ projection[:, :3].T + projection[:, 3]
    slopes = projection[:2, :3] - (projected[:, :2] / projected[:, 2:])[..., None] * projection[2, :3]
    return slopes / projected[:, 2, None, None] @ moves.swapaxes(1, 2)


def find_corrections(
    photo: Image,
    clipped: Mask,
    labels: Indices,
    positions: Vectors,
    lights: Sequence[LightPasses],
    models: dict[int, Model],
    projection: Array,
) -> Steps[dict[int, Correction]]:
    """Return the corrections of those models that the photo shows elsewhere.

    `lights` are rendered at ROUGHNESSES, and the 3×4 `projection` takes a position to its column and row.
    """
    background = np.mean([light.picture for light in lights], 0)
    masks = {key: np.isin(labels, model.parts) for key, model in models.items()}
    # A floor or a wall leaves the frame, and its outline is that of the things in front of it.
    masks = {
        key: mask
        for key, mask in masks.items()
        if sum(edge.any() for edge in (mask[0], mask[-1], *mask.T[[0, -1]])) < 2
    }
    movable = np.any([np.zeros_like(clipped), *masks.values()], axis=0)
    corrections = {}
    for key, mask in masks.items():
        if mask.sum() < _FEWEST_PIXELS:
            continue
        yield Step(0.0, "Aligning the models")
        reach = max(2, round(0.06 * mask.sum() ** 0.5))
        window = window_of(mask, 3 * reach + 4)
        own, points = mask[window], positions[mask].astype(float)
        centre, size = points.mean(axis=0), float(np.ptp(points, axis=0).max())
        motion = np.zeros((*own.shape, 18))
        motion[own] = _motion(points, centre, size, models[key].axes, projection).reshape(-1, 18)
        motion = extended(motion, own, 3 * reach)[0].reshape(*own.shape, 2, 9)
        counted = dilate(own, reach, wrap=False) & ~dilate(movable[window] & ~own, 2, wrap=False)
        if counted.sum() < _FEWEST_PIXELS:
            continue
        match = _ModelWindow(photo[window], clipped[window], labels[window], own, counted, motion)
        bases = _bases([_within(light, window) for light in lights])
        change, remaining = _best_change(match, bases, background[window])
        moved = float(np.sqrt(np.square(motion[own] @ change).sum(axis=1).mean()))
        if moved > _LEAST_MOTION and remaining < (_STILL_BETTER if models[key].is_moved else _BETTER):
            axes, matrix = models[key].axes, np.eye(4)
            matrix[:3, :3] = rotation_about(change[3:6]) @ axes.T @ np.diag(1 + change[6:]) @ axes
            matrix[:3, 3] = centre + size * change[:3] - matrix[:3, :3] @ centre
            corrections[key] = Correction(matrix, moved)
    return corrections


def _within(light: LightPasses, window: Window) -> LightPasses:
    return LightPasses(light.direct[window], light.bounced[window], light.gloss.within(window), light.picture[window])


def _best_change(match: _ModelWindow, bases: Array, background: Image) -> tuple[Array, float]:
    """Return the change that matches best, and the fraction of the error that it leaves."""
    change = np.zeros(9)
    first = expected = match.expected(bases, background, change)
    for blur in _BLURS:
        for _ in range(_STEPS):
            change = match.improved(expected, change, blur)
        expected = match.expected(bases, background, change)
    before = np.abs(match.errors(first, 0 * change, _BLURS[-1])).mean()
    after = np.abs(match.errors(expected, change, _BLURS[-1])).mean()
    return change, float(after / max(before, 1e-20))
