"""Measuring a hidden sun's strength and the mask of its beam, in its patches of light."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, channel_sum, dot, length, tangents
from ..image.filters import closed, dilate, erode, fill_unknown, local_mean
from ..lighting.lamps import AreaLamp
from ..sphere.coords import pixels_from_uv
from ..sphere.resample import sample
from ..stage.depth_scan import DepthScan
from ..stage.hidden_sun import LEAST_COSINE, FittedSun, SunView
from .apertures import Aperture, transmission
from .shading import FLOOR, THING, WALL, Shading
from .sun_search import SunMatch

# All chosen. The beam's map has cells of this many metres, up to so many along a side, and this margin.
CELL, MOST_CELLS, MARGIN = 0.01, 384, 0.3
# The albedo of things, which cannot be told from what is around their patches.
THING_ALBEDO = 0.4
# A floor whose albedo varies by less than this fraction has no pattern that could be taken for shadows.
PLAIN = 0.16
MOST_SURFACES, LEAST_CELLS = 4, 12


@dataclass(frozen=True, eq=False)
class Sunless:
    """A panorama's `shading`, with the irradiance / π that all but the sun gives it, and what its floor `reflects`.

    `panorama` is the picture at full size, and `portals` are rectangles over the shell's openings. Where the
    picture `is_image` of a source, it tells nothing.
    """

    scan: DepthScan
    panorama: Image
    shading: Shading
    irradiance: Image
    reflects: Image
    portals: list[AreaLamp]
    is_image: Mask
    # The fraction of the shading that the lamps explain.
    explained: float

    @cached_property
    def albedo(self) -> Image:
        """The albedo that each pixel would need to be as bright as it is."""
        # At an edge, the light may be that of either side.
        light = np.maximum(dilate(channel_sum(self.irradiance)), 1e-12)
        # Nor is a reflection's place exact.
        level = np.maximum(channel_sum(self.shading.rgb) - dilate(channel_sum(self.reflects), 3), 0)
        return np.where((self.shading.part >= 0) & ~self.is_image, level / light, 0)


@dataclass(frozen=True, eq=False)
class _Hits:
    """Surfaces in a `SunView`: the `seen` cells, the sun's irradiance there, and the `part` in a patch or -1."""

    seen: Mask
    light: Image
    part: Indices


def measure_beam(
    room: Sunless, patches: Mask, lit: Mask, apertures: list[Aperture], match: SunMatch
) -> FittedSun | None:
    """Measure the beam's mask and strength in the patches. Where they are out of sight, the windows give the mask."""
    shell, direction, places = room.scan.shell, match.direction, room.shading.position[patches]
    through = [each for each in apertures if each.transmission(places, direction[None], None).mean() > 0.05]
    view = _view_around(np.vstack([places, *(aperture.plane.corners for aperture in through)]), direction)
    # Faint parts of a patch, such as the edges of stripes, must not pass for the unlit surface.
    reached = transmission(through, room.shading.position.reshape(-1, 3), direction[None], None).reshape(lit.shape)
    lit = lit | ((reached > 0.5) & dilate(patches, 12))
    cell, hits, albedo = float((view.size / view.cells[::-1]).mean()), view.layers(shell), _unlit_albedo(room, lit)
    first, bare = (_look_up(room, patches, albedo, direction, *each) for each in hits)
    bare = _without_texture(bare, _grain(room, lit, patches) / cell)
    if (strength := _strength(bare, first)) is None:
        return None

    # A pixel of the panorama, in cells.
    pixel = 1 + int(np.median(length(places - room.scan.pose.capture_point)) * np.pi / len(room.panorama) / cell)
    (triangle, position), is_bare = hits[0], hits[0][0] == hits[1][0]
    shown, on_things = _fraction(bare.light, strength, pixel), _fraction(first.light, strength, pixel) * ~is_bare
    foretold = transmission(through, position.reshape(-1, 3), direction[None], match.recess).reshape(view.cells)
    # A window's dim part, such as that before a garden, lies between what is lit above it and below it.
    is_solid = erode(dilate(shown > 0.5, pixel, wrap=False), pixel + 1, wrap=False) | (foretold > 0.5)
    foretold = np.maximum(foretold, np.logical_or.accumulate(is_solid) & np.logical_or.accumulate(is_solid[::-1])[::-1])
    mask = np.maximum.reduce([shown, on_things, _out_of_sight(shown, foretold * (triangle >= 0), bare.seen, is_bare)])
    mask[[0, -1]] = mask[:, [0, -1]] = 0
    if mask.max() < 0.5:
        return None
    entry, entrance = view.first_hits(
        shell, (shell.normals @ direction < 0) & ~shell.is_thing[shell.surface_of_triangle]
    )
    start = np.where(entry >= 0, entrance @ direction, (shell.polygons.vertices @ direction).max())
    under = dilate(erode(shown > 0.5, 2, wrap=False), 3, wrap=False) & ~is_bare
    return FittedSun(view, mask.astype(np.float32), under, start, strength, patches)


def _view_around(places: Vectors, direction: Vectors) -> SunView:
    extent = places @ tangents(direction)[:2].T
    size = np.ptp(extent, axis=0) + 2 * MARGIN
    columns, rows = np.minimum(np.ceil(size / CELL), MOST_CELLS).astype(int).tolist()
    return SunView(direction, extent.min(axis=0) - MARGIN, size, (rows, columns))


