"""The view that a stroke was painted in, and the rays through it."""

from dataclasses import replace
from functools import cached_property

import bpy
import numpy as np

from ...core.arrays import Vectors, length, unit
from ...core.errors import InputError
from ...core.light_painting.footprint import Film, ray_points
from ...core.light_painting.frustum import Frustum, as_rows
from ...core.light_painting.strokes import LightStroke
from ...core.sphere.resample import bilinear
from ..common.checks import check_camera, frame_aspect, picture_size
from ..transport.record import record_surfaces

# Where the rays start that a fisheye does not have.
_NOWHERE = 1e8
# The standard deviation of Cycles' smooth pixel filters, over their nominal width.
_FILTER_SPREAD = 0.27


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
