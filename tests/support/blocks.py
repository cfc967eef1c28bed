"""Upright blocks in closed form: their picture, and the `thing` that stands for each in a job."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from .rooms import BOX


@dataclass(frozen=True)
class Block:
    """A box between two corners, on the +X side of `BOX`'s capture point."""

    low: tuple
    high: tuple

    def distance(self, origin, rays):
        """Along each ray; infinite where it misses."""
        with np.errstate(divide="ignore"):
            ends = np.sort([(np.array(corner) - origin) / rays for corner in (self.low, self.high)], axis=0)
        enters, leaves = ends[0].max(axis=-1), ends[1].min(axis=-1)
        return np.where((enters < leaves) & (enters > 0), enters, np.inf)

    def grown(self, margin):
        """Return it wider and higher by a margin, which may be negative. One on the floor stays there."""
        low = np.subtract(self.low, (0, margin, margin if self.low[2] else 0))
        return Block(tuple(low), tuple(np.add(self.high, (0, margin, margin))))

    def paint(self, rgb, colour):
        """Draw it over a panorama of `BOX`. `colour` is one, or a function of the position."""
        rays = BOX.rays(rgb.shape[1])
        distance = self.distance(BOX.capture_point, rays)
        hit = np.isfinite(distance)
        rgb[hit] = colour(BOX.capture_point + rays[hit] * distance[hit][:, None]) if callable(colour) else colour
        return rgb

    def shape(self, name):
        (x0, y0, _), (x1, y1, top) = self.low, self.high
        corners = np.stack(np.meshgrid(*zip(self.low, self.high, strict=True)), axis=-1).reshape(-1, 3)
        rays = corners - BOX.capture_point
        outline = corners[ConvexHull(rays[:, 1:] / rays[:, :1]).vertices]
        points = BOX.uv([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])
        return {"type": "thing", "name": name, "points": points, "silhouette": BOX.uv(outline), "height": top}


def distances(room, blocks, rays):
    """Return the distance along each ray from the capture point, and the index of the block that it meets, or -1."""
    each = [room.trace(room.capture_point, rays)[0], *(block.distance(room.capture_point, rays) for block in blocks)]
    return np.min(each, axis=0), np.argmin(each, axis=0) - 1


def top_under(polygons, x, y):
    """Return the height of the level, upward face of a mesh that is nearest a place."""
    is_level = polygons.area_vectors[:, 2] > 0.999 * np.linalg.norm(polygons.area_vectors, axis=1)
    corners = polygons.vertices[polygons.corners[is_level[polygons.face_of_corner]]]
    return corners[np.linalg.norm(corners[:, :2] - (x, y), axis=1).argmin(), 2]
