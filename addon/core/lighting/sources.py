"""The bright parts of a panorama that deserve a lamp, local sources and suns, and the user's edits of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, channel_sum, dot, length, ranks_of, unit
from ..geometry.calibration import Pose
from ..geometry.vpls import Vpls
from ..image.filters import dilate
from ..image.graph import connected_components, label_mask, neighbour_links
from ..job.lights import REAL_SUN_DEGREES, SourceEdit
from ..job.strokes import Stroke, cover
from ..sphere.coords import directions_from_uv, pixel_directions, pixel_solid_angles, pixels_from_uv, sphere_mean
from ..validate import Point
from .regions import FittedRegion, FittedRegions

# A source is this many times brighter than the panorama's mean.
CONTRAST = 6.0
# Pixels added around a source, to hold its blurred edge, and around that again to measure its surroundings.
MARGIN = 2
# Fractions of all the light below which a source stays part of its surface, and a sun part of the sky.
LEAST_SOURCE_FRACTION = 5e-4
LEAST_SUN_FRACTION = 0.01
# Both chosen. Cycles may spend half its samples on a faint lamp. So a source with less than this fraction of the light
# gets one only if it would add this much relative variance as part of its surface.
FAINT_FRACTION, LEAST_VARIANCE = 0.01, 0.1
# Chosen. A piece with less than this fraction of its neighbour's pixels is no source of its own.
SPLINTER = 0.015
# A source that covers more steradians than this shows its own picture in reflections; a smaller one is a bulb.
BULB_SOLID_ANGLE = 0.008
MOST_SUNS = 4
WIDEST_SUN = np.radians(8.0)
REAL_SUN = np.radians(REAL_SUN_DEGREES)
# An edit whose point is on no source goes to a light within this angle.
EDIT_REACH = np.radians(4.0)


@dataclass(frozen=True, eq=False)
class Source:
    """A connected piece of the panorama, as flat pixel indices. Its light above `surround` belongs to lamps."""

    pixels: Indices
    surround: Array
    is_bulb: bool
    region: FittedRegion = field(default_factory=FittedRegion)


@dataclass(frozen=True, eq=False)
class Sun:
    """A distant source. `direction` points at it in the stage's frame; `angle` is its diameter in radians."""

    source: Source
    direction: Vectors
    irradiance: Array
    angle: float


class Brightness:
    """What counts as bright, with the user's marks and rejections, and with a light fit's `regions`."""

    def __init__(self, rgb: Image, edits: Sequence[SourceEdit] = (), regions: FittedRegions | None = None) -> None:
        height, width = rgb.shape[:2]
        self.rgb = rgb
        self.level = channel_sum(rgb)
        self.mean = float(sphere_mean(self.level))
        self.solid_angle = pixel_solid_angles(height, width)
        self.marked = np.zeros((height, width), bool)
        for edit in edits:
            if edit.mark:
                disc = cover([Stroke((edit.point,), edit.mark)], height, width)
                around = np.median(self.level[dilate(disc, MARGIN) & ~disc]) if not disc.all() else 0
                self.marked |= disc & (self.level > max((around + self.level[disc].max()) / 2, 1.05 * around))
        self.bright = (self.level > CONTRAST * self.mean) | self.marked
        self.regions = regions and regions.on_grid(height, width)
        if self.regions:
            self.bright |= self.regions.glowing
        self.edited = cover([Stroke((edit.point,), 0.5) for edit in edits], height, width)
        self.rejected = cover([Stroke((edit.point,), 0.5) for edit in edits if edit.reject], height, width)

    def strongest(self, labels: Indices, least_fraction: float, most: int, without_faint: bool = False) -> list[int]:
        """Return the marked labels, and those with that fraction of all the light, strongest first."""
        counted = self.bright & (labels >= 0)
        light = np.bincount(labels[counted], self.level[counted] * self.solid_angle[counted], labels.max() + 1)
        least = least_fraction * 4 * np.pi * self.mean
        wanted = light > least
        wanted[labels[self.rejected & (labels >= 0)]] = False
        marked = np.isin(np.arange(len(light)), labels[self.marked])
        order = np.lexsort((-light, ~marked))
        kept = (
            label
            for label in order[(wanted | marked)[order]].tolist()
            if not (without_faint and self._is_faint(labels == label))
        )
        return sorted(islice(kept, most), key=lambda label: -light[label])

    def _is_faint(self, piece: Mask) -> bool:
        """Tell whether a piece that the user has not touched is less noisy without a lamp."""
        own = piece & self.bright
        contrast, shares = self.level[own] / self.mean, self.solid_angle[own] / (4 * np.pi)
        is_slight = shares @ contrast < FAINT_FRACTION and shares @ contrast**2 < LEAST_VARIANCE
        return bool(is_slight and not (self.edited | self.marked)[piece].any())

    def surround(self, ring: Mask) -> Array:
        return np.median(self.rgb[ring], axis=0) if ring.any() else np.full(3, self.mean / 3)


