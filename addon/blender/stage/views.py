"""Rendering a stage through another camera than the scene's."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import unit
from ...core.errors import InputError, blame
from ...core.stage import fields as read
from ...core.stage.calibration import Pose
from ...io.limits import MAX_SIDE
from ..cameras import make_equirect, make_fisheye, new_camera
from ..data import evaluate, overridden, temporary_data
from .materials import surface_materials
from .model import Stage
from .projection import BACKDROP_NODE

CAMERAS = ("perspective", "equirect", "fisheye")


@dataclass(frozen=True)
class View:
    """How to render; None leaves that to the scene. `at` is in the scene's frame, and `size` in pixels."""

    camera: str | None = None
    at: Sequence[float] | None = None
    size: Sequence[int] | None = None
    samples: int | None = None
    level: bool = False

    def __post_init__(self) -> None:
        fields = read.Fields({"camera": self.camera, "at": self.at, "size": self.size, "samples": self.samples})
        fields.get("camera", read.choice(CAMERAS), None)
        fields.get("samples", read.whole_number(1, 1 << 24), None)
        for key, count, check in (("at", 3, read.number(-1e9, 1e9)), ("size", 2, read.whole_number(4, MAX_SIDE))):
            if key in fields and len(fields.each(key, check, count)) != count:
                raise InputError(f"needs {count} numbers", field=key)
        if self.level and self.camera != "equirect":
            raise InputError("only the equirect camera can be levelled", field="level")


@contextmanager
def viewing(scene: bpy.types.Scene, view: View) -> Iterator[None]:
    """Set the scene up for a view meanwhile."""
    evaluate(scene)
    stage = Stage.find(scene)
    with temporary_data(), ExitStack() as stack:
        size = view.size or _default_size(scene, stage, view.camera)
        if size:
            sized = {"resolution_x": size[0], "resolution_y": size[1], "resolution_percentage": 100}
            stack.enter_context(overridden(scene.render, **sized))
        if view.samples:
            stack.enter_context(overridden(scene.cycles, samples=view.samples))
            stack.enter_context(overridden(scene.eevee, taa_render_samples=view.samples))
        if view.camera in ("equirect", "fisheye"):
            whole = {"use_border": False, "pixel_aspect_x": 1.0, "pixel_aspect_y": 1.0}
            stack.enter_context(overridden(scene.render, engine="CYCLES", **whole))
        if view.camera == "equirect":
            camera = _equirect_camera(scene, stage, view)
            if stage and view.at is None and not view.level:
                _keep_pixels_sharp(scene, stage, stack)
        else:
            camera = _lens_camera(scene, view)
        if camera != scene.camera:
            stack.enter_context(overridden(scene, camera=camera))
            for marker in scene.timeline_markers:
                stack.enter_context(overridden(marker, camera=None))
        yield


def _default_size(scene: bpy.types.Scene, stage: Stage | None, camera: str | None) -> Sequence[int] | None:
    height = max(4, scene.render.resolution_y * scene.render.resolution_percentage // 100)
    if camera == "equirect":
        image = stage.part("panorama") if stage else None
        return tuple(image.size) if image and image.size[0] else (2 * height, height)
    return (height, height) if camera == "fisheye" else None


def _equirect_camera(scene: bpy.types.Scene, stage: Stage | None, view: View) -> bpy.types.Object:
    matrix, pose = (stage.matrix, stage.fit.pose) if stage else (np.eye(4), Pose())
    turn = unit(matrix[:3, :3].T).T
    camera = new_camera(scene, "PanoStage view")
    position = tuple(view.at if view.at is not None else matrix[:3] @ np.append(pose.capture_point, 1))
    make_equirect(camera, position, turn if view.level else turn @ pose.world_from_panorama)
    return camera


def _keep_pixels_sharp(scene: bpy.types.Scene, stage: Stage, stack: ExitStack) -> None:
    """On the panorama's own grid, interpolation and a wide filter would only blur it."""
    image = stage.part("panorama")
    if image and scene.render.resolution_x <= image.size[0]:
        stack.enter_context(overridden(scene.cycles, pixel_filter_type="BOX", filter_width=1.0))
        for owner in filter(None, (*surface_materials(stage), *map(stage.part, ("dome_material", "world")))):
            if owner.node_tree and (node := owner.node_tree.nodes.get(BACKDROP_NODE)):
                stack.enter_context(overridden(node, interpolation="Closest"))


def _lens_camera(scene: bpy.types.Scene, view: View) -> bpy.types.Object:
    """The scene's camera, or a copy that is moved or has another lens."""
    with blame(field=f'scene "{scene.name}"'):
        if scene.camera is None or scene.camera.type != "CAMERA":
            raise InputError("it has no camera")
    if view.at is None and (view.camera is None or (view.camera, scene.camera.data.type) == ("perspective", "PERSP")):
        return scene.camera
    camera = new_camera(scene, "PanoStage view")
    camera.data = scene.camera.data.copy()
    camera.matrix_world = scene.camera.matrix_world
    if view.at is not None:
        camera.location = tuple(view.at)
    if view.camera == "fisheye":
        make_fisheye(camera, scene.render.resolution_x, scene.render.resolution_y)
    elif view.camera == "perspective":
        camera.data.type = "PERSP"
    return camera