def _unlit_albedo(room: Sunless, lit: Mask) -> Image:
    """Return each pixel's RGB albedo, which in a patch is that of the same part of the room around it."""
    shading = room.shading
    measured = np.maximum(shading.rgb - room.reflects, 0.6 * shading.rgb) / np.maximum(room.irradiance, 1e-12)
    albedo = np.full(shading.rgb.shape, THING_ALBEDO, np.float32)
    is_clear = ~dilate(lit, 3) & (channel_sum(room.irradiance) > 0)
    # A wall may have a colour of its own, or be sunlit all over.
    for part in (shading.part == FLOOR, shading.part == WALL, *surfaces_of(shading, lit & (shading.part == WALL))):
        if (known := is_clear & erode(part)).any():
            albedo[part] = fill_unknown(local_mean(measured.clip(0, 1.2), known, 6), known)[part]
    return np.maximum(albedo, 0.005)


def surfaces_of(shading: Shading, chosen: Mask) -> Iterator[Mask]:
    """Yield the few flat parts of the floor and the walls that hold most of the chosen pixels."""
    left = chosen & ((shading.part == FLOOR) | (shading.part == WALL))
    for _ in range(MOST_SURFACES):
        if not left.any():
            return
        first = left & (shading.triangle == np.bincount(shading.triangle[left]).argmax())
        surface = (shading.part == shading.part[first][0]) & (shading.normal @ shading.normal[first][0] > 0.95)
        left &= ~(surface | first)
        yield surface


def _look_up(
    room: Sunless, patches: Mask, albedo: Image, direction: Vectors, triangle: Indices, position: Vectors
) -> _Hits:
    """Look up in the panorama the surfaces that the sun meets."""
    scan, part = room.scan, room.shading.part
    uv, offset, normal = scan.pose.uv(position), position - scan.pose.capture_point, scan.shell.normals[triangle]
    pixel, farthest = pixels_from_uv(uv, *part.shape), 1.03 * dilate(scan.depth.distance)
    seen = (triangle >= 0) & (part[pixel] >= 0) & (dot(offset, normal) < 0)
    seen &= length(offset) < farthest[pixels_from_uv(uv, *farthest.shape)]
    # Around a thing, the picture may still show the thing.
    seen &= scan.shell.is_thing[scan.shell.surface_of_triangle[triangle]] | ~dilate(part == THING, 2)[pixel]
    excess = np.maximum((sample(room.panorama, uv) - room.reflects[pixel]) / albedo[pixel] - room.irradiance[pixel], 0)
    weight = np.pi * (seen & dilate(patches, 2)[pixel]) / np.maximum(normal @ direction, LEAST_COSINE)
    return _Hits(seen, excess * weight[..., None], np.where(patches[pixel] & seen, part[pixel], -1))


def _out_of_sight(shown: Image, foretold: Image, seen: Mask, is_bare: Mask) -> Image:
    """Return the mask where the panorama does not show it, from what the windows foretell.

    A patch goes on as it does nearby. On a thing, which may be too dark to show it, it goes on as it does at its best.
    """
    is_known = seen & is_bare
    is_told = is_known & (foretold > 0.5)
    if not is_told.any():
        return foretold * ~is_known
    nearby = fill_unknown(local_mean(shown[..., None], is_told, 3), is_told, wrap=False)[..., 0]
    return foretold * ~is_known * np.where(is_bare, nearby, np.percentile(nearby[is_told], 75))


def _grain(room: Sunless, lit: Mask, patches: Mask) -> float:
    """Return the metres over which the floor around the patches must be averaged to lose its own pattern."""
    shading = room.shading
    albedo = (channel_sum(shading.rgb) / np.maximum(channel_sum(room.irradiance), 1e-12))[..., None]
    around = erode(shading.part == FLOOR) & ~dilate(lit, 4) & dilate(patches, 24)
    if around.sum() < 50:
        return 0.0
    broad = local_mean(albedo, around, 10)[around]
    for radius in (0, 1, 2, 4):
        if np.mean(np.abs(local_mean(albedo, around, radius)[around] - broad)) < PLAIN * broad.mean():
            break
    return radius * float(np.median(np.sqrt(shading.area[around])))


def _without_texture(layer: _Hits, cells: float) -> _Hits:
    """Blur the patches on the floor by so many cells."""
    if not (radius := round(cells)):
        return layer
    inside = closed(layer.part == FLOOR, radius, wrap=False)
    return replace(layer, light=np.where(inside[..., None], local_mean(layer.light, inside, radius), layer.light))


def _strength(bare: _Hits, first: _Hits) -> Array | None:
    """Return the sun's RGB irradiance: that inside its patches on the floor, or else on the walls, or on things."""
    least = max(LEAST_CELLS, 0.25 * np.isin(bare.part, (FLOOR, WALL)).sum())
    for light, inside in (
        (bare.light, bare.part == FLOOR),
        (bare.light, bare.part == WALL),
        (first.light, first.part >= 0),
    ):
        if inside.sum() >= least:
            inside = inner if (inner := erode(inside, 2, wrap=False)).sum() > 0.2 * inside.sum() else inside
            smooth = local_mean(light, inside, 1)[inside]
            level = channel_sum(smooth)
            full = np.percentile(level, 85)
            # A mean, as the albedo is: on tiles of two shades a median takes one of them. Glints count as full.
            capped = smooth * (np.minimum(level, full) / np.maximum(level, 1e-12))[:, None]
            strength = capped[level >= 0.5 * full].mean(axis=0)
            return strength.astype(np.float64) if strength.sum() > 0 else None
    return None


def _fraction(light: Image, strength: Array, pixel: int) -> Image:
    """Return how much of the sun reaches each cell. The albedo is not exact, so the brightest nearby count as all."""
    level = channel_sum(light) / strength.sum()
    smooth = local_mean(level[..., None], np.ones(level.shape, bool), 1)[..., 0]
    return np.clip((level / np.maximum(dilate(smooth, 2 * pixel, wrap=False), 0.4) - 0.25) / 0.5, 0, 1)
