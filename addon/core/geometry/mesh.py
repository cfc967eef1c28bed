"""Meshes as arrays: plane polygons, polygons to hand to Blender, and triangles to measure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Array, Indices, Mask, Vectors, batches, dot, length, tangents, unit, unit_circle
from .roughness import smoothed_normals

# Chosen: a mesh with fewer faces was modelled, and has no noise.
LEAST_ROUGH_FACES = 2_000


@dataclass(frozen=True, eq=False)
class Polygons:
    """A mesh: (n, 3) `vertices`; the vertex of every face corner, face after face; each face's number of corners.

    A frozen mesh has `rest`: for each vertex, the position in the stage's frame whose picture it carries.
    """

    vertices: Vectors
    corners: Indices
    sizes: Indices
    rest: Vectors | None = None

    @classmethod
    def from_faces(cls, vertices: Vectors, faces: Sequence[Sequence[int]]) -> "Polygons":
        corners = np.array([corner for face in faces for corner in face], np.int32)
        return cls(np.asarray(vertices, np.float64), corners, np.array([len(face) for face in faces], np.int32))

    @property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def face_of_corner(self) -> Indices:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def next_corner(self) -> Indices:
        following = np.arange(1, len(self.corners) + 1)
        following[self.starts + self.sizes - 1] = self.starts
        return following

    @property
    def area_vectors(self) -> Vectors:
        """Each face's normal times its area."""
        here = self.vertices[self.corners]
        return np.add.reduceat(np.cross(here, here[self.next_corner]), self.starts) / 2

    @property
    def centres(self) -> Vectors:
        """The mean of each face's corners."""
        return np.add.reduceat(self.vertices[self.corners], self.starts) / self.sizes[:, None]

    def mirrored_corners(self, faces: Mask) -> Indices:
        """Return, for each corner, the one that replaces it when the chosen faces are turned over."""
        face, corner = self.face_of_corner, np.arange(len(self.corners))
        return np.where(faces[face], (2 * self.starts + self.sizes - 1)[face] - corner, corner)

    @property
    def edges(self) -> Vectors:
        """The (n, 2, 3) ends of each edge."""
        return self.vertices[np.unique(np.sort([self.corners, self.corners[self.next_corner]], axis=0), axis=1).T]

    def transformed(self, matrix: Array) -> "Polygons":
        return replace(self, vertices=self.vertices @ matrix[:3, :3].T + matrix[:3, 3])

    def neighbours(self) -> tuple[Indices, Indices]:
        """Return the pairs of faces that share an edge."""
        ends = np.sort([self.corners, self.corners[self.next_corner]], axis=0).astype(np.int64)
        edges = ends[0] * len(self.vertices) + ends[1]
        order = np.argsort(edges, kind="stable")
        shared = np.flatnonzero(np.diff(edges[order]) == 0)
        faces = self.face_of_corner[order]
        return faces[shared], faces[shared + 1]


@dataclass(frozen=True, eq=False)
class Surface:
    """One mesh of a stage, in the stage's frame. `triangles` holds (n, 3) indices of face corners.

    One that `is_thing` is closed, and follows the picture only to within a few pixels.
    """

    polygons: Polygons
    triangles: Indices
    is_thing: bool = False

    def flipped(self, faces: Mask) -> "Surface":
        """Return it with the chosen faces turned over."""
        if not faces.any():
            return self
        polygons = self.polygons
        face, mirrored = polygons.face_of_corner, polygons.mirrored_corners(faces)
        triangles = mirrored[self.triangles]
        triangles = np.where(faces[face[triangles[:, :1]]], triangles[:, ::-1], triangles)
        return Surface(replace(polygons, corners=polygons.corners[mirrored]), triangles, self.is_thing)

    def instanced(self, matrices: Array) -> "Surface":
        """Return one surface that holds a copy under each of the (n, 4, 4) transforms. A mirror turns no face over."""
        own, count = self.polygons, len(matrices)
        copy = np.arange(count, dtype=np.int32)[:, None]
        polygons = Polygons(
            (own.vertices @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]).reshape(-1, 3),
            (own.corners + copy * len(own.vertices)).ravel(),
            np.tile(own.sizes, count),
            None if own.rest is None else np.tile(own.rest, (count, 1)),
        )
        copies = Surface(polygons, (self.triangles.ravel() + copy * len(own.corners)).reshape(-1, 3))
        return copies.flipped(np.repeat(np.linalg.det(matrices) < 0, len(own.sizes)))


