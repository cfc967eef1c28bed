"""How well each panorama of a tour shows each texel of the shell. A shader shows the one with the highest score."""

from dataclasses import replace

import numpy as np

from ..arrays import Image, Mask, dot, length
from ..geometry.mesh import Shell
from ..image.raster import rasterise
from ..lighting.texels import Texels
from ..sphere.coords import pixels_from_uv
from ..stage.depth_scan import DepthScan

# All chosen. A score is this multiple of the logarithm of the panorama's pixels for each square metre.
_DETAIL = 0.5
# The scores of a panorama that does not see a texel, and of one that must not be shown there.
UNSEEN, BARRED = -30.0, -100.0
# Around an obstacle, the score falls with this power of the fraction of the neighbours that are seen.
_FEATHER = 6.0
_LEAST_COSINE = 0.03


def choice_map(scan: DepthScan, texels: Texels, patched: Mask | None) -> Image:
    """Return the scores as RGBA atlas maps of four panoramas each, one after the other.

    What the first shows in its `patched` pixels, no other may show: it would bring back what was removed.
    """
    positions, normals = _at_rest(scan.shell, texels)
    scores, barred = [], np.zeros_like(texels.seen)
    for view, sight in zip(scan.views, texels.sights, strict=True):
        offsets = view.pose.capture_point - positions
        pixel, distance = pixels_from_uv(view.pose.uv(positions), *view.depth.distance.shape), length(offsets) + 1e-9
        cosine = dot(offsets, normals) / distance
        is_seen = texels.atlas.covered & (cosine > 0) & (distance <= sight.near_horizon[pixel])
        detail = _DETAIL * np.log(np.maximum(cosine, _LEAST_COSINE) / distance**2)
        seen, detail = np.moveaxis(texels.blurred(np.dstack([is_seen, detail])), -1, 0)
        score = np.maximum(detail + _FEATHER * np.log(seen + 1e-9), UNSEEN)
        is_tripod = texels.spread(sight.is_tripod[pixel] & texels.atlas.covered)
        scores.append(np.where(barred | is_tripod, BARRED, score))
        if view is scan and patched is not None:
            barred = texels.spread(is_seen & patched[pixel], 2) & ~is_tripod
    scores += [np.full_like(scores[0], BARRED)] * (-len(scores) % 4)
    return np.vstack([np.dstack(scores[first : first + 4]) for first in range(0, len(scores), 4)]).astype(np.float32)


def _at_rest(shell: Shell, texels: Texels) -> tuple[Image, Image]:
    """Return the position and the normal whose picture each texel shows. A frozen mesh may have left them."""
    atlas = texels.atlas
    if all(surface.polygons.rest is None for surface in shell.surfaces):
        return atlas.position, texels.normal
    meshes = (surface.polygons for surface in shell.surfaces)
    rested = (each if each.rest is None else replace(each, vertices=each.rest) for each in meshes)
    rest = Shell(tuple(replace(surface, polygons=mesh) for surface, mesh in zip(shell.surfaces, rested, strict=True)))
    flat = (atlas.uv * atlas.chart.shape[::-1])[shell.triangles]
    return rasterise(flat, rest.positions, len(atlas.chart), atlas.chart.shape[1])[1], rest.normals[atlas.triangle]
