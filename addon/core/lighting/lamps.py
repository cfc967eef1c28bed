"""Rectangles fitted to groups of VPLs, which are split until each fits: area lamps, and portals over openings."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, channel_sum, dot, length, tangents, unit
from ..geometry.vpls import Vpls
from ..image.filters import dilate
from ..image.graph import label_mask
from ..sphere.coords import sphere_mean
from ..steps import Step, Steps
from .patterns import LOBES

# Metres between a lamp and its surface.
STAND_OFF = 0.005
# Beyond this correlation of its two coordinates a source is a slanted strip, and gets axes of its own.
SLANTED = 0.6
# With more of the sphere open than this, the stage is no room.
MOST_OPEN = 0.2
MOST_PORTALS = 8
# Groups are judged on at most about this many of their VPLs.
SAMPLE = 4096
# Makes a bend or a step between surfaces count for more than any distance along one.
APART = 4.0
SPLITS_PER_STEP = 256
# A rectangle may misplace this fraction of its own light, since each further lamp adds noise.
OWN_MISFIT = 0.06
# VPLs and a tag, such as the index of their source, which the halves of a group inherit.
Group = tuple[Vpls, int]


@dataclass(frozen=True, eq=False)
class AreaLamp:
    """A one-sided Lambertian rectangle in the stage's frame.

    The rows of `frame` are its two sides' directions and its normal. `intensity` is RGB radiance times area.
    A bulb is what reflections see; any other lamp hides from them, and they see the panorama's picture of it.
    """

    position: Vectors
    frame: Array
    size: Array
    intensity: Array
    is_bulb: bool = False
    # The index of its source in the plan's list, or -1 if it is a part of the rest of the light.
    source: int = -1
    # What multiplies its light in each of the `LOBES`.
    pattern: Array | None = None

    @property
    def mean_gain(self) -> Array:
        """The RGB factor by which its pattern changes its power."""
        cosines = np.maximum(LOBES @ self.frame[2], 0)
        return np.ones(3) if self.pattern is None else cosines @ self.pattern / cosines.sum()

    @property
    def mean_intensity(self) -> Array:
        """That of a lamp with the same power and no pattern."""
        return self.intensity * self.mean_gain

    @property
    def corners(self) -> Vectors:
        return self.position + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.size / 2 @ self.frame[:2]


def strength(vpls: Vpls) -> Array:
    """Return one number for each VPL, in proportion to its power."""
    return np.asarray(channel_sum(vpls.radiance) * vpls.area, np.float64)


def fit_lamp(vpls: Vpls) -> AreaLamp:
    """Fit the rectangle with the VPLs' power, centre and spread, kept within their extent and in front of them."""
    weight = strength(vpls)
    weight /= weight.sum()
    centre, normal = weight @ vpls.position, weight @ vpls.normal
    frame = tangents(unit(normal) if length(normal) > 1e-3 else vpls.normal[0].astype(np.float64))
    flat = (vpls.position - centre) @ frame[:2].T
    covariance = (flat.T * weight) @ flat
    if covariance[0, 1] ** 2 > SLANTED**2 * covariance[0, 0] * covariance[1, 1]:
        x = np.linalg.eigh(covariance)[1][:, 1] @ frame[:2]
        frame = np.stack([x, np.cross(frame[2], x), frame[2]])
    offsets = (vpls.position - centre) @ frame.T
    grain = float(weight @ vpls.area)
    size = np.sqrt(12 * (weight @ offsets[:, :2] ** 2) + grain)
    # A rectangle that reached into the next wall would lose part of its light there.
    room = 2 * np.minimum(offsets[:, :2].max(axis=0), -offsets[:, :2].min(axis=0)) + np.sqrt(grain)
    size = np.maximum(np.minimum(size, room), 1e-3)
    under = (np.abs(offsets[:, :2]) <= size / 2).all(axis=1)
    clearance = STAND_OFF + float(offsets[under, 2].max(initial=0))
    return AreaLamp(centre + frame[2] * clearance, frame, size, vpls.area.astype(np.float64) @ vpls.radiance)


def find_portals(local: Mask, vpls: Vpls) -> list[AreaLamp]:
    """Make a portal for each of the largest holes whose rim lies in a plane.

    A portal gives no light. It tells Cycles where the sky gets into a room, so that it does not have to search.
    """
    if local.all() or sphere_mean(~local) > MOST_OPEN:
        return []
    labels = label_mask(~local)
    rims, portals = dilate(labels)[local], []
    sizes = np.bincount(labels[~local])
    for label in np.argsort(-sizes)[:MOST_PORTALS].tolist():
        rim = vpls[rims == label]
        normal = rim.normal.mean(axis=0) if len(rim) else np.zeros(3)
        if sizes[label] > 0.02 * sizes.max() and length(normal) > 0.8:
            frame = tangents(unit(normal.astype(np.float64)))
            flat = rim.position @ frame.T
            low, high = flat.min(axis=0), flat.max(axis=0)
            centre = np.append((low + high)[:2] / 2, np.median(flat[:, 2])) @ frame
            portals.append(AreaLamp(centre, frame, (high - low)[:2], np.ones(3)))
    return portals


