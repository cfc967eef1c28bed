"""The 3D viewport: the panorama behind everything and on the stage's meshes, and the VPLs."""

from collections.abc import Iterable
from functools import partial

import bpy
import gpu
import numpy as np
from mathutils import Matrix

from ...core.arrays import Array, Mask, Vectors
from ...core.geometry.calibration import Pose
from ...core.image.colour import key_scale, linear_from_srgb, tone_map
from ...core.stage.depth_scan import DepthScan
from ..common.meshes import surface_of
from ..stage.geometry.snap_surface import snap_surface
from ..stage.geometry.surfaces import GEOMETRY_TYPES
from ..stage.model import Stage
from . import cache
from .cache import DEPTH_SCAN
from .shaders import batch, bind_panorama, display_exposure, needing_shader, quad, shader
from .tour import ShownPanorama, nearest_panorama

VPL_WIDTH = 256
# The projection is drawn this many times as far from the eye as its mesh, so that wires and vertices stay on top.
SET_BACK = 1.003
# On the snap surface it covers the grey that Blender draws.
SET_FORWARD = 0.9995


def draw(context: bpy.types.Context) -> None:
    stage = Stage.find(context.scene)
    settings = context.scene.panostage
    space = context.space_data
    if stage is None or not space.overlay.show_overlays or not (image := stage.part("panorama")) or not image.size[0]:
        return
    view, window = np.array(context.region_data.view_matrix), np.array(context.region_data.window_matrix)
    exposure = display_exposure(stage, settings.exposure)
    if space.shading.type in ("WIREFRAME", "SOLID"):
        if settings.show_projection and space.shading.type == "SOLID" and not space.shading.show_xray:
            _draw_projection(context, stage, view, window, exposure)
        if settings.show_background:
            draw_background(stage, view, window, exposure, settings.opacity)
    if settings.show_vpls:
        _draw_vpls(context, stage, view, window)
    gpu.state.depth_test_set("NONE")
    gpu.state.depth_mask_set(False)
    gpu.state.blend_set("NONE")


def _panorama_from_scene(stage: Stage, pose: Pose) -> Array:
    """Return the 4×4 matrix from a position in the scene to its ray in a panorama's frame."""
    matrix = np.eye(4)
    matrix[:3, :3] = pose.world_from_panorama.T
    matrix[:3, 3] = -pose.capture_point @ pose.world_from_panorama
    return matrix @ np.array(stage.root.matrix_world.inverted_safe())


def _eye_in(stage: Stage, view: Array) -> Vectors:
    return (np.array(stage.root.matrix_world.inverted_safe()) @ np.linalg.inv(view))[:3, 3]


@needing_shader()
def draw_background(stage: Stage, view: Array, window: Array, exposure: float, opacity: float) -> None:
    """Draw the nearest panorama behind all. `view` and `window` are 4×4 matrices, and `exposure` is a factor."""
    rays = np.zeros((4, 4))
    if window[3, 3] == 0:
        rays[:3] = [
            [1 / window[0, 0], 0, 0, window[0, 2] / window[0, 0]],
            [0, 1 / window[1, 1], 0, window[1, 2] / window[1, 1]],
            [0, 0, 0, -1],
        ]
    else:
        # Parallel rays would all see one pixel, so like Blender's own world this is shown through a normal lens.
        rays[:3] = [[0.7, 0, 0, 0], [0, 0.7 * window[0, 0] / window[1, 1], 0, 0], [0, 0, 0, -1]]
    program = shader("background")
    shown = nearest_panorama(ShownPanorama.all_of(stage), _eye_in(stage, view))
    bind_panorama(program, shown.image, exposure * shown.gain, opacity)
    to_panorama = _panorama_from_scene(stage, shown.pose) @ np.linalg.inv(view) @ rays
    program.uniform_float("to_panorama", Matrix(to_panorama.tolist()))
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(False)
    quad("background", -1, 1).draw(program)


