"""Doorways: passages that join two rooms, and the openings that they cut into the rooms' walls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Vectors, length, unit
from .mesh import Polygons, contains, cross2
from .outlines import anticlockwise, outward_normals, sides_of

# Chosen: the metres by which a doorway may fall short of a wall, and still open it.
REACH = 0.03
# Its threshold may overlap the rooms' floors, so it lies this many metres lower.
_SUNK = 0.002
_LEAST_OPENING = 0.05


@dataclass(frozen=True, eq=False)
class Doorway:
    """Its (4, 2) corners on the floor, and the levels of its threshold and its lintel."""

    corners: Vectors
    bottom: float
    top: float

    def passage(self, rooms: Sequence[Vectors]) -> Polygons:
        """Make its threshold, its lintel and its jambs, facing inward. A side that lies in a room's outline is open."""
        corners = anticlockwise(self.corners)
        outward = corners + sides_of(corners) / 2 + REACH * outward_normals(corners)
        is_open = [any(contains(room, place) for room in rooms) for place in outward]
        levels = np.repeat([self.bottom - _SUNK, self.top], 4)
        jambs = [[at + 4, (at + 1) % 4 + 4, (at + 1) % 4, at] for at in range(4) if not is_open[at]]
        return Polygons.from_faces(
            np.column_stack([np.tile(corners, (2, 1)), levels]), [[0, 1, 2, 3], [7, 6, 5, 4], *jambs]
        )

    def span_of(self, start: Vectors, end: Vectors) -> tuple[float, float] | None:
        """Return the fractions of a wall between which the doorway opens it."""
        corners, low, high = anticlockwise(self.corners), 0.0, 1.0
        for corner, side in zip(corners, unit(sides_of(corners)), strict=True):
            before, after = (float(cross2(side, each - corner)) for each in (start, end))
            if abs(cross2(side, unit(end - start))) < 0.5:
                before, after = before + REACH, after + REACH
            if max(before, after) < 0:
                return None
            if min(before, after) < 0:
                crossing = before / (before - after)
                low, high = (max(low, crossing), high) if before < 0 else (low, min(high, crossing))
        return (low, high) if (high - low) * length(end - start) > _LEAST_OPENING else None


def with_openings(room: Polygons, doorways: Sequence[Doorway], z: float) -> Polygons:
    """Notch the lower edges of a room's walls. `z` is the level of the mesh's own origin, where its floor is."""
    vertices, faces = list(room.vertices), []
    for face in np.split(room.corners, room.starts[1:]):
        corners, notched = room.vertices[face], []
        # A notch must not touch the wall's other edges, or the face would fall apart.
        highest = corners[corners[:, 2] > 1e-6, 2].min(initial=np.inf) - _SUNK
        for index, start, end in zip(face.tolist(), corners, np.roll(corners, -1, axis=0), strict=True):
            notched.append(index)
            if max(start[2], end[2]) > 1e-6 or highest == np.inf:
                continue
            spans = [(*span, each.top - z) for each in doorways if (span := each.span_of(start[:2], end[:2]))]
            reached = 0.0
            for low, high, top in sorted(spans):
                low, high = max(low, reached + 1e-4), min(high, 1 - 1e-4)
                if low < high and top > 0:
                    rise, reached = np.array([0, 0, min(top, highest)]), high
                    first, last = start + (end - start) * low, start + (end - start) * high
                    notched += range(len(vertices), len(vertices) + 4)
                    vertices += [first, first + rise, last + rise, last]
        faces.append(notched)
    return Polygons.from_faces(np.array(vertices), faces)
