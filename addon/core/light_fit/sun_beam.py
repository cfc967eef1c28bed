"""Measuring a hidden sun's strength and the mask of its beam, in its patches of light."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, channel_sum, dot, length, tangents
from ..image.filters import dilate, erode, fill_unknown, local_mean
from ..lighting.lamps import AreaLamp
from ..sphere.coords import pixels_from_uv
from ..sphere.resample import sample
from ..stage.depth_scan import DepthScan
from ..stage.hidden_sun import LEAST_COSINE, FittedSun, SunView
from .shading import FLOOR, THING, WALL, Shading
from .sun_search import Aperture, Match, transmission

# All chosen. The beam's map has cells of this many metres, up to so many along a side, and this margin.
CELL, MOST_CELLS, MARGIN = 0.01, 384, 0.3
# The albedo of things, which cannot be told from what is around their patches.
THING_ALBEDO = 0.4
# A floor whose albedo varies by less than this fraction has no pattern that could be taken for shadows.
PLAIN = 0.16


@dataclass(frozen=True, eq=False)
class Sunless:
    """A panorama's `shading`, with the irradiance / π that all but the sun gives it, and what its floor `reflects`.

    `panorama` is the picture at full size, and `planes` are rectangles around what may be windows.
    """

    scan: DepthScan
    panorama: Image
    shading: Shading
    irradiance: Image
    reflects: Image
    planes: list[AreaLamp]
    is_image: Mask

    @cached_property
    def albedo(self) -> Image:
        """The albedo that each pixel would need to be as bright as it is."""
        # At an edge, the light may be that of either side.
        light = np.maximum(dilate(channel_sum(self.irradiance)), 1e-12)
        # Nor is a reflection's place exact.
        level = np.maximum(channel_sum(self.shading.rgb) - dilate(channel_sum(self.reflects), 3), 0)
        return np.where((self.shading.part >= 0) & ~self.is_image, level / light, 0)


@dataclass(frozen=True, eq=False)
class FoundSun:
    """A sun, and the pixels of the shading that are its `patches`."""

    sun: FittedSun
    patches: Mask


def _unlit_albedo(room: Sunless, lit: Mask) -> Image:
    """Return each pixel's RGB albedo, which in a patch is that of the same part of the room around it."""
    shading = room.shading
    measured = np.maximum(shading.rgb - room.reflects, 0.6 * shading.rgb) / np.maximum(room.irradiance, 1e-12)
    albedo = np.full(shading.rgb.shape, THING_ALBEDO, np.float32)
    is_clear = ~dilate(lit, 3) & (channel_sum(room.irradiance) > 0)
    for part in (FLOOR, WALL):
        if (known := is_clear & erode(shading.part == part)).any():
            albedo[shading.part == part] = fill_unknown(local_mean(measured.clip(0, 1.2), known, 6), known)[
                shading.part == part
            ]
    return np.maximum(albedo, 0.005)


