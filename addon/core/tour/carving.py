"""Space carving: a thing's footprint loses the parts through which another panorama shows the floor or a wall."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Image, Vectors, length, unit, unit_circle
from ..geometry.calibration import Pose
from ..geometry.columns import median_around
from ..geometry.mesh import cross2
from ..geometry.shape_edits import keys_for
from ..geometry.shapes import base_corners, shape_height
from ..geometry.things import crossings, reaches_to
from ..image.filters import dilate
from ..job.schema import Shape
from ..sphere.coords import simplify
from .station import PlacedStation

# All chosen. A thing is sampled in columns of these radians, at so many reaches and heights in each.
_COLUMN, _REACHES, _HEIGHTS = np.radians(1.5), 24, 7
# A place stays unless this fraction of the thing's height there is seen through.
_SEEN_THROUGH = 0.4
# In camera heights: the thinnest that a thing gets, and how closely its corners follow its columns.
_THINNEST, _TOLERANCE = 0.06, 0.015


@dataclass(frozen=True, eq=False)
class Onlooker:
    """A station, and its distances to the shell without things."""

    placed: PlacedStation
    bare: Image

    @cached_property
    def _clear(self) -> Image:
        station = self.placed.station
        return station.trust * (dilate(station.thing_chance) < 0.4) * station.is_usable

    def sees(self, positions: Vectors) -> tuple[Array, Array]:
        """Return whether positions are before the bare shell, and how surely it shows that shell through them."""
        pixels = self.placed.sighting(positions).pixels
        is_before = length(positions - self.placed.pose.capture_point) < self.bare[pixels]
        return is_before, is_before * self._clear[pixels]


def carved(thing: Shape, first: Pose, owner: Onlooker, others: Sequence[Onlooker]) -> tuple[Shape, float]:
    """Return a thing with the best stretch of each column, and the fraction of that which is still seen through."""
    eye, top = first.moved_by(thing.seen_from), shape_height(thing, first)
    corners = base_corners(thing, first) - eye.foot
    ahead = unit(unit(corners).mean(axis=0))
    turns = np.arctan2(cross2(ahead, corners), corners @ ahead)
    count = int(np.clip(np.ptp(turns) / _COLUMN, 3, 90))
    azimuths = np.arctan2(ahead[1], ahead[0]) + np.linspace(turns.min() + 1e-5, turns.max() - 1e-5, count)
    reaches, slopes = reaches_to(azimuths, corners), np.divide(*crossings(azimuths, eye.rays(thing.silhouette))[::-1])
    near, far, low, high = (each.reduce(values, axis=1) for values in (reaches, slopes) for each in (np.fmin, np.fmax))
    is_shown = np.isfinite(near + low)
    if (count := int(is_shown.sum())) < 2:
        return thing, 0.0
    azimuths, near, far, low, high = (each[is_shown] for each in (azimuths, near, far, low, high))
    reach = near[:, None] + (far - near)[:, None] * (np.arange(_REACHES) + 0.5) / _REACHES
    bottom, summit = (eye.camera_height + slope[:, None] * reach for slope in (low, high))
    bottom = np.maximum(bottom, thing.z)
    # Only a thing's back rises above its top.
    summit = np.minimum(summit, np.where(top and top > bottom[:, :1], thing.z + top, np.inf))
    heights = bottom[..., None] + (summit - bottom)[..., None] * (np.arange(_HEIGHTS) + 0.5) / _HEIGHTS
    outward = unit_circle(azimuths)
    flat = np.broadcast_to((outward[:, None] * reach[..., None] + eye.foot)[:, :, None], (*heights.shape, 2))
    positions = np.concatenate([flat, heights[..., None]], axis=-1)
    through = np.max([each.sees(positions)[1].mean(axis=2) for each in others], axis=0) * (summit > bottom)
    is_inside = owner.sees(positions)[0].any(axis=2)
    # The stretch with the largest sum. Of equals, the nearer is likelier, since that is what the panorama showed.
    merits = np.where(is_inside, (_SEEN_THROUGH - through) * np.linspace(1, 0.6, _REACHES), -0.1)
    merits = np.where(summit > bottom, merits, 1e-3)
    totals = np.pad(merits.cumsum(axis=1), ((0, 0), (1, 0)))
    sums = np.where(np.triu(np.ones((_REACHES + 1,) * 2, bool), 1), totals[:, None] - totals[:, :, None], -np.inf)
    start, end = (
        median_around(each, 1, wrap=False) for each in np.divmod(sums.reshape(count, -1).argmax(axis=1), _REACHES + 1)
    )
    is_kept = (np.arange(_REACHES) >= start[:, None]) & (np.arange(_REACHES) < end[:, None])
    volumes = is_kept * (summit - bottom).clip(0) * (far - near)[:, None] + 1e-12
    left = float((through * volumes).sum() / volumes.sum())
    if (end - start).mean() > 0.97 * _REACHES:
        return thing, left
    front = near + (far - near) * start / _REACHES
    rear = np.maximum(near + (far - near) * end / _REACHES, front + _THINNEST * eye.camera_height)
    sides = [outward * each[:, None] for each in (front, rear)]
    kept = np.union1d(*(simplify(unit(np.c_[side, np.full(count, -front.mean())]), _TOLERANCE) for side in sides))
    outline = np.vstack([sides[0][kept], sides[1][kept[::-1]]]) + eye.foot
    return thing.changed(**keys_for(thing, first, outline, top, thing.given_by)), left