@needing_shader()
def _draw_projection(context: bpy.types.Context, stage: Stage, view: Array, window: Array, exposure: float) -> None:
    surfaces = stage.part("surfaces")
    program = shader("projection")
    gpu.state.blend_set("NONE")
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    drawn = dict.fromkeys(surfaces.all_objects if surfaces else (), SET_BACK)
    if solid := snap_surface(stage):
        drawn[solid] = SET_FORWARD
    panoramas, eye = ShownPanorama.all_of(stage), _eye_in(stage, view)
    nearest = nearest_panorama(panoramas, eye)
    sharing = _sharing_a_room(stage, [member for member in drawn if member != solid], panoramas)
    frames_of = {id(each): _panorama_from_scene(stage, each.pose) for each in panoramas}
    for member, factor in drawn.items():
        if member.type in GEOMETRY_TYPES and member.visible_get():
            shown = nearest_panorama(panoramas, eye, sharing[member]) if member in sharing else nearest
            # What is in another room covers the snap surface, which shows the nearest panorama all over.
            factor, to_panorama = factor if shown is nearest else SET_FORWARD**2, frames_of[id(shown)]
            set_back = np.diag([factor] * 3 + [1] if window[3, 3] == 0 else [1, 1, factor, 1])
            matrix = np.array(member.matrix_world)
            triangles = cache.cached(("mesh", member.session_uid), None, partial(_triangles, context, member))
            frames = gpu.types.GPUUniformBuf(
                np.array([(window @ set_back @ view @ matrix).T, (to_panorama @ matrix).T], np.float32).tobytes()
            )
            bind_panorama(program, shown.image, exposure * shown.gain, 1.0)
            program.uniform_block("frames", frames)
            # Backs are left out, so that a room is open to a view from outside.
            gpu.state.face_culling_set("FRONT" if member.matrix_world.is_negative else "BACK")
            if triangles:
                triangles.draw(program)
    gpu.state.face_culling_set("NONE")


def _sharing_a_room(
    stage: Stage, members: list[bpy.types.Object], panoramas: list[ShownPanorama]
) -> dict[bpy.types.Object, Mask]:
    """Return, for each member of a tour's shell, which capture points lie in the box around its room."""
    if len(panoramas) < 2 or not members:
        return {}
    matrices = np.array(stage.root.matrix_world.inverted_safe()) @ np.array([member.matrix_world for member in members])
    corners = (
        np.array([member.bound_box for member in members]) @ matrices[:, :2, :3].swapaxes(1, 2)
        + matrices[:, None, :2, 3]
    )
    low, high = corners.min(axis=1)[:, None], corners.max(axis=1)[:, None]
    feet, middles = np.array([each.pose.foot for each in panoramas]), corners.mean(axis=1)
    holds_foot, holds_middle = (((low <= each) & (each <= high)).all(axis=2) for each in (feet, middles))
    areas = np.where(holds_middle & holds_foot.any(axis=1, keepdims=True), (high - low).prod(axis=2), np.inf)
    rooms = np.where(holds_foot.any(axis=1), np.arange(len(members)), areas.argmin(axis=0))
    return dict(zip(members, holds_foot[rooms], strict=True))


def _triangles(context: bpy.types.Context, member: bpy.types.Object) -> gpu.types.GPUBatch | None:
    evaluated = member.evaluated_get(context.view_layer.depsgraph)
    mesh = evaluated.to_mesh()
    surface = surface_of(mesh, np.eye(4)) if mesh and len(mesh.polygons) else None
    evaluated.to_mesh_clear()
    if surface is None:
        return None
    corners = surface.polygons.corners[surface.triangles.ravel()]
    return batch(shader("projection"), "TRIS", position=surface.polygons.vertices[corners])


def invalidate_meshes(changed: Iterable[bpy.types.ID] | None = None) -> None:
    """Drop the uploaded triangles of the changed objects, or of all."""
    uids = None if changed is None else {obj.session_uid for obj in changed}
    cache.invalidate(lambda slot: isinstance(slot, tuple) and slot[0] == "mesh" and (uids is None or slot[1] in uids))


def _vpl_points(scan: DepthScan) -> gpu.types.GPUBatch | None:
    vpls = scan.resampled(scan.rgb, VPL_WIDTH).vpls()
    # Brighter than the picture behind them, or they could not be told from it.
    tones = linear_from_srgb(tone_map(vpls.radiance, 4 * key_scale(scan.rgb)))
    positions = vpls.position + 0.01 * vpls.normal
    return batch(shader("points"), "POINTS", position=positions, tone=tones) if len(vpls) else None


@needing_shader()
def _draw_vpls(context: bpy.types.Context, stage: Stage, view: Array, window: Array) -> None:
    inputs, scan = DEPTH_SCAN.latest(stage, context.scene)
    if scan and (points := cache.cached("vpls", inputs, lambda: _vpl_points(scan))):
        program = shader("points")
        program.bind()
        program.uniform_float("to_screen", Matrix((window @ view @ stage.matrix).tolist()))
        program.uniform_float("dot_size", 2.0 * context.preferences.system.ui_scale)
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.program_point_size_set(True)
        points.draw(program)
        gpu.state.program_point_size_set(False)