def measure_beam(room: Sunless, patches: Mask, lit: Mask, apertures: list[Aperture], match: Match) -> FoundSun | None:
    """Measure the beam's mask and strength in the patches. Where they are out of sight, the windows give the mask."""
    shading, shell, pose, direction = room.shading, room.scan.shell, room.scan.pose, match.direction
    across, used = tangents(direction)[:2], shading.position[patches]
    through = [each for each in apertures if each.transmission(used, direction[None], None).mean() > 0.05]
    extent = np.vstack([used, *(aperture.corners for aperture in through)]) @ across.T
    corner, size = extent.min(axis=0) - MARGIN, np.ptp(extent, axis=0) + 2 * MARGIN
    columns, rows = np.minimum(np.ceil(size / CELL), MOST_CELLS).astype(int).tolist()
    view = SunView(direction, corner, size, (rows, columns))
    albedo, farthest = _unlit_albedo(room, lit), 1.03 * dilate(room.scan.depth.distance)
    around, near_things = dilate(patches, 2), dilate(shading.part == THING, 2)

    def look(triangle: Array, position: Vectors) -> tuple[Mask, Image, Array]:
        """Return which cells the panorama shows, the sun's irradiance there, and their part of the room."""
        uv, offset, normal = pose.uv(position), position - pose.capture_point, shell.normals[triangle]
        pixel = pixels_from_uv(uv, *shading.size)
        seen = (triangle >= 0) & (length(offset) < farthest[pixels_from_uv(uv, *farthest.shape)])
        seen &= (dot(offset, normal) < 0) & (shading.part[pixel] >= 0)
        # Around a thing, the picture may still show the thing.
        seen &= shell.is_thing[shell.surface_of_triangle[triangle]] | ~near_things[pixel]
        excess = (sample(room.panorama, uv) - room.reflects[pixel]) / albedo[pixel] - room.irradiance[pixel]
        cosine = np.maximum(normal @ direction, LEAST_COSINE)
        return (
            seen,
            np.maximum(excess, 0) * (np.pi * (seen & around[pixel]) / cosine)[..., None],
            np.where(patches[pixel] & seen, shading.part[pixel], -1),
        )

    first, bare = view.layers(shell)
    (seen_first, on_first, part_first), (seen_bare, on_bare, part_bare) = look(*first), look(*bare)
    on_bare = _without_texture(on_bare, part_bare == FLOOR, _grain(room, lit, around) / (size / (columns, rows)).mean())
    strength = _strength(on_bare, part_bare, on_first, part_first)
    if strength is None:
        return None
    # A pixel of the panorama, in cells.
    pixel = 1 + int(np.median(length(used - pose.capture_point)) * np.pi / len(room.panorama) / CELL)
    is_bare = first[0] == bare[0]
    shown = _fraction(on_bare, strength, pixel)
    on_things = _fraction(on_first, strength, pixel) * ~is_bare
    foretold = transmission(through, first[1].reshape(-1, 3), direction[None], match.recess).reshape(view.cells) * (
        first[0] >= 0
    )
    is_known = is_bare & seen_bare
    # Out of sight, a patch goes on as it does nearby. On a thing, which may be too dark to show it, as it does at all.
    nearby, is_told = np.ones_like(shown), is_known & (foretold > 0.5)
    if is_told.any():
        nearby = fill_unknown(local_mean(shown[..., None], is_told, 3), is_told, wrap=False)[..., 0]
        nearby = np.where(is_bare, nearby, np.percentile(nearby[is_told], 75))
    mask = np.maximum(np.maximum(shown, on_things), foretold * ~is_known * nearby)
    mask[[0, -1]] = mask[:, [0, -1]] = 0
    entry, entrance = view.first_hits(
        shell, (shell.normals @ direction < 0) & ~shell.is_thing[shell.surface_of_triangle]
    )
    start = np.where(entry >= 0, entrance @ direction, max(float((shell.polygons.vertices @ direction).max()), 0))
    under = dilate(erode(shown > 0.5, 2, wrap=False), 3, wrap=False) & ~is_bare
    return (
        FoundSun(FittedSun(view, mask.astype(np.float32), under, start, strength), patches)
        if mask.max() > 0.5
        else None
    )


def _grain(room: Sunless, lit: Mask, patches: Mask) -> float:
    """Return the metres over which the floor around the patches must be averaged to lose its own pattern."""
    shading, albedo = room.shading, room.albedo[..., None]
    around = erode(shading.part == FLOOR) & ~dilate(lit, 4) & dilate(patches, 24)
    if around.sum() < 50:
        return 0.0
    broad = local_mean(albedo, around, 10)[around]
    for radius in (0, 1, 2, 4):
        if np.mean(np.abs(local_mean(albedo, around, radius)[around] - broad)) < PLAIN * broad.mean():
            break
    return radius * float(np.median(np.sqrt(shading.area[around])))


def _without_texture(light: Image, on_floor: Mask, cells: float) -> Image:
    if cells < 0.5:
        return light
    inside = erode(dilate(on_floor, round(cells), wrap=False), round(cells), wrap=False)
    return np.where(inside[..., None], local_mean(light, inside, round(cells)), light)


def _strength(on_bare: Image, part_bare: Array, on_first: Image, part_first: Array) -> Array | None:
    """Return the sun's RGB irradiance: that inside its patches on the floor and the walls, or else on things."""
    choices = (on_bare, part_bare == FLOOR), (on_bare, part_bare == WALL), (on_first, part_first >= 0)
    for light, inside in choices:
        if inside.sum() >= max(12, 0.25 * ((part_bare == FLOOR) | (part_bare == WALL)).sum()):
            inside = inner if (inner := erode(inside, 2, wrap=False)).sum() > 0.2 * inside.sum() else inside
            smooth = local_mean(light, inside, 2)[inside]
            level = channel_sum(smooth)
            strength = np.median(smooth[level >= 0.5 * np.percentile(level, 85)], axis=0)
            return strength.astype(np.float64) if strength.sum() > 0 else None
    return None


def _fraction(light: Image, strength: Array, pixel: int) -> Image:
    """Return how much of the sun reaches each cell. The albedo is not exact, so the brightest nearby count as all."""
    level = channel_sum(light) / strength.sum()
    smooth = local_mean(level[..., None], np.ones(level.shape, bool), 1)[..., 0]
    return np.clip((level / np.maximum(dilate(smooth, 2 * pixel, wrap=False), 0.4) - 0.25) / 0.5, 0, 1)
