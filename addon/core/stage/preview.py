"""A stage drawn over its tone-mapped panorama."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, dot, tangents, unit
from ..geometry.calibration import Pose
from ..image.filters import dilate
from ..image.tone import key_scale, to_bytes, tone_map
from ..job.layers import Layer, colour_of
from ..lighting.plan import LightPlan
from ..sphere.coords import pixels_from_uv, uv_from_directions
from ..sphere.curves import along_arcs
from ..sphere.resample import nearest_resize
from .depth_scan import DepthScan

GRID = 512, 1024
OUTLINE, LAMP, SUN, INK = (1.0, 1.0, 1.0), (1.0, 0.85, 0.0), (1.0, 0.4, 0.0), (0.05, 0.05, 0.05)
# From near to far.
_DEPTH_COLOURS = np.array([(1.0, 0.25, 0.2), (1.0, 0.8, 0.2), (0.3, 0.9, 0.4), (0.2, 0.7, 1.0), (0.45, 0.3, 0.95)])
# Contour lines of distance, in metres.
_CONTOURS = np.outer([0.1, 1, 10, 100, 1000], [1, 1.5, 2, 3, 4, 5, 7]).ravel()


def borders(labels: Array) -> Array:
    """Pixels whose label differs from the next one to the right or below."""
    return np.asarray((labels != np.roll(labels, -1, axis=1)) | (labels != np.vstack([labels[1:], labels[-1:]])))


def depth_colours(distance: Array, local: Array) -> Array:
    """sRGB from red at the nearest local pixel to violet at the farthest, and dark where the light is distant."""
    logs = np.log(distance)
    span = np.percentile(logs[local], [0.5, 99.5]) + np.array([0, 1e-6]) if local.any() else (0, 1)
    stops = np.linspace(span[0], span[1], len(_DEPTH_COLOURS))
    return np.where(local[..., None], np.dstack([np.interp(logs, stops, channel) for channel in _DEPTH_COLOURS.T]), INK)


def lamp_outlines(plan: LightPlan, pose: Pose) -> tuple[list[Array], list[Array]]:
    """Closed loops of directions in the panorama's frame: one for each lamp, and a ring around each sun."""
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) / 2
    lamps = [unit(pose.to_panorama(lamp.position + corners * lamp.size @ lamp.frame[:2])) for lamp in plan.lamps]
    angles = np.linspace(0, 2 * np.pi, 25)
    ring = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    suns = [unit(sun.direction + (0.04 + sun.angle / 2) * ring @ tangents(sun.direction)[:2]) for sun in plan.suns]
    return lamps, [each @ pose.world_from_panorama for each in suns]


def draw_preview(survey: DepthScan, plan: LightPlan, layers: Sequence[Layer]) -> Array:
    """uint8 sRGB: layers as tints, depth as contour lines, the shell's edges in white and lamps in yellow."""
    picture = nearest_resize(tone_map(survey.rgb, key_scale(survey.rgb)), *GRID).copy()
    if survey.claims:
        owner = nearest_resize(survey.claims.owner, *GRID)
        tints = np.array([colour_of(layers, index) for index in range(len(layers))])[owner]
        share = np.where(borders(owner), 1.0, 0.25) * (owner >= 0)
        picture += (tints - picture) * share[..., None]
    depth = survey.depth if survey.depth.distance.shape == GRID else survey.scan(*GRID)
    if depth.local.any():
        contours = borders(np.searchsorted(_CONTOURS, depth.distance)) & depth.local
        picture[contours] += 0.7 * (depth_colours(depth.distance, depth.local) - picture)[contours]
        edges = borders(np.where(depth.local, survey.shell.surface_of_triangle[depth.triangle], -1))
        normals = survey.shell.normals.astype(np.float32)[depth.triangle]
        for beside in (np.roll(normals, -1, axis=1), np.vstack([normals[1:], normals[-1:]])):
            edges |= depth.local & (dot(normals, beside) < 0.85)
        edges |= (np.abs(np.log(depth.distance / np.roll(depth.distance, -1, axis=1))) > 0.1) & (
            np.abs(normals[..., 2]) < 0.5
        )
        _ink(picture, edges, OUTLINE)
    for loops, colour in zip(lamp_outlines(plan, survey.pose), (LAMP, SUN), strict=True):
        line = np.zeros(GRID, bool)
        for loop in loops:
            line[pixels_from_uv(uv_from_directions(along_arcs(loop, 0.001)), *GRID)] = True
        _ink(picture, line, colour)
    return to_bytes(picture)


def _ink(picture: Array, line: Array, colour: tuple[float, float, float]) -> None:
    """A dark halo keeps the line visible on a bright picture."""
    picture[dilate(line)] *= 0.7
    picture[line] = colour
