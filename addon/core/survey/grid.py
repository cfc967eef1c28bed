"""A depth map's floor, and the map cleaned and resampled on a level grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, length, unit
from ..errors import InputError
from ..geometry.columns import HEIGHT
from ..geometry.depth import DISTANT
from ..geometry.depth_mesh import sample_nearness, without_noise
from ..geometry.sections import slopes_at
from ..image.filters import dilate, shifted
from ..sphere.coords import fibonacci_sphere, pixel_directions, row_elevations, uv_from_directions
from ..sphere.resample import nearest_resize

# All chosen. The slopes of the lines of sight through the level grid's rows.
SLOPES = slopes_at(np.arange(HEIGHT) + 0.5)[:, None]
# The floor is tilted by at most this, fills this fraction of the lower half, and is flat within this of the distance.
_STEEPEST, _LEAST_FLOOR, _FLAT = np.radians(40), 0.06, 0.03
# A survey's tolerance is this many deviations of its floor, within these limits.
_DEVIATIONS, _TOLERANCES = 3.0, (0.01, 0.12)
# Neighbours whose distances differ by this fraction lie on two sides of an edge.
_JUMP = 0.12
# A surface is level if it rises by less than this fraction of what an upright one would.
_LEVEL = 0.35


@dataclass(frozen=True, eq=False)
class Survey:
    """Each pixel's `reach` on the level grid, infinite for the sky, and the `tolerance` as a fraction of a distance."""

    reach: Image
    tolerance: float

    @cached_property
    def is_local(self) -> Mask:
        return np.isfinite(self.reach)

    @cached_property
    def height(self) -> Image:
        return 1 + np.where(self.is_local, self.reach, DISTANT) * SLOPES

    @cached_property
    def is_level(self) -> Mask:
        """The pixels of floors, tops and ceilings."""
        step = 1 if self.tolerance <= _TOLERANCES[0] else 2
        rises = (np.abs(shifted(self.height, rows, 0) - self.height) for rows in (-step, step))
        upright = self.reach * step * np.abs(np.gradient(SLOPES, axis=0))
        return self.is_local & (np.minimum(*rises) < _LEVEL * upright)

    @cached_property
    def is_floor(self) -> Mask:
        return np.abs(self.height) < max(0.025, self.tolerance)


def cleaned_nearness(distance: Image) -> Image:
    """Return 1 / distance, or 0 for the sky, without noise and with sharp edges."""
    height = min(len(distance), 2 * HEIGHT)
    distance = nearest_resize(distance, height, 2 * height)
    nearness = np.where(distance < DISTANT / 10, 1 / distance, 0).astype(np.float32)
    for _ in range(3):
        nearness = _without_flying_pixels(nearness)
    return without_noise(nearness)


def _without_flying_pixels(nearness: Image) -> Image:
    """Move the pixels that hang between the two sides of an edge onto the nearer of them (a toggle filter)."""
    most, least = dilate(nearness), -dilate(-nearness)
    spread = most - least
    # On a plane that is seen at a grazing angle, the spread keeps growing with the window.
    is_edge = (spread > _JUMP * most) & (dilate(most, 2) + dilate(-least, 2) < 2 * spread)
    is_flying = is_edge & (np.minimum(most - nearness, nearness - least) > spread / 6)
    return np.where(is_flying, np.where(most - nearness < nearness - least, most, least), nearness)


def find_floor(nearness: Image, start: Array) -> tuple[Vectors, float, float]:
    """Return the floor's normal, its distance in the map's units, and the survey's tolerance, by RANSAC."""
    rays = fibonacci_sphere(8000)
    rays = rays[rays[:, 2] < -0.1] @ start
    seen = sample_nearness(nearness, uv_from_directions(rays))
    count, rays, seen = len(rays), rays[seen > 0], seen[seen > 0]
    missing = InputError("it shows no floor or ground below the camera")
    if len(seen) < _LEAST_FLOOR * count:
        raise missing
    # A plane is the vector whose product with a ray is the nearness there.
    planes = planes_through(rays, seen, 1500)
    planes = planes[unit(-planes) @ start[2] > np.cos(_STEEPEST)]
    misses = planes @ rays.T / seen - 1
    on_plane = (np.abs(misses) < _FLAT).sum(axis=1)
    # A table's top has much below it, and a floor has little.
    scores = np.where(on_plane > _LEAST_FLOOR * count, on_plane - (misses > 4 * _FLAT).sum(axis=1), -np.inf)
    if not np.isfinite(scores.max(initial=-np.inf)):
        raise missing
    plane, deviation = planes[scores.argmax()], _FLAT
    for _ in range(8):
        miss = np.abs(rays @ plane / seen - 1)
        is_on = miss <= max(_DEVIATIONS * deviation, 1e-3)
        plane = fitted_plane(rays[is_on], seen[is_on])
        deviation = min(1.48 * float(np.median(miss[is_on])), _TOLERANCES[1])
    return unit(-plane), 1 / float(length(plane)), float(np.clip(_DEVIATIONS * deviation, *_TOLERANCES))


def planes_through(rays: Array, nearness: Array, count: int) -> Array:
    """Return planes through random, seeded choices of as many samples as a ray has coordinates."""
    chosen = np.random.default_rng(0).integers(len(rays), size=(count, rays.shape[1]))
    return (np.linalg.pinv(rays[chosen]) @ nearness[chosen, None])[..., 0]


def fitted_plane(rays: Array, nearness: Array) -> Array:
    """Return the plane with the least relative misses."""
    return np.linalg.lstsq(rays / nearness[:, None], np.ones(len(rays)), rcond=None)[0]


def survey_of(nearness: Image, frame: Array, camera_height: float, tolerance: float) -> Survey:
    """Resample a map in the level `frame`. `camera_height` is in the map's units."""
    level = sample_nearness(nearness, uv_from_directions(pixel_directions(HEIGHT, 2 * HEIGHT) @ frame))
    with np.errstate(divide="ignore"):
        return Survey(np.cos(row_elevations(HEIGHT))[:, None] / (level * camera_height), tolerance)
