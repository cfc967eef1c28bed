"""Sources on things and behind them. A luminaire is a thing that glows, such as a lamp on a stand or a cord."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, channel_sum, dot, length, tangents, unit
from ..geometry.calibration import Pose
from ..geometry.depth import DepthMap
from ..geometry.fringes import fringe_pixels, things_seen
from ..geometry.mesh import Shell
from ..image.filters import dilate, erode
from ..image.graph import label_mask
from ..sphere.coords import pixel_directions, pixel_solid_angles, pixels_from_uv
from .lamps import STAND_OFF, AreaLamp
from .sources import MARGIN

# All chosen. A luminaire is at most this many metres wide, and glows over this fraction of its width unless it hangs.
WIDEST, LEAST_GLOWING = 1.5, 0.5
# One that hangs is at least this far above the floor, in camera heights.
HANGING = 0.8
# Light on a thing's edge is the thing's own if it is this many times as bright as all that lies beyond the edge.
OWN_LIGHT = 2.0
# A lamp makes up for what things hide of it, down to this visible fraction.
LEAST_VISIBLE = 0.4
# What glows on a face whose normal is more upright than this is a patch of light on a top.
LEVEL = 0.7
MOST_CANDIDATES = 32
SIDES = 6


@dataclass(frozen=True, eq=False)
class Luminaire:
    """The flat indices of the `pixels` that glow, and the (n, 3) corners of the part of the thing that they show."""

    pixels: Indices
    corners: Vectors


def place_sources(
    rgb: Image, bright: Mask, depth: DepthMap, shell: Shell, pose: Pose
) -> tuple[DepthMap, list[Luminaire]]:
    """Return the depth at which the `bright` pixels give their light, and the luminaires, the strongest first.

    Silhouettes are not exact. So a window's light is taken off the edge of a chair, and a lamp's off the wall.
    """
    thing, level = things_seen(depth, shell), channel_sum(rgb) * bright
    on_thing, fringe = thing >= 0, fringe_pixels(thing)
    if not (bright & dilate(on_thing, fringe)).any():
        return depth, []
    core = erode(on_thing, fringe - 1)
    beyond = dilate(level * ~dilate(on_thing, fringe), 2 * fringe + MARGIN)
    widths = np.array([length(np.ptp(each.polygons.vertices[:, :2], axis=0)) for each in shell.surfaces])
    # The sun at a roof's edge is far brighter than the sky around it.
    may_be_sun = (widths[thing] > 2 * WIDEST) & dilate(~depth.local, fringe)
    is_own = dilate(bright & core & ~may_be_sun, fringe) | ((level > OWN_LIGHT * beyond) & ~may_be_sun)
    leaks = bright & on_thing & ~is_own
    shown = np.arange(thing.size).reshape(thing.shape)
    behind = np.where(on_thing, -1, shown)
    for _ in range(fringe if leaks.any() else 0):
        behind = np.where(behind < 0, dilate(behind), behind)
    leaks &= behind >= 0
    shown[leaks] = behind[leaks]

    seeds = bright & on_thing & ~leaks
    labels = label_mask(dilate(seeds, fringe))
    light = np.bincount(labels[seeds], (level * pixel_solid_angles(*level.shape))[seeds])
    luminaires = []
    for label in np.argsort(-light)[:MOST_CANDIDATES].tolist():
        own = np.flatnonzero(seeds & (labels == label))
        own = own[thing.flat[own] == np.bincount(thing.flat[own], level.flat[own]).argmax()]
        if (found := _luminaire(own, thing, depth, shell, pose)) is not None:
            # With one distance and one normal, its pixels make one source.
            shown[dilate(bright & (labels == label), MARGIN)] = found[1]
            luminaires.append(found[0])
    return DepthMap(depth.distance.ravel()[shown], depth.triangle.ravel()[shown]), luminaires


def _luminaire(
    pixels: Indices, thing: Indices, depth: DepthMap, shell: Shell, pose: Pose
) -> tuple[Luminaire, int] | None:
    """Return the luminaire that a thing's glowing pixels show, and the one that faces the capture point best.

    A patch of sun or a highlight on a part of something is none.
    """
    surface, rows = int(thing.flat[pixels[0]]), np.unique(pixels // thing.shape[1])
    rays = pixel_directions(*thing.shape).reshape(-1, 3)[pixels] @ pose.world_from_panorama.T
    normals = shell.normals[depth.triangle.flat[pixels]]
    heights = pose.camera_height + rays[:, 2] * depth.distance.flat[pixels]
    triangles = shell.positions[shell.surface_of_triangle == surface]
    hangs = triangles[..., 2].min() > HANGING * pose.camera_height
    glows = len(pixels) >= LEAST_GLOWING * np.count_nonzero(thing[rows] == surface)
    corners = _between(triangles, heights.min() - STAND_OFF, heights.max() + STAND_OFF)
    if not (hangs or glows) or np.median(normals[:, 2]) > LEVEL or np.ptp(corners[:, :2], axis=0).max() > WIDEST:
        return None
    # A dark cap or rim beside the glow must not bury the upper or the lower lamp.
    near, beyond = triangles.reshape(-1, 3), np.ptp(corners, axis=0).max() / 2
    near = near[(near[:, 2] > heights.min() - beyond * hangs) & (near[:, 2] < heights.max() + beyond)]
    return Luminaire(pixels, np.vstack([corners, near])), int(pixels[dot(rays, normals).argmin()])


def _between(triangles: Vectors, low: float, high: float) -> Vectors:
    """Return the corners of what lies between two heights of (n, 3, 3) triangles."""
    starts, ends = triangles.reshape(-1, 3), np.roll(triangles, 1, axis=1).reshape(-1, 3)
    parts = [starts[(starts[:, 2] >= low) & (starts[:, 2] <= high)]]
    for height in (low, high):
        is_cut = (starts[:, 2] - height) * (ends[:, 2] - height) < 0
        start, edge = starts[is_cut], (ends - starts)[is_cut]
        parts.append(start + edge * ((height - start[:, 2]) / edge[:, 2])[:, None])
    return np.vstack(parts)


def lamps_around(luminaire: Luminaire, lamps: list[AreaLamp], capture_point: Vectors) -> list[AreaLamp]:
    """Replace a luminaire's lamps by six that face outward from a box around it, and light the capture point alike.

    The box turns an edge to the capture point, from where it is then about as bright as on average.
    """
    x, y, _ = unit((luminaire.corners.mean(axis=0) - capture_point) * (1, 1, 0))
    axes = np.array([[x + y, y - x, 0], [x - y, x + y, 0], [0, 0, np.sqrt(2)]]) / np.sqrt(2)
    within = luminaire.corners @ axes.T
    low, high = within.min(axis=0), within.max(axis=0)
    half, centre = (high - low) / 2, (low + high) / 2 @ axes
    box = []
    for axis, sign in np.ndindex(3, 2):
        frame = tangents(axes[axis] * (1 - 2 * sign))
        # Smaller than the box's face, which may reach into a wall.
        size = np.maximum(np.abs(frame[:2] @ axes.T) @ half, 0.01)
        position = centre + frame[2] * (half[axis] + STAND_OFF)
        box.append(replace(lamps[0], position=position, frame=frame, size=size, intensity=np.ones(3)))
    measured, made = (np.sum([_light_at(lamp, capture_point) for lamp in each], axis=0) for each in (lamps, box))
    if not (made.all() and measured.any()):
        return lamps
    return [replace(lamp, intensity=measured / made) for lamp in box]


def _light_at(lamp: AreaLamp, point: Vectors) -> Array:
    """Return the irradiance that a lamp, taken as small, gives to a point that faces it."""
    offset = point - lamp.position
    return lamp.intensity * max(float(offset @ lamp.frame[2]), 0) / float(length(offset)) ** 3


def making_up_for_things(lamp: AreaLamp, depth: DepthMap, shell: Shell, pose: Pose) -> AreaLamp:
    """Strengthen a lamp by the part of its rectangle that things hide, so that its visible part has all its light."""
    steps = (np.arange(16) + 0.5) / 16 - 0.5
    points = lamp.position + (np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * lamp.size) @ lamp.frame[:2]
    pixels = pixels_from_uv(pose.uv(points), *depth.distance.shape)
    triangle = depth.triangle[pixels]
    seen = pose.capture_point + unit(points - pose.capture_point) * depth.distance[pixels][:, None]
    is_in_front = (seen - lamp.position) @ lamp.frame[2] > 0.01 * depth.distance[pixels]
    is_hidden = (triangle >= 0) & shell.is_thing[shell.surface_of_triangle[triangle]] & is_in_front
    return replace(lamp, intensity=lamp.intensity / max(1 - float(is_hidden.mean()), LEAST_VISIBLE))
