"""From a part's albedo in the photo to a texture. Each pixel's UV is rendered, so any camera and any shape will do."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, channel_sum, length
from ..image.fill import fill_texture
from ..image.filters import fill_unknown
from ..image.pixels import extended
from ..image.raster import rasterise
from ..sphere.resample import bilinear
from .material import Tile

SMALLEST, DRAFT, LARGEST = 64, 128, 2048
# A step between neighbouring pixels that is this many times its neighbours' crosses a seam or a silhouette.
JUMP = 4.0
RIM = 3


class Albedo(NamedTuple):
    """A part's albedo in each pixel of the photo, and where that can be believed."""

    rgb: Array
    known: Array


class Detail(NamedTuple):
    """A photo that is `zoom` times as fine as the albedo; `at` gives what it adds at (x, y), as a factor."""

    zoom: float
    at: Callable[[Array, Array], Array]


def albedo_of(photo: Array, matte: Array, gloss: Array, usable: Array) -> Albedo:
    """Deep shade and strong highlights hide the albedo, and are left to be filled."""
    light = channel_sum(matte)
    if not usable.any():
        return Albedo(np.zeros_like(photo), usable)
    known = usable & (light > 0.02 * light[usable].mean()) & (channel_sum(gloss) < 0.5 * light)
    return Albedo(np.maximum(photo - gloss, 0) / np.maximum(matte, 1e-20), known if known.any() else usable)


def _steps(uv: Array, mask: Array) -> Iterator[tuple[Array, Array]]:
    """Downward, then rightward: each pixel's distance in UV to the next, and whether both lie on one piece."""
    for axis in (0, 1):
        inside = mask & np.roll(mask, -1, axis)
        np.moveaxis(inside, axis, 0)[-1] = False
        step = np.where(inside, length(np.roll(uv, -1, axis) - uv), np.inf)
        beside = np.minimum(np.roll(step, 1, axis), np.roll(step, -1, axis))
        yield step, inside & (beside < np.inf) & (step <= JUMP * beside + 1e-6)


def _fine_step(uv: Array, mask: Array) -> float:
    """The distance in UV between the pixels that see the part well."""
    steps = np.concatenate([step[joined] for step, joined in _steps(uv, mask)])
    return float(np.percentile(steps, 25)) if len(steps) else 0.0


def make_tiles(
    albedo: Albedo, uv: Array, mask: Array, bounds: Array, detail: Detail | None = None, is_draft: bool = False
) -> tuple[Tile, ...]:
    """The texture for the UVs from bounds[0] to bounds[1], with its unseen parts filled. Where the photo shows a small
    piece of a large surface, such as a floor, more finely than one tile can hold, a second tile covers that piece."""
    largest, zoom = DRAFT if is_draft else LARGEST, detail.zoom if detail else 1.0
    step, span = max(_fine_step(uv, mask), 1e-7) / zoom, bounds[1] - bounds[0]
    frames = [bounds]
    if step * largest < 0.4 * span.max():
        down, across = (np.where(joined, each, np.inf) for each, joined in _steps(uv, mask))
        near = uv[np.minimum(down, across) / zoom < 4 * step]
        if len(near) and np.ptp(near, axis=0).prod() < 0.5 * span.prod() and np.ptp(near, axis=0).min() > 0:
            frames.append(np.stack([near.min(axis=0), near.max(axis=0)]))
    rgb, known = extended(albedo.rgb, albedo.known, RIM)
    tiles = []
    for low, high in frames:
        side = int(np.clip(2 ** np.ceil(np.log2((high - low).max() / step) - 0.3), SMALLEST, largest))
        place, seen = _places_in_photo((uv - low) / (high - low), mask & known, side)
        x, y = place[seen].T
        values = bilinear(rgb, x, y)
        if detail:
            values *= np.where(albedo.known[np.rint(y).astype(int), np.rint(x).astype(int), None], detail.at(x, y), 1)
        texels = np.zeros((side, side, 3), np.float32)
        texels[seen] = np.minimum(values, 1)
        texels, seen = extended(texels, seen, 2)
        filled = fill_unknown(texels, seen, wrap=False) if is_draft else fill_texture(texels, seen)
        tiles.append(Tile(filled.clip(0, 1), low, high))
    return tuple(tiles)


def patch_tiles(
    values: Array, elsewhere: float, patch: Array, uv: Array, mask: Array, bounds: Array
) -> tuple[Tile, ...]:
    """A texture with the picture's `values` in a part's `patch`, and a constant elsewhere; none for no patch."""
    if (patch & mask).sum() < 10:
        return ()
    side = int(np.clip(np.ptp(bounds, axis=0).max() / max(_fine_step(uv, mask), 1e-7), SMALLEST, LARGEST // 2))
    place, seen = _places_in_photo((uv - bounds[0]) / (bounds[1] - bounds[0]), mask, side)
    texels = bilinear(np.where(patch[..., None], values, np.float32(elsewhere)), place[..., 0], place[..., 1])
    return (Tile(np.where(seen[..., None], texels, np.float32(elsewhere)), *bounds),)


def _places_in_photo(uv: Array, mask: Array, side: int) -> tuple[Array, Array]:
    """The (x, y) in the photo of each texel, and whether it has one: the photo's grid is drawn into the texture."""
    flat = (np.stack([uv[..., 0], 1 - uv[..., 1]], axis=-1) * side).reshape(-1, 2)
    (_, down), (_, across) = _steps(uv, mask)
    first = np.flatnonzero(down & across & np.roll(down, -1, 1) & np.roll(across, -1, 0))
    width = mask.shape[1]
    corners = np.concatenate([first[:, None] + [0, 1, width], first[:, None] + [1, width, width + 1]])
    places = np.stack([corners % width, corners // width, np.zeros_like(corners)], axis=-1).astype(np.float32)
    triangle, place = rasterise(flat[corners], places, side, side)
    # Pixels of slivers belong to no whole square of the grid.
    pixels = np.flatnonzero(mask.ravel() & ((flat >= 0) & (flat < side)).all(axis=1))
    columns, rows = flat[pixels].astype(np.intp).T
    alone = triangle[rows, columns] < 0
    place[rows[alone], columns[alone], :2] = np.stack([pixels % width, pixels // width], axis=1)[alone]
    triangle[rows, columns] = 0
    return place[..., :2], triangle >= 0
