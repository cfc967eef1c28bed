"""Between a 3D viewport and the views that light is painted in."""

from typing import Literal

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.arrays import Vectors
from ...core.light_painting.frustum import Frustum, as_rows
from ...core.light_painting.strokes import LightStroke
from ..light_painting.frames import camera_view, view_of

LightTool = Literal["diffuse_light", "specular_light", "move_light_stroke", "turn_light", "pick_light"]


def region_view(context: bpy.types.Context) -> Frustum:
    """Return the viewport's whole region as a frame."""
    shown = context.region_data
    lens = np.array(shown.window_matrix)
    is_parallel = not shown.is_perspective
    middle = (-lens[:2, 3] if is_parallel else lens[:2, 2])[:, None]
    window = ((middle + np.array([-1, 1])) / lens.diagonal()[:2, None]).ravel()
    near = (lens[2, 3] + 1) / lens[2, 2] if is_parallel else lens[2, 3] / (lens[2, 2] - 1)
    matrix = as_rows(shown.view_matrix.inverted())
    return Frustum(matrix, tuple(window.tolist()), is_parallel, float(near), shown.view_distance)


def picture_frame(context: bpy.types.Context, point: Vectors) -> tuple[Frustum, Vectors]:
    """Return the frame that the photograph fills (through the camera, the camera's), and a region's point in it."""
    view = region_view(context)
    if context.region_data.view_perspective == "CAMERA" and (camera := camera_view(context.scene)):
        return camera, camera.project(view.positions(point, camera.near + 1))[0]
    return view, point


def _viewport(context: bpy.types.Context) -> bpy.types.SpaceView3D | None:
    areas = [area for area in (context.screen.areas if context.screen else ()) if area.type == "VIEW_3D"]
    area = max(areas, key=lambda area: (area == context.area, area.width * area.height), default=None)
    space = area.spaces.active if area else None
    return space if isinstance(space, bpy.types.SpaceView3D) else None


def return_to_view(context: bpy.types.Context, stroke: LightStroke) -> bool:
    """Look from where a stroke was painted. Return whether the viewport had to move."""
    scene = context.scene
    space = _viewport(context)
    if space is None or not (stroke.surface or scene.camera):
        return False
    shown = space.region_3d
    view = view_of(scene, stroke) if stroke.surface else None
    if view is None or (scene.camera and _is_at(view, scene.camera.matrix_world.normalized())):
        has_moved = shown.view_perspective != "CAMERA"
        shown.view_perspective = "CAMERA"
        return has_moved
    if _is_at(view, shown.view_matrix.inverted()):
        return False
    matrix = Matrix(view.matrix).normalized()
    shown.view_perspective = "ORTHO" if view.parallel else "PERSP"
    shown.view_rotation = matrix.to_quaternion()
    shown.view_distance = view.pivot
    shown.view_location = matrix.translation if view.parallel else matrix @ Vector((0, 0, -view.pivot))
    return True


def _is_at(view: Frustum, matrix: Matrix) -> bool:
    return np.allclose(Matrix(view.matrix).normalized(), matrix, rtol=1e-4, atol=1e-4)


def show_lighting(context: bpy.types.Context, tool: LightTool | None = None) -> None:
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
