"""Texture transfer: a map with a panorama's colour and detail, and with another light's distribution.

Round patches of the sphere each copy a part of the panorama, chosen by Ashikhmin's search: a patch tries its
neighbours' choices and a few random ones, for brightness that ranks like the target's and for agreement along its
borders. Only detail is copied, and patches fade into each other, so there are no blocks; the sphere has no seam.
"""

import numpy as np

from ..arrays import Array, Image, Vectors, bands, luminance, unit
from ..image.filters import dilate
from ..sphere import coords
from ..sphere.filtering import blur
from ..sphere.resample import enlarge_cubic, nearest_resize, resize, sample
from ..steps import Step, Steps

# These constants were chosen by eye, not fitted.
PATCHES = 192
_GUIDE = (64, 128)
_SWEEPS, _GUESSES, _NEIGHBOURS = 10, 8, 6
# In degrees: what is finer than this is detail; and the width of a patch's fade.
_DETAIL, _FADE = 7.0, 5.0
# The natural log of the most by which detail is brighter or darker than its surroundings, which tames a sun.
_CONTRAST = 1.3
_BORDER_WEIGHT = 0.03


def _frames(elevation: Array, azimuth: Array) -> Array:
    """Return rotations whose columns are a direction, and east and north of it, so that patches stay upright."""
    ahead, north = coords.directions_at(elevation, azimuth), coords.directions_at(elevation + np.pi / 2, azimuth)
    return np.stack([ahead, np.cross(north, ahead), north], axis=-1)


def _around(centres: Vectors, radius: float, count: int) -> Vectors:
    """Return (..., count, 3) directions that fill a disc about each centre."""
    fraction, angle = coords.fibonacci_spiral(count)
    across = np.tan(np.radians(radius)) * np.sqrt(fraction)
    disc = unit(np.column_stack([np.ones(count), across * np.cos(angle), across * np.sin(angle)]))
    frames = _frames(np.arcsin(centres[..., 2]), np.arctan2(centres[..., 1], centres[..., 0]))
    return (disc @ frames.swapaxes(-1, -2)).astype(np.float32)


def _at(image: Image, directions: Vectors) -> Array:
    return image[coords.pixels_from_uv(coords.uv_from_directions(directions), *image.shape[:2])]


def _ranks(image: Image) -> Image:
    """Return the fraction of the sphere that is darker than each pixel."""
    order = np.argsort(image, axis=None, kind="stable")
    ranks = np.empty(image.size, np.float32)
    ranks[order] = np.cumsum(coords.pixel_solid_angles(*image.shape).take(order)) / (4 * np.pi)
    return ranks.reshape(image.shape)


