"""What the capture point sees of a mesh: an exact scan conversion on the sphere, and the fronts of faces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Image, Indices, Mask, Vectors, batches, dot, expand_ranges, tangents, unit
from ..image.graph import connected_components
from ..sphere.coords import column_azimuths, row_elevations
from .calibration import Pose
from .mesh import Shell, cross2

DISTANT = 1e10
ANY_SURFACE, NO_SURFACE = -1, -2
BAND_PIXELS = 1 << 18
BATCH_TRIANGLES = 1 << 13
# A run of at least this many pixels in a row is filled as part of a rectangle.
LONG_RUN = 100
# Neighbouring triangles overlap by this many radians, so that rounding opens no crack between them.
OVERLAP = 1e-9
_NOTHING = np.int64(np.float32(DISTANT).view(np.int32)) << 32 | np.int64(0xFFFFFFFF)
_SIGN = np.int64(-(2**63))


@dataclass(frozen=True, eq=False)
class DepthMap:
    """Per pixel, metres from the capture point (`DISTANT` where nothing is hit) and the triangle (or -1)."""

    distance: Image
    triangle: Indices

    @property
    def local(self) -> Mask:
        return self.triangle >= 0


def scan_depth(
    shell: Shell, pose: Pose, height: int, width: int, wanted: Indices | None = None, origin: Vectors | None = None
) -> DepthMap:
    """Find the nearest surface through each pixel's centre, on the panorama's own grid.

    `wanted` may name a surface for each pixel, which then wins wherever it is hit at all, or be `NO_SURFACE`.
    An `origin` takes the place of the capture point.
    """
    positions = shell.positions if origin is None else shell.positions + (pose.capture_point - origin)
    triangles = _Triangles(positions, pose, height)
    distance, triangle = np.empty((height, width), np.float32), np.empty((height, width), np.int32)
    azimuths = column_azimuths(width)
    cos_azimuth, sin_azimuth = np.cos(azimuths).astype(np.float32), np.sin(azimuths).astype(np.float32)
    elevations = triangles.elevations
    cos_elevation, sin_elevation = np.cos(elevations).astype(np.float32), np.sin(elevations).astype(np.float32)
    band = max(1, BAND_PIXELS // width)
    for top in range(0, height, band):
        bottom = min(top + band, height)
        # Positive floats sort like their bits, so one integer minimum finds the nearest distance and its triangle.
        # The sign bit puts a wanted surface first.
        nearest = np.full((bottom - top, width), _NOTHING)
        first, last = np.maximum(triangles.first_row, top), np.minimum(triangles.last_row, bottom - 1)
        touching = np.flatnonzero(first <= last)
        row_counts = (last - first + 1)[touching]
        for batch in batches(row_counts, 1 << 16):
            which, rows = expand_ranges(first[touching[batch]], row_counts[batch])
            ids, rows, starts, counts = triangles.spans(touching[batch][which], rows, width)
            for which, row, columns, covered in _blocks(ids, rows, starts, counts):
                x, y, z = triangles.planes[which].T
                level = x * cos_azimuth[columns] + y * sin_azimuth[columns]
                inverse = cos_elevation[row] * level + z * sin_elevation[row]
                keys = (1 / np.maximum(inverse, np.float32(1e-9))).view(np.int32).astype(np.int64) << 32 | which
                if wanted is not None:
                    keys |= _SIGN * (wanted[row.ravel(), columns] == shell.surface_of_triangle[which])
                if covered is None:
                    np.minimum.at(nearest.ravel(), (row - top) * width + columns, keys)
                else:
                    block = nearest[row[0, 0] - top : row[-1, 0] + 1 - top, columns]
                    np.minimum(block, keys, out=block, where=covered)
        if wanted is not None:
            nearest = np.where(wanted[top:bottom] == NO_SURFACE, _NOTHING, nearest & ~_SIGN)
        distance[top:bottom] = (nearest >> 32).astype(np.int32).view(np.float32)
        triangle[top:bottom] = nearest
    return DepthMap(distance, triangle)


def _blocks(ids: Array, rows: Array, starts: Array, counts: Array) -> Iterator[tuple[Any, Array, Any, Array | None]]:
    """Yield runs of pixels as (triangle, rows, columns, mask).

    A large triangle's runs in consecutive rows come as one rectangle with a mask, which is far faster. All the others
    come together, pixel by pixel, with no mask.
    """
    long = np.flatnonzero(counts >= LONG_RUN)
    long = long[np.lexsort((rows[long], starts[long] == 0, ids[long]))]
    breaks = (np.diff(ids[long]) != 0) | (np.diff(rows[long]) != 1)
    for runs in filter(len, np.split(long, np.flatnonzero(breaks) + 1)):
        left, right = starts[runs, None].astype(np.int32), (starts + counts)[runs, None].astype(np.int32)
        columns = np.arange(left.min(), right.max(), dtype=np.int32)
        covered = (columns >= left) & (columns < right)
        yield int(ids[runs[0]]), rows[runs, None], slice(columns[0], columns[-1] + 1), covered
    short = np.flatnonzero(counts < LONG_RUN)
    for part in batches(counts[short], BAND_PIXELS):
        which, columns = expand_ranges(starts[short[part]], counts[short[part]])
        yield ids[short[part]][which], rows[short[part]][which], columns, None


class _Triangles:
    """Triangles around the capture point, each as the three half-spaces that meet in its cone of directions."""

    def __init__(self, positions: Vectors, pose: Pose, height: int) -> None:
        count = len(positions)
        self.elevations = row_elevations(height)
        self.planes, self.edges = np.empty((count, 3), np.float32), np.empty((count, 3, 3))
        self.first_row, self.last_row = np.empty((2, count), np.intp)
        for start in range(0, count, BATCH_TRIANGLES):
            batch = slice(start, start + BATCH_TRIANGLES)
            self._set(batch, pose.to_panorama(positions[batch]), height)

    def _set(self, batch: slice, corners: Vectors, height: int) -> None:
        rays = unit(corners)
        next_rays = np.roll(rays, -1, axis=1)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        offsets = dot(normals, corners[:, 0])
        edge_on = np.abs(dot(unit(normals), corners[:, 0])) < 1e-7
        # 1 / distance = plane · direction.
        self.planes[batch] = normals / np.where(edge_on, 1.0, offsets)[:, None]
        turns = unit(np.cross(rays, next_rays))
        self.edges[batch] = turns * np.sign(offsets)[:, None, None]

        # An edge reaches beyond its ends where it climbs at one end and falls at the other.
        climbs_at_start, climbs_at_end = np.cross(turns, rays)[..., 2] > 0, np.cross(turns, next_rays)[..., 2] > 0
        peak = np.hypot(turns[..., 0], turns[..., 1])
        highest = np.where(climbs_at_start & ~climbs_at_end, peak, rays[..., 2]).max(axis=1, initial=-1)
        lowest = np.where(~climbs_at_start & climbs_at_end, -peak, rays[..., 2]).min(axis=1, initial=1)
        highest[(self.edges[batch, :, 2] >= 0).all(axis=1)] = 1
        lowest[(self.edges[batch, :, 2] <= 0).all(axis=1)] = -1
        row_of = np.arccos(np.clip([highest, lowest], -1, 1)) / np.pi * height - 0.5
        self.first_row[batch] = np.ceil(row_of[0] - 1e-3)
        self.last_row[batch] = np.where(edge_on, -1, np.floor(row_of[1] + 1e-3))

    def spans(self, ids: Indices, rows: Indices, width: int) -> tuple[Indices, Indices, Indices, Indices]:
        """Return the runs of pixels that each triangle covers in its row, as (triangle, row, first column, count)."""
        edges = self.edges[ids]
        # Each half-space holds one arc of the row: `reach` radians to both sides of `middle`, measured from u = 0.
        middle = np.pi - np.arctan2(edges[..., 1], edges[..., 0])
        level = np.maximum(np.hypot(edges[..., 0], edges[..., 1]), 1e-12)
        limit = (-edges[..., 2] * np.tan(self.elevations[rows])[:, None] - OVERLAP) / level
        reach = np.arccos(np.clip(limit, -1, 1))
        ends = np.concatenate([middle - reach, middle + reach], axis=1) % (2 * np.pi)
        ends = np.pad(np.sort(ends, axis=1), ((0, 0), (1, 1)), constant_values=(0, 2 * np.pi))
        columns = np.ceil(ends * (width / (2 * np.pi)) - 0.5).astype(np.intp)
        pair, piece = np.nonzero(columns[:, 1:] > columns[:, :-1])
        centre = (ends[pair, piece] + ends[pair, piece + 1]) / 2
        inside = (np.cos(centre[:, None] - middle[pair]) >= limit[pair]).all(axis=1)
        pair, piece = pair[inside], piece[inside]
        return ids[pair], rows[pair], columns[pair, piece], columns[pair, piece + 1] - columns[pair, piece]


def faces_to_turn(shell: Shell, pose: Pose, depth: DepthMap, further: Sequence[Pose] = ()) -> list[Mask]:
    """Return, for each surface, a mask of the faces to turn over so that the capture points see mostly fronts.

    A face that none sees follows the majority of its own connected component.
    """
    count = len(shell.polygons.sizes)
    votes = np.zeros(count)
    for each in (pose, *further):
        seen = depth if each is pose else scan_depth(shell, each, len(depth.distance), depth.distance.shape[1])
        pixels = np.bincount(seen.triangle[seen.local], minlength=len(shell.triangles))
        from_behind = np.sign(dot(shell.true_normals, shell.positions[:, 0] - each.capture_point))
        votes += np.bincount(shell.face_of_triangle, pixels * from_behind, count)
    pieces = connected_components(count, *shell.polygons.neighbours())
    turn = np.where(votes != 0, votes, np.bincount(pieces, votes)[pieces]) > 0
    return np.split(turn, shell.offsets("sizes")[1:-1])


def is_behind_shell(shell: Shell, pose: Pose, position: Vectors) -> bool:
    """Tell whether the first surface on the way from `position` to the capture point shows its back."""
    ray = pose.capture_point - position
    across = tangents(unit(ray))[:2]
    flat = shell.positions @ across.T - across @ position
    sides = cross2(flat, np.roll(flat, -1, axis=1))
    corners = shell.positions[(sides >= 0).all(axis=1) | (sides <= 0).all(axis=1)] - position
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    closing = normals @ ray
    fraction = dot(normals, corners[:, 0]) / np.where(closing == 0, np.nan, closing)
    hits = np.flatnonzero((fraction > 0) & (fraction < 1))
    return bool(len(hits) and closing[hits[fraction[hits].argmin()]] > 0)
