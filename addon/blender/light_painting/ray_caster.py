"""Single rays against what the viewport shows, for tools that follow the mouse."""

import bpy
import numpy as np
from mathutils import Matrix, Vector
from mathutils.interpolate import poly_3d_calc

from ...core.arrays import Mask, Vectors, length
from ...core.light_painting.footprint import respaced, stroke_length
from ...core.light_painting.frustum import Frustum
from ...core.light_painting.geodesic import Hit
from ...core.light_painting.strokes import LightStroke
from ..common.checks import view_layer_of

_FAR = 1e9
# The hidden objects that one ray may pass, and the rays along a stroke's middle line.
_MOST_PASSED = 8
_MOST_PROBES = 48
# A slanting surface may stretch a stroke's radius this many times.
_SLANT = 5.0


class RayCaster:
    """A scene's evaluated surfaces. Do not keep one across an undo. While drawing, give `update=False`."""

    def __init__(self, scene: bpy.types.Scene, update: bool = True) -> None:
        layer = view_layer_of(scene)
        if update:
            layer.update()
        self._scene = scene
        self._graph = layer.depsgraph

    def cast(self, origin: Vectors, direction: Vectors, distance: float = _FAR) -> Hit | None:
        """Return the first hit of a ray, which passes through objects that the camera does not see."""
        start, ahead = Vector(origin.tolist()), Vector(direction.tolist())
        for _ in range(_MOST_PASSED):
            is_hit, point, normal, face, obj, matrix = self._scene.ray_cast(
                self._graph, start, ahead, distance=distance
            )
            if not is_hit:
                break
            if obj.visible_camera and not obj.original.hide_render:
                smooth = self._smooth_normal(obj, face, matrix, point, normal)
                return Hit(np.array(point), np.array(-smooth if normal.dot(ahead) > 0 else smooth), obj.name)
            distance -= (point - start).length
            start = point + ahead * 1e-5 * (1 + point.length)
        return None

    def under(self, view: Frustum, points: Vectors) -> list[Hit | None]:
        """Return what a view sees at (n, 2) frame coordinates."""
        return [self.cast(origin, direction) for origin, direction in zip(*view.rays(points), strict=True)]

    def sees(self, view: Frustum, position: Vectors, tolerance: float) -> bool:
        hit = self.under(view, view.project(position[None])[0])[0]
        return hit is not None and bool(np.linalg.norm(hit.position - position) <= tolerance)

    def belongs(self, stroke: LightStroke, view: Frustum, positions: Vectors) -> Mask:
        """Return which of (n, 3) positions lie near the surface under a stroke's middle line; all, if none does.

        The others are what a brush that spills over an outline touches far behind it.
        """
        probes = respaced(np.array(stroke.points), view.aspect, stroke.radius, _MOST_PROBES)
        line = np.array([hit.position for hit in self.under(view, probes) if hit])
        reach = _SLANT * stroke.radius + stroke_length(stroke, view.aspect) / _MOST_PROBES
        near = np.zeros(len(positions), bool)
        for middle, depth in zip(line, view.project(line.reshape(-1, 3))[1], strict=True):
            near |= length(positions - middle.astype(positions.dtype)) < reach * view.width_at(depth)
        return near if near.any() else ~near

    def _smooth_normal(self, obj: bpy.types.Object, face: int, matrix: Matrix, point: Vector, flat: Vector) -> Vector:
        mesh = obj.evaluated_get(self._graph).data
        if not isinstance(mesh, bpy.types.Mesh) or not 0 <= face < len(mesh.polygons):
            return flat
        polygon = mesh.polygons[face]
        inverse = matrix.inverted_safe()
        to_world = inverse.to_3x3().transposed()
        # An instance that geometry nodes make is reported with its maker's mesh.
        if not polygon.use_smooth or abs((to_world @ polygon.normal).normalized().dot(flat)) < 0.9:
            return flat
        weights = poly_3d_calc([mesh.vertices[index].co[:] for index in polygon.vertices], inverse @ point)
        normals = (mesh.corner_normals[index].vector for index in polygon.loop_indices)
        smooth = to_world @ sum((normal * weight for normal, weight in zip(normals, weights, strict=True)), Vector())
        return (smooth if smooth.dot(flat) >= 0 else -smooth).normalized()
