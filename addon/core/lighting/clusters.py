"""Groups of VPLs, split until each is close enough to one lamp."""

import heapq
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from ..arrays import Array, Indices, Vectors, dot, length
from ..geometry.vpls import Vpls
from .lamps import fit_lamp, light_vector, strength

# Groups are judged on at most about this many of their VPLs.
SAMPLE = 4096
# Makes a bend or a step between surfaces count for more than any distance along one.
APART = 4.0

Group = tuple[Vpls, int]


def split_groups(groups: Sequence[Group], most: int, error: Callable[[Vpls], float]) -> list[Group]:
    """Halve the group with the largest error, while one has an error above 0 and there are fewer than `most`.

    Each group comes with a tag, which its halves inherit.
    """
    order = count()
    waiting = [(-error(vpls), next(order), vpls, tag) for vpls, tag in groups]
    heapq.heapify(waiting)
    while 0 < len(waiting) < most and waiting[0][0] < 0:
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
        true = light_vector(vpls, capture_point)
        misplaced = float(length(light_vector(lamp.as_vpls(), capture_point) - true))
        weight = strength(vpls)
        # Two windows joined by a glow fill little of their rectangle, which would blur their shadows into one.
        filled = weight.sum() ** 2 / (weight**2 / vpls.area).sum() / lamp.size.prod()
        if filled < 0.3:
            misplaced += 0.1 * float(length(true))
        return misplaced - tolerance

    return error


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