def _choose_patches(panorama: Image, target: Image) -> tuple[Vectors, Array]:
    """Return the patches' centres, and for each the rotation from its directions to those that it copies."""
    random = np.random.default_rng(0)
    source = resize(panorama, 2 * _GUIDE[0], 2 * _GUIDE[1])
    ranks = _ranks(luminance(source))
    colours = np.log(source + 0.02 * coords.sphere_mean(source).mean() + 1e-30)
    colours = np.clip(colours, *np.percentile(colours, (1, 99))).astype(np.float32)
    colours /= colours.std() + 1e-6
    fraction, azimuth = coords.fibonacci_spiral(PATCHES)
    elevation = np.arcsin(1 - 2 * fraction)
    frames = _frames(elevation, azimuth)
    centres = frames[..., 0]
    beside = np.argsort(-centres @ centres.T, axis=1)[:, 1 : _NEIGHBOURS + 1]
    inside = _around(centres, 10, 32)
    borders = _around(unit(centres[:, None] + centres[beside]), 5, 6)

    lit = np.minimum(_at(target, inside) / (0.7 * target.max()), 1)
    # Where the target is dark, any part will do, and the panorama mostly stays as it is.
    wanted_rank = 0.4 + 0.55 * lit
    importance = 0.03 + lit
    chosen = np.tile(np.eye(3, dtype=np.float32), (PATCHES, 1, 1))
    for sweep in range(_SWEEPS):
        drift = random.normal(0, 0.45, (PATCHES, _GUESSES))
        sources = _frames(np.clip(elevation[:, None] + drift, -1.5, 1.5), random.uniform(0, 2 * np.pi, drift.shape))
        guesses = (sources @ frames.swapaxes(1, 2)[:, None]).astype(np.float32)
        tried = np.concatenate([chosen[:, None], chosen[beside], guesses], axis=1)
        turns = tried.swapaxes(2, 3)
        cost = (importance[:, None] * (_at(ranks, inside[:, None] @ turns) - wanted_rank[:, None]) ** 2).mean(axis=-1)
        theirs = _at(colours, borders @ chosen[beside].swapaxes(2, 3)).reshape(PATCHES, 1, -1, 3)
        ours = _at(colours, borders.reshape(PATCHES, 1, -1, 3) @ turns)
        cost += _BORDER_WEIGHT * min(1, 2 * sweep / _SWEEPS + 0.2) * ((ours - theirs) ** 2).mean(axis=(2, 3))
        # Neighbours that all moved at once would only swap their choices.
        moving = np.flatnonzero(random.random(PATCHES) < 0.6)
        chosen[moving] = tried[moving, cost[moving].argmin(axis=1)]
    return centres, chosen


def _detail_of(panorama: Image) -> Image:
    """Divide a panorama by its local brightness. The result is about 1 everywhere, and keeps its hues."""
    least = np.float32(1e-3 * coords.sphere_mean(panorama).mean() + 1e-30)
    level = luminance(panorama) + least
    logs = np.log(level)
    logs -= enlarge_cubic(blur(resize(logs, *_GUIDE), _DETAIL), *logs.shape)
    return (panorama + least) * (np.exp(_CONTRAST * np.tanh(logs / _CONTRAST)) / level)[..., None]


def transfer(panorama: Image, target: Image, floor: float) -> Steps[Image]:
    """Put a panorama's texture on `target`, a grey map of its size. The result is about `target` plus `floor`."""
    yield Step(0.0, "Choosing patches")
    height, width = target.shape
    centres, chosen = _choose_patches(panorama, resize(target, *_GUIDE))
    rotations, group = np.unique(chosen.reshape(-1, 9), axis=0, return_inverse=True)
    cosines = coords.pixel_directions(2 * _GUIDE[0], 2 * _GUIDE[1]) @ centres.T.astype(np.float32)
    nearness = np.exp((cosines - 1) / np.radians(_FADE) ** 2)
    cover = nearness @ np.eye(len(rotations), dtype=np.float32)[group.ravel()]
    cover = np.maximum(cover / cover.sum(axis=-1, keepdims=True) - 0.02, 0)
    cover /= cover.sum(axis=-1, keepdims=True)
    reach = dilate(cover > 0)

    detail = _detail_of(panorama)
    copied = np.zeros((height, width, 3), np.float32)
    rows = nearest_resize(np.arange(cover.shape[0])[:, None], height, 1)[:, 0]
    columns = nearest_resize(np.arange(cover.shape[1])[:, None], width, 1)[:, 0]
    for band in bands(copied):
        yield Step(0.2 + 0.7 * band.start / height, "Transferring the texture")
        directions = coords.directions_at(
            coords.row_elevations(height)[band, None], coords.column_azimuths(width)
        ).astype(np.float32)
        for index, rotation in enumerate(rotations.reshape(-1, 3, 3)):
            covered = reach[rows[band], :, index][:, columns]
            weights = sample(cover[..., index, None], coords.uv_from_directions(directions[covered]))
            copied[band][covered] += weights * sample(
                detail, coords.uv_from_directions(directions[covered] @ rotation.T)
            )

    local = enlarge_cubic(blur(resize(luminance(copied), *_GUIDE), _DETAIL), height, width)
    copied *= ((target + floor) / local)[..., None].astype(np.float32)
    return copied
