"""Between a 3D viewport and the views that light is painted in."""

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.arrays import Array
from ...core.light_painting.frustum import Frustum, as_rows
from ...core.light_painting.strokes import LightStroke
from ..light_painting.frames import camera_view, view_of


def region_view(context: bpy.types.Context) -> Frustum:
    """The viewport's whole region as a frame."""
    shown = context.region_data
    lens, is_parallel = np.array(shown.window_matrix), not shown.is_perspective
    middle = (-lens[:2, 3] if is_parallel else lens[:2, 2])[:, None]
    window = ((middle + np.array([-1, 1])) / lens.diagonal()[:2, None]).ravel()
    near = (lens[2, 3] + 1) / lens[2, 2] if is_parallel else lens[2, 3] / (lens[2, 2] - 1)
    matrix = as_rows(shown.view_matrix.inverted())
    return Frustum(matrix, tuple(window.tolist()), is_parallel, float(near), shown.view_distance)


def picture_frame(context: bpy.types.Context, point: Array) -> tuple[Frustum, Array]:
    """The frame that the world's photograph fills, which through the camera is the camera's, and a point in it."""
    view = region_view(context)
    if context.region_data.view_perspective == "CAMERA" and (camera := camera_view(context.scene)):
        return camera, camera.project(view.positions(point, camera.near + 1))[0]
    return view, point


def _viewport(context: bpy.types.Context) -> bpy.types.SpaceView3D | None:
    areas = [area for area in (context.screen.areas if context.screen else ()) if area.type == "VIEW_3D"]
    area = max(areas, key=lambda each: (each == context.area, each.width * each.height), default=None)
    return area and area.spaces.active


def return_to_view(context: bpy.types.Context, stroke: LightStroke) -> bool:
    """Look from where a stroke was painted. Returns whether the viewport had to move."""
    scene, space = context.scene, _viewport(context)
    if space is None or not (stroke.surface or scene.camera):
        return False
    shown, view = space.region_3d, view_of(scene, stroke)
    matrix = Matrix(view.matrix).normalized() if view else None
    if stroke.surface is None or (scene.camera and _is_same(matrix, scene.camera.matrix_world.normalized())):
        was, shown.view_perspective = shown.view_perspective, "CAMERA"
        return bool(was != "CAMERA")
    if view is None or matrix is None or _is_same(matrix, shown.view_matrix.inverted()):
        return False
    shown.view_perspective = "ORTHO" if view.parallel else "PERSP"
    shown.view_rotation, shown.view_distance = matrix.to_quaternion(), view.pivot
    shown.view_location = matrix.translation if view.parallel else matrix @ Vector((0, 0, -view.pivot))
    return True


def _is_same(first: Matrix, second: Matrix) -> bool:
    return bool(np.allclose(first, second, rtol=1e-4, atol=1e-4))


def show_lighting(context: bpy.types.Context, tool: str = "") -> None:
    """Make the viewport show the scene's world, and pick a tool."""
    if bpy.app.background or (space := _viewport(context)) is None:
        return
    if space.shading.type == "MATERIAL" or context.scene.render.engine == "BLENDER_WORKBENCH":
        space.shading.type = "MATERIAL"
        space.shading.use_scene_world = space.shading.use_scene_lights = True
    else:
        space.shading.type = "RENDERED"
        space.shading.use_scene_world_render = True
    if tool and context.mode == "OBJECT" and context.area and context.area.type == "VIEW_3D":
        bpy.ops.wm.tool_set_by_id(name=f"panostage.{tool}", space_type="VIEW_3D")
