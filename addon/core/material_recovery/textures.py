"""From a part's albedo in the photo to a texture. Each pixel's UV is rendered, so any camera and any shape will do."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Image, Mask, channel_sum, length
from ..image.fill import fill_texture
from ..image.filters import extended, fill_unknown
from ..image.raster import rasterise
from ..sphere.resample import bilinear
from ..steps import Step, Steps
from .material import Tile

# A tile's side in texels: the least, the most for a draft, and the most.
SMALLEST, DRAFT, LARGEST = 64, 128, 2048
# A step between neighbouring pixels that is this many times its neighbours' crosses a seam or a silhouette.
JUMP = 4.0
# The albedo is continued for this many pixels over a part's unusable rim.
RIM = 3


class Albedo(NamedTuple):
    """A part's albedo in each pixel of the photo, and where that can be believed."""

    rgb: Image
    known: Mask


class Detail(NamedTuple):
    """A photo that is `zoom` times as fine as the albedo; `at` gives what it adds at (x, y), as a factor."""

    zoom: float
    at: Callable[[Array, Array], Array]


def albedo_of(photo: Image, matte: Image, gloss: Image, usable: Mask) -> Albedo:
    """Divide the photo, less its gloss, by its light. Deep shade and strong highlights are left to be filled."""
    light = channel_sum(matte)
    if not usable.any():
        return Albedo(np.zeros_like(photo), usable)
    known = usable & (light > 0.02 * light[usable].mean()) & (channel_sum(gloss) < 0.5 * light)
    return Albedo(np.maximum(photo - gloss, 0) / np.maximum(matte, 1e-20), known if known.any() else usable)


def _uv_steps(uv: Array, mask: Mask) -> Iterator[tuple[Array, Mask]]:
    """Yield, downward and then rightward, each pixel's UV distance to the next and whether both are on one piece."""
    for axis in (0, 1):
        inside = mask & np.roll(mask, -1, axis)
        np.moveaxis(inside, axis, 0)[-1] = False
        step = np.where(inside, length(np.roll(uv, -1, axis) - uv), np.inf)
        beside = np.minimum(np.roll(step, 1, axis), np.roll(step, -1, axis))
        yield step, inside & (beside < np.inf) & (step <= JUMP * beside + 1e-6)


def _fine_step(uv: Array, mask: Mask) -> float:
    """Return the UV distance between the pixels that see the part well. It is never 0."""
    steps = np.concatenate([step[joined] for step, joined in _uv_steps(uv, mask)])
    return max(float(np.percentile(steps, 25)) if len(steps) else 0.0, 1e-7)


def make_tiles(
    albedo: Albedo, uv: Array, mask: Mask, bounds: Array, detail: Detail | None = None, is_draft: bool = False
) -> Steps[tuple[Tile, ...]]:
    """Make the texture for the UVs from bounds[0] to bounds[1], with its unseen parts filled.

    A second tile covers a piece of a large surface, such as a floor, that the photo shows too finely for one.
    """
    largest = DRAFT if is_draft else LARGEST
    zoom = detail.zoom if detail else 1.0
    step = _fine_step(uv, mask) / zoom
    span = bounds[1] - bounds[0]
    frames = [bounds]
    if step * largest < 0.4 * span.max():
        down, across = (np.where(joined, distance, np.inf) for distance, joined in _uv_steps(uv, mask))
        near = uv[np.minimum(down, across) / zoom < 4 * step]
        if len(near) and np.ptp(near, axis=0).prod() < 0.5 * span.prod() and np.ptp(near, axis=0).min() > 0:
            frames.append(np.stack([near.min(axis=0), near.max(axis=0)]))
    rgb, known = extended(albedo.rgb, albedo.known, RIM)
    tiles = []
    for low, high in frames:
        yield Step(0.0, "Making textures")
        side = int(np.clip(2 ** np.ceil(np.log2((high - low).max() / step) - 0.3), SMALLEST, largest))
        positions, seen = _texel_positions((uv - low) / (high - low), mask & known, side)
        x, y = positions[seen].T
        values = bilinear(rgb, x, y)
        if detail:
            values *= np.where(albedo.known[np.rint(y).astype(int), np.rint(x).astype(int), None], detail.at(x, y), 1)
        yield Step(0.0, "Making textures")
        texels = np.zeros((side, side, 3), np.float32)
        texels[seen] = np.minimum(values, 1)
        texels, seen = extended(texels, seen, 2)
        filled = fill_unknown(texels, seen, wrap=False) if is_draft else (yield from fill_texture(texels, seen))
        tiles.append(Tile(filled.clip(0, 1), low, high))
    return tuple(tiles)


def patch_tiles(values: Array, elsewhere: float, patch: Mask, uv: Array, mask: Mask, bounds: Array) -> tuple[Tile, ...]:
    """Make a texture with the picture's `values` in a part's `patch` and a constant elsewhere; none for no patch."""
    if (patch & mask).sum() < 10:
        return ()
    side = int(np.clip(np.ptp(bounds, axis=0).max() / _fine_step(uv, mask), SMALLEST, LARGEST // 2))
    positions, seen = _texel_positions((uv - bounds[0]) / (bounds[1] - bounds[0]), mask, side)
    texels = bilinear(np.where(patch[..., None], values, np.float32(elsewhere)), positions[..., 0], positions[..., 1])
    return (Tile(np.where(seen[..., None], texels, np.float32(elsewhere)), *bounds),)


def _texel_positions(uv: Array, mask: Mask, side: int) -> tuple[Array, Mask]:
    """Return each texel's (x, y) in the photo and whether it has one, by rasterising the pixel grid in UV space."""
    flat = (np.stack([uv[..., 0], 1 - uv[..., 1]], axis=-1) * side).reshape(-1, 2)
    (_, down), (_, across) = _uv_steps(uv, mask)
    first = np.flatnonzero(down & across & np.roll(down, -1, 1) & np.roll(across, -1, 0))
    width = mask.shape[1]
    corners = np.concatenate([first[:, None] + [0, 1, width], first[:, None] + [1, width, width + 1]])
    corner_positions = np.stack([corners % width, corners // width, np.zeros_like(corners)], axis=-1).astype(np.float32)
    triangle, positions = rasterise(flat[corners], corner_positions, side, side)
    # Pixels of slivers belong to no whole square of the grid.
    pixels = np.flatnonzero(mask.ravel() & ((flat >= 0) & (flat < side)).all(axis=1))
    columns, rows = flat[pixels].astype(np.intp).T
    alone = triangle[rows, columns] < 0
    positions[rows[alone], columns[alone], :2] = np.stack([pixels % width, pixels // width], axis=1)[alone]
    triangle[rows, columns] = 0
    return positions[..., :2], triangle >= 0
