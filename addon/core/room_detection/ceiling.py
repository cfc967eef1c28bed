"""A parsed room's ceiling: flat, or the gable, vault or dome that fits best. Lengths are camera heights."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Vectors, dot, unit, unit_circle
from ..geometry.columns import AZIMUTHS, HEIGHT
from ..geometry.roofs import heights_on, roof_planes
from ..scene_parser.classes import SceneClass
from ..scene_parser.parse import SceneParse
from ..sphere.coords import pixel_directions
from .shell import reach_of
from .wall_lines import WallLines

# The heights of the eaves that are tried, and the roof's rises as fractions of the room's width.
_EAVES, _PITCHES = np.geomspace(0.4, 12, 60), np.array([0.1, 0.15, 0.2, 0.27, 0.35, 0.45, 0.6])
# A ceiling is at least this high above the camera's foot.
_LOWEST = 1.1
# The misses that count as large: of the ceiling line in radians, of a normal, and of the log of a distance.
_LINE_MISS, _NORMAL_MISS, _DISTANCE_MISS = np.radians(2), 0.25, 0.25
# What a roof must gain over a flat ceiling, in the mean loss.
_ROOF_GAIN = 0.45
# A room with so few corners has no dome, though a plain ceiling may look like one.
_MOST_WITHOUT_DOME = 6
_SAMPLE_STEP = 12


@dataclass(frozen=True, eq=False)
class Ceiling:
    """The height of the walls, the (n, 3) `peaks` of a roof above them, and the median `miss` of the ceiling line."""

    height: float
    peaks: Vectors
    miss: float


def fit_ceiling(parse: SceneParse, lines: WallLines, outline: Vectors, fitted_height: float | None) -> Ceiling:
    """Choose a ceiling for an outline. A height that was fitted to the picture's edges is kept if it agrees."""
    reach = reach_of(outline)[::4]
    feet, line = unit_circle(AZIMUTHS[::4]) * reach[:, None], lines.angles[1, ::4]
    grid = np.s_[_SAMPLE_STEP // 2 : HEIGHT // 2 : _SAMPLE_STEP, ::_SAMPLE_STEP]
    rays = pixel_directions(HEIGHT, 2 * HEIGHT)[grid]
    weights = (parse.chance_of(SceneClass.CEILING)[grid] * np.hypot(rays[..., 0], rays[..., 1])).ravel() + 1e-6
    rays, guessed, log_distance = (
        each.reshape(len(weights), -1) for each in (rays, parse.normals[grid], parse.log_distance[grid])
    )
    outward = unit(rays * (1, 1, 0))
    normals = unit(
        guessed[:, :1] * outward + guessed[:, 1:2] * np.cross((0, 0, 1), outward) + guessed[:, 2:] * (0, 0, 1)
    )

    def misses(planes: Array, eaves: Array) -> Array:
        return np.arctan2(eaves[:, None] + heights_on(planes, feet).min(axis=1) - 1, reach) - line

    def losses(planes: Array, eaves: Array) -> Array:
        """Return the loss for each height of the eaves, of planes that are given above them."""
        closing = rays[:, 2:] - rays[:, :2] @ planes[:, :2].T
        clearances = eaves[:, None] + planes[:, 2] - 1
        distances = np.maximum(clearances, 1e-3)[:, None] / np.maximum(closing, 1e-3)
        facing = unit(np.column_stack([planes[:, :2], -np.ones(len(planes))]))[distances.argmin(axis=2)]
        surface = np.log1p(2 * (1 - dot(facing, normals)) / _NORMAL_MISS**2)
        surface += np.log1p(((np.log(distances.min(axis=2)) - log_distance[:, 0]) / _DISTANCE_MISS) ** 2)
        loss = np.log1p((misses(planes, eaves) / _LINE_MISS) ** 2).mean(axis=1) + surface @ weights / weights.sum()
        return np.where(clearances.min(axis=1) > _LOWEST - 1, loss, np.inf)

    flat = np.zeros((1, 3))
    level = np.geomspace(_LOWEST + 0.01, _EAVES[-1], 200)
    flat_losses = losses(flat, level)
    least, height, planes, peaks = flat_losses.min() - _ROOF_GAIN, level[flat_losses.argmin()], flat, np.empty((0, 3))
    if fitted_height and losses(flat, np.array([fitted_height]))[0] < flat_losses.min() + _ROOF_GAIN:
        height = fitted_height
    for form in _roof_forms(outline):
        unit_planes = roof_planes(outline, 0, form)
        for rise in _PITCHES * np.ptp(outline, axis=0).min():
            trials = losses(unit_planes * rise, _EAVES)
            if trials.min() < least:
                least, height, planes = trials.min(), _EAVES[trials.argmin()], unit_planes * rise
                peaks = form * (1, 1, rise) + (0, 0, height)
    return Ceiling(float(height), peaks, float(np.median(np.abs(misses(planes, np.array([height]))))))


def _roof_forms(outline: Vectors) -> Iterator[Vectors]:
    """Yield the peaks, of height 1 at most, of a gable and a vault along X and along Y, and of a dome."""
    low, high = outline.min(axis=0), outline.max(axis=0)
    middle, half = (low + high) / 2, (high - low) / 2
    for section in ([(0, 1)], [(-0.7, 0.71), (0, 1), (0.7, 0.71)]):
        form = np.array([(end, across, z) for end in (-1, 1) for across, z in section], float)
        for axes in ([0, 1], [1, 0]):
            yield np.column_stack([middle + form[:, axes] * half, form[:, 2]])
    if len(outline) <= _MOST_WITHOUT_DOME:
        return
    ring = middle + unit_circle(np.arange(8) * np.pi / 4) * 0.65 * half
    yield np.vstack([[*middle, 1], np.column_stack([ring, np.full(8, 0.72)])])
