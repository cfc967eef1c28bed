"""The best place for an object and a first picture: clear floor, a few steps away, with something behind it."""

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, length, luminance, unit, unit_circle
from ..geometry.calibration import Pose
from ..geometry.depth import scan_depth
from ..geometry.mesh import Shell
from ..image.colour import MIDDLE_GREY, key_scale
from ..image.filters import binomial_blur
from ..sphere.coords import pixel_directions, pixel_solid_angles, pixels_from_uv
from ..sphere.resample import resize

GRID = 64, 128
# All chosen, in camera heights: the distances that are tried, the best of them, and the room that an object needs.
_DISTANCES, _BEST_DISTANCE, _CLEARANCE = np.geomspace(0.6, 2.2, 9), 1.6, 0.45
_AZIMUTHS = np.radians(np.arange(0, 360, 5))
# What is within this many camera heights of the floor belongs to it.
_ON_FLOOR = 0.04
# The view reaches this far to each side.
_HALF_VIEW = np.radians(42)
# The worth of the view's depth, floor and detail, and of a distance that is off by a factor of e. Clearance has 1.
_DEPTH, _FLOOR, _DETAIL, _OFF_DISTANCE = 0.6, 0.4, 0.6, 0.5
# The camera looks this far above the place, which puts that in the picture's lower part.
_ABOVE = np.radians(14)
# A view is exposed this many stops over middle grey, since rooms are mostly paler than that.
_OVER_GREY = 0.7
# But dark furniture must not burn the rest out: this fraction of the view stays under this value.
_MOST, _BRIGHTEST = 0.75, 0.7


def open_floor(
    shell: Shell, pose: Pose, rgb: Image | None = None, toward: Vectors | None = None, taken: Vectors | None = None
) -> Vectors:
    """Return a place on the floor, in the stage's frame. With the panorama, a view with more in it is preferred.

    So is one near the direction `toward`, and one away from the (n, 2) points that other objects have `taken`.
    """
    depth, height = scan_depth(shell, pose, *GRID), pose.camera_height
    rays = pixel_directions(*GRID) @ pose.world_from_panorama.T
    positions = pose.capture_point + rays * np.where(depth.local, depth.distance, 10 * height)[..., None]
    below = depth.local & (rays[..., 2] < -0.3)
    level = float(np.percentile(positions[below, 2], 10)) if below.any() else 0.0
    rise = (positions[..., 2] - level) / height
    obstacles = positions[depth.local & (rise > _ON_FLOOR) & (rise < 0.9), :2][::2]
    obstacles = obstacles if taken is None else np.vstack([obstacles, taken])

    ways = unit_circle(_AZIMUTHS)
    flat = ways[:, None] * _DISTANCES[:, None] * (height - level)
    places = np.dstack([flat, np.full(flat.shape[:2], level)])
    is_seen = (np.abs(rise) < _ON_FLOOR)[pixels_from_uv(pose.uv(places), *GRID)]
    clearance = length(flat[:, :, None] - obstacles).min(axis=2, initial=np.inf) / (_CLEARANCE * height)
    in_view = (unit(rays[..., :2]) @ ways.T > np.cos(_HALF_VIEW)) & (np.abs(rays[..., 2:] + 0.25) < 0.45)
    # By nearness, one wall that is close spoils a view, however far the rest of it reaches.
    view = _DEPTH * _ranked(-(np.maximum(height / depth.distance, 0.35) ** 2), in_view)
    view += _FLOOR * _ranked((np.abs(rise) < _ON_FLOOR).astype(float), in_view)
    if rgb is not None:
        tones = np.log(luminance(resize(rgb, *GRID)) * key_scale(rgb) + 0.02).clip(max=0)
        view += _DETAIL * _ranked(np.abs(tones - binomial_blur(tones)), in_view)
    if toward is not None:
        view += 2 * np.minimum(ways @ unit(toward[:2]) - np.cos(_HALF_VIEW / 2), 0) / (1 - np.cos(_HALF_VIEW))
    scores = np.minimum(clearance, 1) * is_seen + is_seen + view[:, None]
    scores -= _OFF_DISTANCE * np.abs(np.log(_DISTANCES / _BEST_DISTANCE))
    return np.array(places[np.unravel_index(scores.argmax(), scores.shape)])


def _ranked(values: Array, in_view: Mask) -> Array:
    """Return the mean of a map over each view, scaled to run from 0 to 1."""
    means = np.tensordot(values, in_view, 2) / in_view.sum(axis=(0, 1))
    return (means - means.min()) / (np.ptp(means) + 1e-3)


def view_of_place(eye: Vectors, place: Vectors) -> Vectors:
    """Return the direction in which a camera looks to show a place on the floor, and the room behind it."""
    offset = place - eye
    pitch = min(np.arctan2(offset[2], length(offset[:2])) + _ABOVE, 0)
    return np.append(unit(offset[:2]) * np.cos(pitch), np.sin(pitch))


def exposure_toward(rgb: Image, ahead: Vectors) -> float:
    """Return the stops that expose a view well, by the log-average around a direction of the panorama's frame."""
    level = luminance(resize(rgb, *GRID)) + 1e-3 * MIDDLE_GREY / key_scale(rgb)
    weights = pixel_solid_angles(*GRID) * (0.02 + np.maximum(pixel_directions(*GRID) @ ahead, 0) ** 6)
    by_average = np.log2(MIDDLE_GREY) - np.average(np.log2(level), weights=weights) + _OVER_GREY
    order = level.argsort(axis=None)
    bright = np.interp(_MOST, np.cumsum(weights.flat[order]) / weights.sum(), level.flat[order])
    return float(min(by_average, np.log2(_BRIGHTEST / bright)))
