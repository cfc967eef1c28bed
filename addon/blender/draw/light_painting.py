"""The 3D viewport while light is painted: its view and shading, the strokes' outlines, and the mirror ball."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Literal

import bpy
import gpu
import numpy as np
from gpu_extras.presets import draw_circle_2d
from mathutils import Matrix, Vector

from ...core.arrays import Vectors
from ...core.image.colour import srgb_from_linear
from ...core.light_painting.footprint import border
from ...core.light_painting.frustum import Frustum, as_rows
from ...core.light_painting.highlights import mirror_ball
from ...core.light_painting.strokes import LightStroke
from ...core.sphere.resample import reduce_to_width
from ..common import runtime
from ..common.images import rgb_of
from ..light_painting import timer
from ..light_painting.controller import is_in_stage, is_shown, stroke_warnings
from ..light_painting.frames import RayCaster, camera_view, view_of
from ..light_painting.store import painting_of
from ..light_painting.world import map_of, solved_text
from . import cache
from .editors import viewport_of
from .shaders import draw_lines, draw_square, line_batch, texture

LightTool = Literal["diffuse_light", "specular_light", "move_light_stroke", "turn_light", "pick_light"]
_BALL_SIZE = 128
_BALL_MARGIN = 16
_SELECTED = (1.0, 0.63, 0.16, 1.0)
_WARNED = (1.0, 0.1, 0.1, 1.0)
_EDGE = (0.0, 0.0, 0.0, 0.6)
# A line that is this many radii long crosses from one surface to another.
_LONGEST = 3.0

# What the brush has passed over so far, in the pixels of the region with that address.
trails: dict[int, list[tuple[int, int]]] = runtime.new_cache()


def region_view(context: bpy.types.Context) -> Frustum:
    """Return the viewport's whole region as a frame."""
    view_3d = context.region_data
    lens = np.array(view_3d.window_matrix)
    is_parallel = not view_3d.is_perspective
    middle = (-lens[:2, 3] if is_parallel else lens[:2, 2])[:, None]
    window = ((middle + np.array([-1, 1])) / lens.diagonal()[:2, None]).ravel()
    near = (lens[2, 3] + 1) / lens[2, 2] if is_parallel else lens[2, 3] / (lens[2, 2] - 1)
    matrix = as_rows(view_3d.view_matrix.inverted())
    return Frustum(matrix, tuple(window.tolist()), is_parallel, float(near), view_3d.view_distance)


def picture_frame(context: bpy.types.Context, point: Vectors) -> tuple[Frustum, Vectors]:
    """Return the frame that the photograph fills (through the camera, the camera's), and a region's point in it."""
    view = region_view(context)
    if context.region_data.view_perspective == "CAMERA" and (camera := camera_view(context.scene)):
        return camera, camera.project(view.positions(point, camera.near + 1))[0]
    return view, point


def return_to_view(context: bpy.types.Context, stroke: LightStroke) -> bool:
    """Look from where a stroke was painted. Return whether the viewport had to move."""
    scene = context.scene
    space = viewport_of(context)
    if space is None or not (stroke.surface or scene.camera):
        return False
    view_3d = space.region_3d
    view = view_of(scene, stroke) if stroke.surface else None
    if view is None or (scene.camera and _is_at(view, scene.camera.matrix_world.normalized())):
        has_moved = view_3d.view_perspective != "CAMERA"
        view_3d.view_perspective = "CAMERA"
        return has_moved
    if _is_at(view, view_3d.view_matrix.inverted()):
        return False
    matrix = Matrix(view.matrix).normalized()
    view_3d.view_perspective = "ORTHO" if view.parallel else "PERSP"
    view_3d.view_rotation = matrix.to_quaternion()
    view_3d.view_distance = view.pivot
    view_3d.view_location = matrix.translation if view.parallel else matrix @ Vector((0, 0, -view.pivot))
    return True


def _is_at(view: Frustum, matrix: Matrix) -> bool:
    return np.allclose(Matrix(view.matrix).normalized(), matrix, rtol=1e-4, atol=1e-4)


def show_lighting(context: bpy.types.Context, tool: LightTool | None = None) -> None:
    """Make the viewport show the scene's world, and pick a tool."""
    if bpy.app.background or (space := viewport_of(context)) is None:
        return
    if space.shading.type == "MATERIAL" or context.scene.render.engine == "BLENDER_WORKBENCH":
        space.shading.type = "MATERIAL"
        space.shading.use_scene_world = space.shading.use_scene_lights = True
    else:
        space.shading.type = "RENDERED"
        space.shading.use_scene_world_render = True
    if tool and context.mode == "OBJECT" and context.area and context.area.type == "VIEW_3D":
        bpy.ops.wm.tool_set_by_id(name=f"panostage.{tool}", space_type="VIEW_3D")