@dataclass(frozen=True, eq=False)
class Shell:
    """All the surfaces of a stage, with their corners, faces and triangles numbered as one mesh."""

    surfaces: tuple[Surface, ...]

    def offsets(self, part: Literal["vertices", "corners", "sizes"]) -> Indices:
        """Return where each surface's vertices, corners or faces ("sizes") start, and where the last ones end."""
        return np.cumsum([0, *(len(getattr(surface.polygons, part)) for surface in self.surfaces)])

    @cached_property
    def polygons(self) -> Polygons:
        parts = [surface.polygons for surface in self.surfaces]
        corners = [part.corners + start for part, start in zip(parts, self.offsets("vertices"), strict=False)]
        return Polygons(
            np.concatenate([np.empty((0, 3)), *(part.vertices for part in parts)]),
            np.concatenate([np.empty(0, np.int32), *corners]),
            np.concatenate([np.empty(0, np.int32), *(part.sizes for part in parts)]),
        )

    @cached_property
    def triangles(self) -> Indices:
        """(n, 3) indices of face corners."""
        pairs = zip(self.surfaces, self.offsets("corners"), strict=False)
        return np.concatenate([np.empty((0, 3), np.int32), *(surface.triangles + start for surface, start in pairs)])

    @cached_property
    def surface_of_triangle(self) -> Indices:
        return np.repeat(np.arange(len(self.surfaces)), [len(surface.triangles) for surface in self.surfaces])

    @cached_property
    def is_thing(self) -> Mask:
        """For each surface."""
        return np.array([surface.is_thing for surface in self.surfaces], bool)

    @cached_property
    def face_of_triangle(self) -> Indices:
        return self.polygons.face_of_corner[self.triangles[:, 0]]

    @cached_property
    def positions(self) -> Vectors:
        """(n, 3, 3) corners of the triangles."""
        return self.polygons.vertices[self.polygons.corners[self.triangles]]

    @cached_property
    def smoothed(self) -> tuple[Vectors, Mask]:
        """Each face's normal, and whether it is rough; see `smoothed_normals`."""
        normals, rough = [np.empty((0, 3))], [np.empty(0, bool)]
        for polygons in (surface.polygons for surface in self.surfaces):
            if len(polygons.sizes) < LEAST_ROUGH_FACES:
                own = unit(polygons.area_vectors), np.zeros(len(polygons.sizes), bool)
            else:
                own = smoothed_normals(polygons.centres, polygons.area_vectors)
            normals.append(own[0])
            rough.append(own[1])
        return np.concatenate(normals), np.concatenate(rough)

    @property
    def true_normals(self) -> Vectors:
        """The normals of the triangles' planes."""
        a, b, c = self.positions.swapaxes(0, 1)
        return unit(np.cross(b - a, c - a))

    @cached_property
    def normals(self) -> Vectors:
        """The triangles' normals, without the noise of a scan."""
        normals, (smoothed, is_rough) = self.true_normals, self.smoothed
        rough = np.flatnonzero(is_rough[self.face_of_triangle])
        normals[rough] = smoothed[self.face_of_triangle[rough]]
        return normals


