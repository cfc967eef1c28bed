"""Small tools for the tests that need no Blender."""

from collections import Counter

import cv2
import numpy as np

from panostage.addon.core.geometry.calibration import Pose
from panostage.addon.core.geometry.mesh import Polygons, Shell, Surface


def pose_of(room):
    return Pose(room.world_from_panorama, room.camera_height)


def fan_surface(vertices, faces):
    """A surface of convex faces."""
    polygons = Polygons.from_faces(np.array(vertices, float), faces)
    fans = [
        (start, start + i, start + i + 1)
        for start, size in zip(polygons.starts, polygons.sizes, strict=True)
        for i in range(1, size - 1)
    ]
    return Surface(polygons, np.array(fans))


def shell_of(room):
    """A room whose every corner the capture point sees the inside of, as fans around that point."""
    count = len(room.outline)
    rings = [(*corner, z) for z in (0, room.height) for corner in room.outline]
    faces = []
    for a in range(count):
        b = (a + 1) % count
        faces += [[2 * count, a, b], [2 * count + 1, b + count, a + count], [b, a, a + count, b + count]]
    return Shell((fan_surface([*rings, (0, 0, 0), (0, 0, room.height)], faces),))


def is_closed(polygons):
    edges = Counter(zip(polygons.corners.tolist(), polygons.corners[polygons.next_corner].tolist(), strict=True))
    return all(edges[b, a] == count for (a, b), count in edges.items())


def painted(room, width):
    return room.painted(room.capture_point, room.rays(width))


def coarse(rgb):
    """Average a panorama down to 64×32, at which differently resampled copies can be compared."""
    return cv2.resize(rgb, (64, 32), interpolation=cv2.INTER_AREA)