def split_groups(groups: Sequence[Group], most: int, error: Callable[[Vpls], float]) -> Steps[list[Group]]:
    """Halve the group with the largest error, while one has an error above 0 and there are fewer than `most`."""
    order = count()
    waiting = [(-error(vpls), next(order), vpls, tag) for vpls, tag in groups]
    heapq.heapify(waiting)
    while 0 < len(waiting) < most and waiting[0][0] < 0:
        if len(waiting) % SPLITS_PER_STEP == 0:
            yield Step(len(waiting) / most, "Finding lamps")
        _, _, vpls, tag = heapq.heappop(waiting)
        halves = _halve(vpls)
        for half in halves:
            heapq.heappush(waiting, (-error(half) if len(halves) > 1 else 0.0, next(order), half, tag))
    return [(vpls, tag) for _, _, vpls, tag in sorted(waiting, key=lambda item: -strength(item[2]).sum())]


def spread(vpls: Vpls) -> float:
    """Return power times squared size: to second order, the error of treating the group as a point."""
    sample = vpls[_sample_of(vpls)]
    weight = strength(sample)
    features = _features(sample, _radius(sample))
    variance = weight @ (features - weight @ features / weight.sum()) ** 2
    return float(variance.sum() * len(vpls) / len(sample)) if len(vpls) > 1 else 0.0


def misfit(capture_point: Vectors, tolerance: float) -> Callable[[Vpls], float]:
    """Return the error of a group: the light that its rectangle misplaces beyond `tolerance` (radiance × sr)."""

    def error(vpls: Vpls) -> float:
        lamp = fit_lamp(vpls)
        true = _light_vector(vpls, capture_point)
        misplaced = float(length(_light_vector(as_vpls(lamp, side=12), capture_point) - true))
        weight = strength(vpls)
        # Two windows joined by a glow fill little of their rectangle, which would blur their shadows into one.
        filled = weight.sum() ** 2 / (weight**2 / vpls.area).sum() / lamp.size.prod()
        if filled < 0.3:
            misplaced += 0.1 * float(length(true))
        return misplaced - max(tolerance, OWN_MISFIT * float(length(true)))

    return error


def _light_vector(vpls: Vpls, point: Vectors) -> Vectors:
    """Sum the radiance × solid angle × direction with which the VPLs reach a point, ignoring obstacles."""
    offsets = vpls.position - point
    facing = np.maximum(-dot(offsets, vpls.normal), 0)
    return (strength(vpls) * facing / np.maximum(dot(offsets, offsets), 1e-9) ** 2) @ offsets


def as_vpls(lamp: AreaLamp, side: int) -> Vpls:
    """Return a lamp as a square grid of VPLs, without its pattern."""
    steps = (np.arange(side) + 0.5) / side - 0.5
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * lamp.size
    area, count = float(lamp.size.prod()), side * side
    normals, radiance = np.tile(lamp.frame[2], (count, 1)), np.tile(lamp.intensity / area, (count, 1))
    return Vpls(lamp.position + grid @ lamp.frame[:2], normals, np.full(count, area / count), radiance)


def _sample_of(vpls: Vpls) -> Indices:
    return np.random.default_rng(0).integers(len(vpls), size=SAMPLE) if len(vpls) > SAMPLE else np.arange(len(vpls))


def _radius(vpls: Vpls) -> float:
    return float(np.sqrt(vpls.position.var(axis=0).sum()))


def _features(vpls: Vpls, radius: float) -> Array:
    plane = dot(vpls.position - vpls.position[0], vpls.normal)
    return np.column_stack([vpls.position, vpls.normal * (APART * radius), plane * APART])


def _halve(vpls: Vpls) -> list[Vpls]:
    """Cut a group in two across the feature that removes the most variance, or keep it whole if none does."""
    chosen = _sample_of(vpls)
    sample = vpls[chosen]
    radius = _radius(sample)
    features = _features(vpls, radius)
    values, weight = features[chosen].astype(np.float64), strength(sample)
    mean = weight @ values / weight.sum()
    values -= mean
    best_gain, best_axis, threshold = 0.0, 0, 0.0
    for axis in range(values.shape[1]):
        order = np.argsort(values[:, axis])
        left = np.cumsum(weight[order])[:-1]
        moment = np.cumsum(values[order] * weight[order, None], axis=0)[:-1]
        gain = dot(moment, moment) / np.maximum(left * (weight.sum() - left), 1e-300)
        gain[np.diff(values[order, axis]) < 1e-5 * max(radius, 1e-3)] = 0
        if len(gain) and gain.max() > best_gain:
            cut = int(gain.argmax())
            best_gain, best_axis = float(gain[cut]), axis
            threshold = float(values[order[cut : cut + 2], axis].mean() + mean[axis])
    below = features[:, best_axis] < threshold
    return [vpls[below], vpls[~below]] if best_gain > 0 and 0 < below.sum() < len(vpls) else [vpls]