def find_sources(light: Brightness, local: Mask, vpls: Vpls, most: int) -> list[Source]:
    """Find the strongest local sources. Each lies on one smooth surface, and may cross the seam."""
    mask = dilate(light.bright & local, MARGIN) & local
    emitters = vpls[mask[local]]
    a, b = neighbour_links(mask)
    step = emitters.position[b] - emitters.position[a]
    smooth = dot(emitters.normal[a], emitters.normal[b]) > 0.8
    smooth &= np.abs(dot(step, emitters.normal[a])) < 0.02 + 2 * np.sqrt(emitters.area[a])
    labels = np.full(mask.shape, -1, np.int32)
    labels[mask] = connected_components(len(emitters), a[smooth], b[smooth])
    labels = _with_splinters_joined(labels)
    rings = np.where(mask | ~local, -1, dilate(labels, MARGIN))
    sources = []
    for label in light.strongest(labels, LEAST_SOURCE_FRACTION, most, without_faint=True):
        piece = labels == label
        is_bulb = bool(light.solid_angle[piece & light.bright].sum() < BULB_SOLID_ANGLE)
        pixels = np.flatnonzero(piece)
        region = light.regions.under(pixels) if light.regions else FittedRegion()
        if light.marked.flat[pixels].any():
            region = replace(region, kind="lamp")
        sources.append(Source(pixels, light.surround(rings == label), is_bulb and region.kind == "lamp", region))
    return sources


def _with_splinters_joined(labels: Indices) -> Indices:
    """Give the few pixels that a scan's stray faces cut off to the much larger piece beside them."""
    sizes = np.bincount(labels[labels >= 0], minlength=1)
    ranks = ranks_of(sizes)
    largest_near = np.argsort(ranks)[dilate(np.where(labels >= 0, ranks[labels], 0), MARGIN)]
    return np.where((labels >= 0) & (sizes[labels] < SPLINTER * sizes[largest_near]), largest_near, labels)


def find_suns(light: Brightness, distant: Mask, pose: Pose) -> list[Sun]:
    """Find small, strong, distant sources. A wide glow is left to the world."""
    if not distant.any():
        return []
    rgb = light.rgb
    labels = label_mask(dilate(light.bright & distant, MARGIN) & distant)
    suns = []
    for label in light.strongest(labels, LEAST_SUN_FRACTION, MOST_SUNS):
        level = np.where(light.bright & (labels == label), light.level, 0)
        is_marked = light.marked[labels == label].any()
        # The disc, without the aureole that may surround it.
        cores = label_mask(light.bright & (level > 0.01 * level.max()))
        piece = dilate(cores == cores.flat[level.argmax()], MARGIN) & (labels == label)
        surround = light.surround(dilate(piece, MARGIN) & ~piece)
        excess = np.maximum(rgb[piece] - surround, 0) * light.solid_angle[piece][:, None]
        weight = channel_sum(excess)
        if weight.sum() <= (0 if is_marked else LEAST_SUN_FRACTION * 4 * np.pi * light.mean):
            continue
        rays = pixel_directions(*piece.shape)[piece].astype(np.float64)
        centre = unit(weight @ rays)
        # A uniform disc's diameter is √8 times its root-mean-square radius.
        angle = float(np.sqrt(8 * (weight @ length(rays - centre) ** 2) / weight.sum()))
        if is_marked or angle < max(WIDEST_SUN, 3 * np.pi / len(rgb)):
            source = Source(np.flatnonzero(piece), surround, is_bulb=True)
            suns.append(Sun(source, pose.world_from_panorama @ centre, excess.sum(axis=0), max(angle, REAL_SUN)))
    return suns


def match_edits(
    edits: Sequence[SourceEdit], anchors: Sequence[Point], source_map: Image | None
) -> dict[int, SourceEdit]:
    """Return each light's edit, by its index in `anchors`. `source_map` holds that index for each pixel, or -1."""
    matched, directions = {}, directions_from_uv(np.reshape(anchors, (-1, 2)))
    for edit in (edit for edit in edits if anchors and not edit.reject):
        closeness = directions @ directions_from_uv(edit.point)
        under = -1 if source_map is None else int(source_map[pixels_from_uv(np.array(edit.point), *source_map.shape)])
        if under >= 0 and closeness.max() < 1 - 1e-12:
            matched[under] = edit
        elif closeness.max() > np.cos(EDIT_REACH):
            matched[int(closeness.argmax())] = edit
    return matched


def bounce_factor(factors: Array, fractions: Array) -> Array:
    """Return the factor by which edited lamps change the light that has bounced around the room.

    `factors` (n, 3) multiply the lamps, and `fractions` say how much of that light each one accounts for.
    """
    return np.maximum(1 + fractions @ (factors - 1), 0)
