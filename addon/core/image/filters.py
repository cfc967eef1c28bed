"""Neighbourhoods on pixel grids: windows, shifts, borders and filters.

With `wrap`, the grid is a lat-long map, whose columns meet at the seam. Without, it is a flat picture.
"""

import numpy as np

from ..arrays import Array, Image, Mask

# The rows and the columns of a box.
Window = tuple[slice, slice]


def dilate(image: Array, radius: int = 1, *, wrap: bool = True) -> Array:
    """Return the largest value in the square within `radius` pixels; on a mask, that is a dilation."""
    reached = 0
    while reached < radius:
        step = min(reached + 1, radius - reached)
        if wrap:
            wide = np.maximum(image, np.maximum(np.roll(image, step, axis=1), np.roll(image, -step, axis=1)))
        else:
            wide = _max_with_rows(image.swapaxes(0, 1), step).swapaxes(0, 1)
        image = _max_with_rows(wide, step)
        reached += step
    return image


def _max_with_rows(image: Array, step: int) -> Array:
    """Return the maximum of each row and the two that are `step` above and below it."""
    result = image.copy(order="K")
    np.maximum(result[step:], image[:-step], out=result[step:])
    np.maximum(result[:-step], image[step:], out=result[:-step])
    return result


def erode(mask: Mask, radius: int = 1, *, wrap: bool = True) -> Mask:
    return ~dilate(~mask, radius, wrap=wrap)


def closed(mask: Mask, radius: int, *, wrap: bool = True) -> Mask:
    """Fill a mask's gaps of up to 2·radius pixels (a morphological closing)."""
    return erode(dilate(mask, radius, wrap=wrap), radius, wrap=wrap)


def binomial_blur(image: Image) -> Image:
    """Blur a lat-long map with the 3×3 binomial kernel."""
    wide = 0.5 * image + 0.25 * (np.roll(image, 1, axis=1) + np.roll(image, -1, axis=1))
    padded = np.concatenate([wide[:1], wide, wide[-1:]])
    return 0.5 * wide + 0.25 * (padded[:-2] + padded[2:])


def box_sum(values: Array, radius: int) -> Image:
    """Return float64 sums over squares of 2·radius + 1 pixels in a flat picture, with zeros beyond its edges."""
    for axis in (0, 1):
        count = values.shape[axis]
        totals = np.insert(np.cumsum(values, axis, dtype=np.float64), 0, 0, axis)
        starts, stops = np.maximum(np.arange(count) - radius, 0), np.minimum(np.arange(count) + radius + 1, count)
        values = totals.take(stops, axis) - totals.take(starts, axis)
    return values


def local_mean(image: Image, known: Mask, radius: int) -> Image:
    """Return the mean of the known pixels within `radius` in a flat (height, width, channels) picture, or 0."""
    weight = known[..., None].astype(np.float32)
    return (box_sum(image * weight, radius) / np.maximum(box_sum(weight, radius), 0.5)).astype(np.float32)


def moving_mean(values: Array, first: int, last: int, axis: int = 0) -> Array:
    """Return the mean of the values at offsets `first` to `last` along one axis.

    Unlike in `box_sum`, the window need not be centred, and the end values repeat beyond the ends.
    """
    values = values.swapaxes(0, axis)
    sums = np.cumsum(values.take(np.arange(first - 1, len(values) + last), axis=0, mode="clip"), axis=0)
    return ((sums[-len(values) :] - sums[: len(values)]) / (last - first + 1)).swapaxes(0, axis)


def fill_unknown(image: Image, known: Mask, *, wrap: bool = True) -> Image:
    """Continue a (height, width, channels) image smoothly into its unknown pixels, by pull-push interpolation."""
    if known.all() or not known.any():
        return image
    if not wrap:
        # Beside its mirror image, each side of the picture meets only itself.
        return fill_unknown(np.hstack([image, image[:, ::-1]]), np.hstack([known, known[:, ::-1]]))[:, : image.shape[1]]
    weight = known[..., None].astype(np.float32)
    return np.where(known[..., None], image, _pull_and_push(image * weight, weight))


def _pull_and_push(weighted: Array, weight: Array) -> Array:
    height, width = weight.shape[:2]
    mean = weighted / np.maximum(weight, 1e-12)
    if weight.min() > 0:
        return mean
    coarse = _pull_and_push(_halve(weighted), _halve(weight))
    guess = binomial_blur(coarse.repeat(2, axis=0).repeat(2, axis=1)[:height, :width])
    trust = np.minimum(weight, 1.0)
    return mean * trust + guess * (1 - trust)


def _halve(image: Image) -> Image:
    """Sum blocks of 2×2 pixels."""
    padded = np.pad(image, ((0, image.shape[0] % 2), (0, image.shape[1] % 2), (0, 0)))
    rows = padded[::2] + padded[1::2]
    return rows[:, ::2] + rows[:, 1::2]


def window_of(mask: Mask, margin: int) -> Window:
    """Return the bounding box of a mask that is not empty, with a margin in pixels."""
    used = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    rows, columns = (slice(max(indices[0] - margin, 0), indices[-1] + margin + 1) for indices in used)
    return rows, columns


def shifted(image: Array, rows: int, columns: int) -> Array:
    """Return at each pixel the value that far below and to the right; beyond an edge, the edge's."""
    height, width = image.shape[:2]
    return image.take(np.arange(height) + rows, 0, mode="clip").take(np.arange(width) + columns, 1, mode="clip")


def neighbours(step: int = 1) -> list[tuple[int, int]]:
    """Return the (rows, columns) to the eight pixels that are `step` away."""
    return [(rows * step, columns * step) for rows in (-1, 0, 1) for columns in (-1, 0, 1) if rows or columns]


def interior(labels: Array, radius: int) -> Mask:
    """Return the pixels with no other label within `radius`."""
    inside = np.logical_and.reduce([shifted(labels, *step) == labels for step in neighbours()])
    return erode(inside, radius - 1, wrap=False)


def extended(image: Image, known: Mask, reach: int) -> tuple[Image, Mask]:
    """Continue the image for `reach` pixels beyond what is known. Return it, and what is known then."""
    image = np.where(known[..., None], image, 0).astype(np.float32)
    height, width = known.shape
    for _ in range(reach):
        padded = np.pad(known, 1)
        touches_known = padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]
        rows, columns = np.nonzero(touches_known & ~known)
        around = [((rows + a).clip(0, height - 1), (columns + b).clip(0, width - 1)) for a, b in neighbours()]
        counts = np.sum([known[index] for index in around], axis=0)
        image[rows, columns] = np.sum([image[index] for index in around], axis=0) / counts[:, None]
        known = known | touches_known
    return image, known