def welded(vertices: Vectors, faces: Sequence[Sequence[int]]) -> Polygons:
    """Make a small mesh whose coincident vertices are one, without the corners and faces that this leaves empty."""
    first = (length(vertices[:, None] - vertices) < 1e-6).argmax(axis=1)
    kept = [loop for face in faces for loop in _simple_loops(first[list(face)].tolist()) if len(loop) > 2]
    used = np.unique(np.concatenate(kept))
    return Polygons.from_faces(vertices[used], [np.searchsorted(used, loop).tolist() for loop in kept])


def _simple_loops(corners: list[int]) -> list[list[int]]:
    """Split a face wherever it passes a vertex twice."""
    loops: list[list[int]] = []
    path: list[int] = []
    for corner in corners:
        if corner in path:
            start = path.index(corner)
            loops.append(path[start:])
            del path[start:]
        path.append(corner)
    return [*loops, path]


def first_hit(mesh: Polygons, origin: Vectors, ray: Vectors) -> tuple[float, Vectors] | None:
    """Return the distance along a unit ray to the first face that it meets, convex or not, and that face's normal."""
    if not len(mesh.sizes):
        return None
    offsets = mesh.vertices[mesh.corners] - origin
    flat = offsets @ tangents(ray)[:2].T
    following = flat[mesh.next_corner]
    winding = np.add.reduceat(np.arctan2(cross2(flat, following), dot(flat, following)), mesh.starts)
    pierced = np.flatnonzero(np.abs(winding) > np.pi)
    normals = unit(mesh.area_vectors[pierced])
    distances = dot(normals, mesh.centres[pierced] - origin) / (normals @ ray)
    nearest = min(np.flatnonzero(distances > 0), key=distances.__getitem__, default=None)
    return None if nearest is None else (float(distances[nearest]), normals[nearest])


def cross2(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def signed_area(corners: Vectors) -> float:
    """Return a plane polygon's area, which is positive when its (n, 2) corners run anticlockwise."""
    return float(cross2(corners, np.roll(corners, -1, axis=0)).sum() / 2)


def first_crossing(corners: Vectors) -> tuple[int, int] | None:
    """Find two sides of a plane polygon that cross each other, and return the index of each one's first corner."""
    sides = np.roll(corners, -1, axis=0) - corners
    turn = cross2(sides[:, None], corners[None] - corners[:, None])
    straddles = turn * np.roll(turn, -1, axis=1) < -1e-14
    crossing = np.argwhere(straddles & straddles.T)
    return (int(crossing[0, 0]), int(crossing[0, 1])) if len(crossing) else None


def contains(corners: Array, point: Array) -> bool:
    """Tell whether a plane polygon winds around a point."""
    a = corners - point
    b = np.roll(a, -1, axis=0)
    return bool(abs(np.arctan2(cross2(a, b), (a * b).sum(axis=1)).sum()) > np.pi)


def inside_loops(loops: Sequence[Vectors], points: Vectors) -> Mask:
    """Tell which of (n, 2) points lie inside an odd number of the polygons (the even-odd rule)."""
    starts = np.concatenate(loops)
    ends = np.concatenate([np.roll(loop, -1, axis=0) for loop in loops])
    inside = np.zeros(len(points), bool)
    for batch in batches(np.full(len(points), len(starts)), 1 << 22):
        y = points[batch, 1:]
        point, edge = np.nonzero((starts[:, 1] > y) != (ends[:, 1] > y))
        side = cross2(ends[edge] - starts[edge], points[batch][point] - starts[edge]) * (ends - starts)[edge, 1]
        inside[batch] = np.bincount(point[side > 0], minlength=len(y)) % 2 == 1
    return inside


def within_hull(outline: Vectors, points: Vectors) -> Mask:
    """Tell which points are inside the outline's convex hull, as far as 48 tangents show."""
    inside = np.arange(len(points))
    for axis in unit_circle(np.arange(48) * 2 * np.pi / 48):
        inside = inside[points[inside] @ axis <= (outline @ axis).max(initial=-np.inf) + 1e-3]
    return np.bincount(inside, minlength=len(points)) > 0
