"""A stage drawn over its tone-mapped panorama."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, dot, tangents, unit, unit_circle
from ..geometry.calibration import Pose
from ..image.colour import key_scale, to_bytes, tone_map
from ..image.filters import dilate
from ..job.layers import Layer, colour_of
from ..lighting.plan import LightPlan
from ..sphere.coords import along_arcs, directions_from_uv, pixels_from_uv, uv_from_directions
from ..sphere.resample import nearest_resize
from .depth_scan import DepthScan
from .preview_labels import DOUBT, THING, Legend, draw_labels_on

GRID = 512, 1024
OUTLINE, LAMP, SUN, INK = (1.0, 1.0, 1.0), (1.0, 0.85, 0.0), (1.0, 0.4, 0.0), (0.05, 0.05, 0.05)
# From near to far.
_DEPTH_COLOURS = np.array([(1.0, 0.25, 0.2), (1.0, 0.8, 0.2), (0.3, 0.9, 0.4), (0.2, 0.7, 1.0), (0.45, 0.3, 0.95)])
# Contour lines of distance, in metres.
_CONTOURS = np.outer([0.1, 1, 10, 100, 1000], [1, 1.5, 2, 3, 4, 5, 7]).ravel()


def borders(labels: Array) -> Array:
    """Return the pixels whose label differs from the next one to the right or below."""
    return (labels != np.roll(labels, -1, axis=1)) | (labels != np.vstack([labels[1:], labels[-1:]]))


def depth_colours(distance: Image, local: Mask) -> Image:
    """Colour depth in sRGB, from red at the nearest local pixel to violet at the farthest; distant is dark."""
    logs = np.log(distance)
    span = np.percentile(logs[local], [0.5, 99.5]) + np.array([0, 1e-6]) if local.any() else (0, 1)
    stops = np.linspace(span[0], span[1], len(_DEPTH_COLOURS))
    return np.where(local[..., None], np.dstack([np.interp(logs, stops, channel) for channel in _DEPTH_COLOURS.T]), INK)


def _lamp_outlines(plan: LightPlan, pose: Pose) -> tuple[list[Vectors], list[Vectors]]:
    """Return closed loops of directions in the panorama's frame: the lamps' outlines, and rings around suns."""
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) / 2
    lamps = [unit(pose.to_panorama(lamp.position + corners * lamp.size @ lamp.frame[:2])) for lamp in plan.lamps]
    ring = unit_circle(np.linspace(0, 2 * np.pi, 25))
    suns = [unit(sun.direction + (0.04 + sun.angle / 2) * ring @ tangents(sun.direction)[:2]) for sun in plan.suns]
    return lamps, [loop @ pose.world_from_panorama for loop in suns]


def draw_preview(scan: DepthScan, plan: LightPlan, layers: Sequence[Layer], legend: Legend) -> Array:
    """Draw uint8 sRGB: layers as tints, depth as contour lines, edges in white, things in green, lamps in yellow.

    It has no margin, so that a pixel's place is its [u, v].
    """
    picture = nearest_resize(tone_map(scan.rgb, key_scale(scan.rgb)), *GRID).copy()
    if scan.claims:
        layer_map = nearest_resize(scan.claims.owner, *GRID)
        tints = np.array([colour_of(layers, index) for index in range(len(layers))])[layer_map]
        opacity = np.where(borders(layer_map), 1.0, 0.25) * (layer_map >= 0)
        picture += (tints - picture) * opacity[..., None]
    depth = scan.depth if scan.depth.distance.shape == GRID else scan.scan(*GRID)
    thing_map = np.full(GRID, -1)
    if depth.local.any():
        surfaces = np.where(depth.local, scan.shell.surface_of_triangle[depth.triangle], -1)
        is_thing = depth.local & np.array([bool(name) for name in legend.names])[surfaces]
        thing_map[is_thing] = surfaces[is_thing]
        contours = borders(np.searchsorted(_CONTOURS, depth.distance)) & depth.local & ~dilate(is_thing)
        picture[contours] += 0.7 * (depth_colours(depth.distance, depth.local) - picture)[contours]
        edges = borders(surfaces)
        normals = scan.shell.normals.astype(np.float32)[depth.triangle]
        for beside in (np.roll(normals, -1, axis=1), np.vstack([normals[1:], normals[-1:]])):
            edges |= depth.local & (dot(normals, beside) < 0.85)
        jumps = np.abs(np.log(depth.distance / np.roll(depth.distance, -1, axis=1))) > 0.1
        edges |= jumps & (np.abs(normals[..., 2]) < 0.5)
        _ink(picture, edges & ~is_thing, OUTLINE)
        # A thing's own edges are many, so they are only a stronger tint.
        picture += (THING - picture) * (is_thing * np.where(edges, 0.4, 0.12))[..., None]
        _ink(picture, borders(thing_map), THING)
    for loops, colour in zip(_lamp_outlines(plan, scan.pose), (LAMP, SUN), strict=True):
        _ink(picture, _traced(loops), colour)
    doubts = _traced([directions_from_uv(doubt.points) for doubt in legend.doubts])
    _ink(picture, dilate(doubts), DOUBT)
    draw_labels_on(picture, scan, thing_map, legend)
    return to_bytes(picture)


def _traced(paths: Sequence[Vectors]) -> Mask:
    line = np.zeros(GRID, bool)
    for path in paths:
        line[pixels_from_uv(uv_from_directions(along_arcs(path, 0.001)), *GRID)] = True
    return line


def _ink(picture: Image, line: Mask, colour: tuple[float, float, float]) -> None:
    """Draw a line with a dark halo, which keeps it visible on a bright picture."""
    picture[dilate(line)] *= 0.7
    picture[line] = colour
