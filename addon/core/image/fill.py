"""Inpainting a flat picture with its own texture, block by block from where the surroundings match best."""

import math

import numpy as np

from ..arrays import Array, Image, Indices, Mask, channel_sum
from ..steps import Step, Steps
from .filters import box_sum, fill_unknown, local_mean

# Matching works on a copy with at most this many pixels, and a hole is cut into about this many blocks at most.
SEARCH_PIXELS = 160 * 160
MOST_BLOCKS = 40
# Among sources that match alike, this much of a preference goes to a calm one: a plain wall, not its picture.
CALM = 0.15
MOST_CONTRAST = 3.0
# A shorter run of pixels than this would repeat as a streak.
SHORTEST_RUN = 6


def detail_of(image: Image, known: Mask, radius: int) -> Image:
    """Divide each known pixel by the mean around it, which leaves the texture without the light. Others are 1."""
    return _detail(image, known, local_mean(image, known, radius))


def _detail(image: Image, known: Mask, mean: Image) -> Image:
    ratio = np.clip(image / np.maximum(mean, 1e-20), 1 / MOST_CONTRAST, MOST_CONTRAST)
    return np.where(known[..., None] & (mean > 0), ratio, np.float32(1))


def find_shifts(detail: Image, known: Mask, hole: Mask) -> Indices:
    """Find, for each pixel of the hole, the (rows, columns) to the known pixel that fills it; zeros if none does."""
    step = max(1, math.ceil(np.sqrt(known.size / SEARCH_PIXELS)))
    height, width = known.shape
    logs = np.log(np.maximum(channel_sum(detail) / 3, 1 / MOST_CONTRAST))
    shifts = _match(_block_means(logs, step), _block_means(known, step) == 1, _block_means(hole, step) > 0) * step
    return shifts.repeat(step, 0).repeat(step, 1)[:height, :width] * hole[..., None]


def _block_means(values: Array, step: int) -> Image:
    padded = np.pad(values.astype(np.float32), [(0, -side % step) for side in values.shape])
    return padded.reshape(len(padded) // step, step, -1, step).mean(axis=(1, 3))


def _match(detail: Image, known: Mask, hole: Mask) -> Indices:
    """Find the shifts greedily, best-surrounded block first, by squared differences computed with FFTs."""
    shape, shifts = known.shape, np.zeros((*known.shape, 2), np.intp)
    side = max(4, math.ceil(np.sqrt(hole.sum() / MOST_BLOCKS)), min(16, int(np.sqrt(hole.sum()) / 2)))
    rim = max(3, side // 2)
    # The margin counts as unknown, so that no block is copied across an edge.
    size = (math.ceil((shape[0] + rim) / 16) * 16, math.ceil((shape[1] + rim) / 16) * 16)
    detail = np.where(known, detail, 0)
    unknown = np.ones(size)
    unknown[: shape[0], : shape[1]] = ~known
    unknowns, values, squares = (np.fft.rfft2(image, size) for image in (unknown, detail, detail**2))
    canvas, settled, left = detail.copy(), known.copy(), hole.copy()
    for _ in range(3 * MOST_BLOCKS):
        if not left.any():
            break
        row, column = np.unravel_index(np.argmax((box_sum(settled, side // 2) + 1) * left), shape)
        block, around = np.zeros((2, *shape), bool)
        for mask, reach in ((block, side * 3 // 4), (around, side * 3 // 4 + rim)):
            mask[max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1] = True
        block &= left
        around &= settled
        in_block, in_rim, wanted = (np.fft.rfft2(image, size).conj() for image in (block, around, around * canvas))
        rim_count, block_count = max(int(around.sum()), 1), int(block.sum())
        mismatch = (squares * in_rim - 2 * values * wanted) / rim_count + CALM * squares * in_block / block_count
        missing = unknowns * (in_block + 0.05 * in_rim / rim_count)
        best = np.unravel_index(np.argmin(np.fft.irfft2(mismatch + missing, size)), size)
        rows, columns = np.nonzero(block)
        from_rows, from_columns = (rows + best[0]) % size[0], (columns + best[1]) % size[1]
        usable = unknown[from_rows, from_columns] == 0
        if not usable.any():
            break
        to, source = (rows[usable], columns[usable]), (from_rows[usable], from_columns[usable])
        shifts[to] = np.stack([source[0] - to[0], source[1] - to[1]], axis=1)
        canvas[to], settled[to], left[to] = detail[source], True, False
    return shifts


def copy_detail(detail: Image, known: Mask, hole: Mask) -> Image:
    """Return `detail` with its hole filled from its known pixels."""
    shifts = find_shifts(detail, known, hole)
    rows, columns = np.nonzero(hole)
    result = detail.copy()
    result[hole] = detail[rows + shifts[hole, 0], columns + shifts[hole, 1]]
    return result


def fold(values: Array, top: Array | float) -> Array:
    """Reflect values into the range from 0 to `top`, as between two mirrors."""
    return top - np.abs(values % np.maximum(2 * top, 1e-9) - top)


def mirror_fill(image: Image, known: Mask) -> Image:
    """Fill the unknown pixels with mirror images of the nearest known run in their row, or else in their column."""
    wide = _mirror_rows(image, known, SHORTEST_RUN)
    image, filled = wide if wide[1].any() else _mirror_rows(image, known, 1)
    return _mirror_rows(image.swapaxes(0, 1), filled.T, 1)[0].swapaxes(0, 1)


def _mirror_rows(image: Image, known: Mask, shortest: int) -> tuple[Image, Mask]:
    """Fill the rows that have a known run of `shortest` pixels. Return the picture, and a mask of those rows."""
    width = known.shape[1]
    rows, columns = np.arange(len(known))[:, None], np.arange(width)

    def around(mask: Mask, beyond: int) -> tuple[Indices, Indices]:
        before = np.maximum.accumulate(np.where(mask, columns, -beyond), axis=1)
        return before, np.minimum.accumulate(np.where(mask, columns, width - 1 + beyond)[:, ::-1], axis=1)[:, ::-1]

    gap_before, gap_after = around(~known, 1)
    first, span = gap_before + 1, gap_after - gap_before - 2
    usable = known & (span + 1 >= shortest)
    before, after = around(usable, 2 * width)
    nearest = np.where(columns - before <= after - columns, before, after).clip(0, width - 1)
    first, span = first[rows, nearest], span[rows, nearest]
    sources = np.rint(first + fold(columns - first, np.maximum(span, 0))).astype(np.intp).clip(0, width - 1)
    return image[rows, sources], np.broadcast_to(usable.any(axis=1, keepdims=True), known.shape)


def fill_texture(image: Image, known: Mask) -> Steps[Image]:
    """Inpaint all that is not known in a (height, width, 3) picture of linear values.

    What changes over more than a sixth of the picture counts as light, and is continued smoothly, not copied.
    """
    if known.all() or not known.any():
        return image
    radius = max(4, min(known.shape) // 6)
    yield Step(0.0, "Measuring the texture")
    mean = local_mean(image, known, radius)
    yield Step(0.3, "Copying the texture")
    detail = copy_detail(_detail(image, known, mean), known, ~known)
    yield Step(0.6, "Continuing the light")
    light = fill_unknown(mean, known, wrap=False)
    return np.where(known[..., None], image, light * detail).astype(np.float32)