def _outline(scene: bpy.types.Scene, stroke: LightStroke, view: Frustum) -> gpu.types.GPUBatch | None:
    """Return the lines around a stroke, a little above its surface."""
    surface = RayCaster(scene, update=False)
    ends = []
    for loop in border(stroke, view.aspect):
        for first, second in pairwise(surface.under(view, loop)):
            if first and second:
                radius = stroke.radius * view.width_at(float(view.project(first.position)[1]))
                if np.linalg.norm(second.position - first.position) < _LONGEST * radius:
                    ends += [hit.position + 0.15 * radius * hit.normal for hit in (first, second)]
    points = np.array(ends).reshape(-1, 3)
    if stroke.surface:
        points = points[surface.belongs(stroke, view, points).reshape(-1, 2).all(axis=1).repeat(2)]
    return line_batch("LINES", points) if len(points) else None


def _is_on_show(context: bpy.types.Context) -> bool:
    return bool(context.space_data.overlay.show_overlays and is_shown(context.scene))


def _swatch(colour: Sequence[float], alpha: float) -> tuple[float, ...]:
    """Return a linear colour for Blender's own shaders, which take sRGB."""
    return (*srgb_from_linear(np.array(colour) / max(1, *colour)).tolist(), alpha)


def draw_strokes(context: bpy.types.Context) -> None:
    scene, settings = context.scene, context.scene.panostage_brush
    if not (_is_on_show(context) and settings.show_strokes):
        return
    painting = painting_of(scene)
    warnings = stroke_warnings(scene)
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_test_set("LESS_EQUAL")
    for index, stroke in enumerate(painting.strokes):
        if not (stroke.surface or scene.camera) or (view := view_of(scene, stroke)) is None:
            continue
        inputs = (stroke.points, stroke.radius, stroke.surface, view)
        if lines := cache.cached(("light stroke", index), inputs, partial(_outline, scene, stroke, view)):
            is_selected = index == settings.stroke_index
            # Once the environment has turned, a stroke no longer lies under its own light.
            alpha = 1.0 if stroke.on and stroke.turn == painting.turn else 0.35
            edge = _SELECTED if is_selected else _EDGE
            if index in warnings:
                edge = _WARNED
            draw_lines(lines, (*edge[:3], edge[3] * (1 if is_selected else alpha)), 6.0 if is_selected else 4.0)
            draw_lines(lines, _swatch(stroke.color, alpha), 2.0)
    gpu.state.depth_test_set("NONE")
    gpu.state.blend_set("NONE")


def draw_trail_and_ball(context: bpy.types.Context) -> None:
    settings = context.scene.panostage_brush
    gpu.state.blend_set("ALPHA")
    if len(trail := trails.get(context.region.as_pointer(), ())) > 1:
        lines = line_batch("LINE_STRIP", np.column_stack([trail, np.zeros(len(trail))]))
        draw_lines(lines, _swatch(settings.color, 0.8), 2.0 * settings.radius)
    if _is_on_show(context) and settings.show_ball and not is_in_stage(context.scene):
        _draw_ball(context)
    gpu.state.blend_set("NONE")


def _draw_ball(context: bpy.types.Context) -> None:
    scene = context.scene
    scale = context.preferences.system.ui_scale
    if not (image := map_of(scene)) or not image.size[0]:
        return
    key = solved_text(scene)
    environment = cache.cached("painted map", key, lambda: reduce_to_width(rgb_of(image), 256))
    turn = np.array(painting_of(scene).turn).T @ np.array(context.region_data.view_matrix.inverted().to_3x3())
    inputs = (key, turn.tobytes())
    ball = cache.cached("painted ball", inputs, lambda: texture(mirror_ball(environment, turn, _BALL_SIZE)))
    sidebar = next(region for region in context.area.regions if region.type == "UI")
    is_covered = context.preferences.system.use_region_overlap and sidebar.alignment == "RIGHT"
    size, margin = int(_BALL_SIZE * scale), _BALL_MARGIN * scale
    x = context.region.width - (sidebar.width if is_covered else 0) - size - margin
    draw_square(ball, (x, margin), size)
    ring = _SELECTED if (work := timer.pending(scene)) and work.step else (1.0, 1.0, 1.0, 0.5)
    draw_circle_2d((x + size / 2, margin + size / 2), ring, size / 2, segments=64)


def draw_brush(context: bpy.types.Context, pixel: tuple[int, int]) -> None:
    settings = context.scene.panostage_brush
    radius = settings.radius * context.preferences.system.ui_scale
    gpu.state.blend_set("ALPHA")
    draw_circle_2d(pixel, _EDGE, radius + 1, segments=48)
    draw_circle_2d(pixel, _swatch(settings.color, 1.0), radius, segments=48)
    gpu.state.blend_set("NONE")
