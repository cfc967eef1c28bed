"""The view that a stroke was painted in, the rays through it, and what they hit."""

from dataclasses import replace
from functools import cached_property

import bpy
import numpy as np
from mathutils import Matrix, Vector
from mathutils.interpolate import poly_3d_calc

from ...core.arrays import Mask, Vectors, length, unit
from ...core.errors import InputError
from ...core.light_painting.dragging import Hit
from ...core.light_painting.footprint import Film, ray_points, respaced, stroke_length
from ...core.light_painting.frustum import Frustum, as_rows
from ...core.light_painting.strokes import LightStroke
from ...core.sphere.resample import bilinear
from ..common.checks import check_camera, frame_aspect, picture_size, view_layer_of
from ..transport.record import record_surfaces

# Where the rays start that a fisheye does not have.
_NOWHERE = 1e8
# The standard deviation of Cycles' smooth pixel filters, over their nominal width.
_FILTER_SPREAD = 0.27
# The hidden objects that one ray may pass, and the rays along a stroke's middle line.
_MOST_PASSED = 8
_MOST_PROBES = 48
# A slanting surface may stretch a stroke's radius this many times.
_SLANT = 5.0


def camera_view(scene: bpy.types.Scene) -> Frustum | None:
    """Return the view of the scene's camera, or None if it is panoramic."""
    check_camera(scene)
    lens = scene.camera.data
    if lens.type not in ("PERSP", "ORTHO"):
        return None
    corners = np.array(lens.view_frame(scene=scene))
    flat = corners[:, :2] / (1 if lens.type == "ORTHO" else -corners[:, 2:])
    (left, bottom), (right, top) = flat.min(axis=0).tolist(), flat.max(axis=0).tolist()
    matrix = as_rows(scene.camera.matrix_world.normalized())
    return Frustum(matrix, (left, right, bottom, top), lens.type == "ORTHO", lens.clip_start)


def tool_view(scene: bpy.types.Scene, view: Frustum | None) -> Frustum:
    """Return the given view or else the camera's, which must not be panoramic."""
    view = view or camera_view(scene)
    if view is None:
        raise InputError("this tool does not work through a panoramic camera; use it in the viewport")
    return view


def view_of(scene: bpy.types.Scene, stroke: LightStroke) -> Frustum | None:
    """Return the view that a stroke lies in: the camera's, or its own, moved with the object that it is on."""
    if stroke.surface is None:
        return camera_view(scene)
    view = stroke.surface.view
    anchor = scene.objects.get(stroke.surface.anchor)
    if anchor is None or as_rows(anchor.matrix_world) == stroke.surface.matrix or not anchor.matrix_world.determinant():
        return view
    moved = np.array(anchor.matrix_world) @ np.linalg.inv(stroke.surface.matrix)
    return replace(view, matrix=as_rows(moved @ view.matrix))


class StrokeRays:
    """The maker of the rays through a scene's strokes."""

    def __init__(self, scene: bpy.types.Scene) -> None:
        self._scene = scene

    def aspect(self, stroke: LightStroke) -> float:
        return stroke.surface.view.aspect if stroke.surface else frame_aspect(self._scene)

    def film(self, stroke: LightStroke) -> Film | None:
        """Return the pixels that a stroke in the camera's picture means, which matter beside a sharp highlight."""
        render, cycles = self._scene.render, self._scene.cycles
        width, height = (
            max(1, side * render.resolution_percentage // 100) for side in (render.resolution_x, render.resolution_y)
        )
        blur = 0.0 if cycles.pixel_filter_type == "BOX" else _FILTER_SPREAD * cycles.filter_width
        return None if stroke.surface else Film((width, height), blur)

    def rays(self, stroke: LightStroke, side: int) -> Vectors | None:
        """Return the origins and the directions of `ray_points`, stacked."""
        view = view_of(self._scene, stroke)
        points = ray_points(stroke, self.aspect(stroke), side, self.film(stroke))
        if points is None:
            return None
        if view is None:
            return self._panoramic(points)
        return np.stack(view.rays(points) if stroke.surface else self._through_aperture(view, points))

    def _through_aperture(self, view: Frustum, points: Vectors) -> tuple[Vectors, Vectors]:
        """Return the rays of a thin lens, which start anywhere on its aperture."""
        lens = self._scene.camera.data
        matrix = np.array(view.matrix)
        if view.parallel or not lens.dof.use_dof:
            return view.rays(points)
        focus = lens.dof.focus_distance
        if lens.dof.focus_object:
            focus = abs(view.project(np.array(lens.dof.focus_object.matrix_world.translation))[1])
        area, angle = np.random.default_rng(0).random((2, *points.shape[:2], 1))
        across = np.cos(2 * np.pi * angle) * matrix[:3, 0] + np.sin(2 * np.pi * angle) * matrix[:3, 1]
        origins = matrix[:3, 3] + across * np.sqrt(area) * lens.lens * 1e-3 / (2 * max(lens.dof.aperture_fstop, 1e-5))
        directions = unit(view.positions(points, max(focus, 1e-5)) - origins)
        return origins + directions * view.near / -(directions @ matrix[:3, 2:3]), directions

    @cached_property
    def _directions(self) -> Vectors:
        """The ray of each pixel, from a render, since Cycles has many panoramic lenses."""
        return -record_surfaces(self._scene, picture_size(self._scene, 1 << 17)).view

    def _panoramic(self, points: Vectors) -> Vectors:
        height, width = self._directions.shape[:2]
        directions = unit(bilinear(self._directions, points[..., 0] * width - 0.5, (1 - points[..., 1]) * height - 0.5))
        camera = self._scene.camera
        origins = np.array(camera.matrix_world.translation) + camera.data.clip_start * directions
        # A pixel without a ray is black, which reads as this direction.
        origins[length(directions + 3**-0.5) < 1e-5] = -_NOWHERE
        return np.stack([origins, directions])


class RayCaster:
    """A caster of single rays against what the viewport shows, for tools that follow the mouse.

    Do not keep one across an undo. While drawing, give `update=False`.
    """

    def __init__(self, scene: bpy.types.Scene, update: bool = True) -> None:
        layer = view_layer_of(scene)
        if update:
            layer.update()
        self._scene = scene
        self._graph = layer.depsgraph

    def cast(self, origin: Vectors, direction: Vectors, distance: float = 1e9) -> Hit | None:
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

    def free(self, origin: Vectors, direction: Vectors) -> float:
        """Return how far a ray gets before it meets an object that `cast` would, or infinity."""
        start = Vector(origin.tolist())
        is_hit, point, _, _, obj, _ = self._scene.ray_cast(self._graph, start, direction.tolist())
        if is_hit and (obj.original.hide_render or not obj.visible_camera):
            hit = self.cast(origin, direction)
            return float(length(hit.position - origin)) if hit else np.inf
        return float((point - start).length) if is_hit else np.inf

    def under(self, view: Frustum, points: Vectors) -> list[Hit | None]:
        """Return what a view sees at (n, 2) frame coordinates."""
        return [self.cast(origin, direction) for origin, direction in zip(*view.rays(points), strict=True)]

    def sees(self, view: Frustum, position: Vectors, tolerance: float) -> bool:
        """Return whether a view sees a position, within `tolerance`."""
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
