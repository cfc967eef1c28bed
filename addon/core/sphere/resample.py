"""Resizing, sampling and rotating lat-long maps."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, bands
from .coords import column_azimuths, directions_at, pixel_directions, pixels_from_uv, row_elevations, uv_from_directions


def reduce_to_width(image: Array, width: int) -> Array:
    """Shrink a map to at most `width`, keeping its energy. One that is small enough is returned as it is."""
    old_height, old_width = image.shape[:2]
    return image if old_width <= width else resize(image, max(1, round(old_height * width / old_width)), width)


def resize(image: Image, height: int, width: int) -> Image:
    """Average a map onto another grid, keeping its energy. One that is on that grid is returned as it is."""
    # Solid angle is uniform in -cos(polar angle), so that is the axis along which rows are averaged.
    return _resized(image, height, width, lambda count: -np.cos(np.linspace(0, np.pi, count + 1)))


def stacked_count(height: int, width: int) -> int:
    """Return how many 2:1 maps, one under the other, make a map of that size."""
    return max(round(2 * height / max(width, 1)), 1)


def unstacked(image: Array) -> list[Array]:
    return np.split(image, stacked_count(*image.shape[:2]))


def resize_flat(image: Image, height: int, width: int) -> Image:
    """Average a flat picture onto another grid. One that is on that grid is returned as it is."""
    return _resized(image, height, width, lambda count: np.linspace(0, 1, count + 1))


def _resized(image: Image, height: int, width: int, row_edges: Callable[[int], Array]) -> Image:
    old_height, old_width = image.shape[:2]
    if (old_height, old_width) == (height, width):
        return image
    rows = average_cells(image, row_edges(old_height), row_edges(height))
    old_edges, new_edges = np.linspace(0, 1, old_width + 1), np.linspace(0, 1, width + 1)
    columns = average_cells(np.ascontiguousarray(rows.swapaxes(0, 1)), old_edges, new_edges)
    return np.ascontiguousarray(columns.swapaxes(0, 1))


def average_cells(values: Array, old_edges: Array, new_edges: Array) -> Array:
    """Average values that are constant over old cells into new cells, along the first axis."""
    first = np.searchsorted(old_edges, new_edges[:-1] + 1e-13, "right") - 1
    last = np.searchsorted(old_edges, new_edges[1:] - 1e-13, "left") - 1
    result = np.empty((len(first), *values.shape[1:]), np.float32)
    for new, (start, stop) in enumerate(zip(first.tolist(), (last + 1).tolist(), strict=True)):
        overlaps = np.diff(np.clip(old_edges[start : stop + 1], new_edges[new], new_edges[new + 1]))
        np.einsum("i,i...->...", (overlaps / overlaps.sum()).astype(np.float32), values[start:stop], out=result[new])
    return result


def sample(image: Image, uv: Vectors) -> Image:
    """Interpolate a (height, width, channels) map bilinearly at `uv`; u wraps around the seam."""
    return bilinear(image, uv[..., 0] * image.shape[1] - 0.5, (1.0 - uv[..., 1]) * image.shape[0] - 0.5, wrap=True)


def bilinear(image: Image, x: Array, y: Array, wrap: bool = False) -> Image:
    """Interpolate between pixels whose centres are at whole x and y. Values beyond an edge are the edge's."""
    height, width = image.shape[:2]
    x = x if wrap else np.clip(x, 0, width - 1)
    y = np.clip(y, 0, height - 1)
    left, top = np.floor(x).astype(np.intp), y.astype(np.intp)
    across, down = (x - left).astype(np.float32)[..., None], (y - top).astype(np.float32)[..., None]
    left, right, bottom = left % width, (left + 1) % width, np.minimum(top + 1, height - 1)
    upper = image[top, left] * (1 - across) + image[top, right] * across
    lower = image[bottom, left] * (1 - across) + image[bottom, right] * across
    return np.asarray(upper * (1 - down) + lower * down, np.float32)


def enlarge(image: Image, factor: int) -> Image:
    """Enlarge a flat (height, width, channels) picture bilinearly, one axis after the other."""
    image = image.astype(np.float32)
    for axis in (1, 0):
        places = ((np.arange(image.shape[axis] * factor) + 0.5) / factor - 0.5).clip(0)
        first = places.astype(np.intp)
        weight = (places - first).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        steps = np.diff(image, axis=axis, append=image.take([-1], axis))
        image = image.take(first, axis) + steps.take(first, axis) * weight
    return image


def rotate(image: Image, new_from_old: Array) -> Image:
    """Resample a map in another frame, at the same size: new direction = `new_from_old` × old direction."""
    height, width = image.shape[:2]
    elevations, azimuth = row_elevations(height)[:, None], column_azimuths(width)
    result = np.empty(image.shape, np.float32)
    for band in bands(image):
        directions = directions_at(elevations[band], azimuth)
        result[band] = sample(image, uv_from_directions(directions @ new_from_old))
    return result


def rotate_labels(labels: Indices, new_from_old: Array, size: tuple[int, int] | None = None) -> Indices:
    """Rotate a map like `rotate` but with no blending, and optionally onto a grid of another (height, width)."""
    rays = pixel_directions(*(size or labels.shape)) @ new_from_old.astype(np.float32)
    return labels[pixels_from_uv(uv_from_directions(rays), *labels.shape)]


def nearest_resize(image: Array, height: int, width: int) -> Array:
    """Resize a map with no blending, for labels and masks."""
    if image.shape[:2] == (height, width):
        return image
    rows = ((np.arange(height) + 0.5) * image.shape[0] / height).astype(np.intp)
    columns = ((np.arange(width) + 0.5) * image.shape[1] / width).astype(np.intp)
    return image[rows][:, columns]


def enlarge_bilinear(image: Image, width: int) -> Image:
    """Enlarge an RGB map to that width, one axis at a time. Unlike `enlarge_cubic`, it never undershoots."""
    x = (np.arange(width) + 0.5) * image.shape[1] / width - 0.5
    left = np.floor(x).astype(np.intp)
    across = (x - left).astype(np.float32)[:, None]
    wide = image[:, left] * (1 - across) + image[:, (left + 1) % image.shape[1]] * across
    y = np.clip((np.arange(width // 2) + 0.5) * len(image) / (width // 2) - 0.5, 0, len(image) - 1)
    down = np.maximum(1 - np.abs(y[:, None] - np.arange(len(image))), 0).astype(np.float32)
    return (down @ wide.reshape(len(image), -1)).reshape(-1, width, 3)


def enlarge_cubic(image: Image, height: int, width: int) -> Image:
    """Enlarge a (height, width) map by Catmull-Rom splines that cross the seam and the poles, as float32."""
    beyond = np.roll(image, image.shape[1] // 2, axis=1)
    round_trip = np.vstack([image, beyond[::-1]]).astype(np.float32)
    return np.ascontiguousarray(_catmull_rom(_catmull_rom(round_trip, 2 * height)[:height].T, width).T)


def _catmull_rom(values: Array, count: int) -> Array:
    """Resample along the first axis, which wraps."""
    position = (np.arange(count) + 0.5) * len(values) / count - 0.5
    before = np.floor(position).astype(np.intp)
    t = (position - before).astype(np.float32)[:, None]
    weights = (t * ((2 - t) * t - 1), t * t * (3 * t - 5) + 2, t * ((4 - 3 * t) * t + 1), t * t * (t - 1))
    return np.asarray(sum(weight / 2 * values[(before + tap - 1) % len(values)] for tap, weight in enumerate(weights)))
