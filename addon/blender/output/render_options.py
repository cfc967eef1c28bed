"""Rendering a stage through another camera than the scene's."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ...core import validate as read
from ...core.arrays import unit
from ...core.errors import InputError, blame
from ...core.geometry.calibration import Pose
from ...io.picture import MAX_SIDE
from ..common.cameras import make_dome, make_equirect, make_fisheye, new_camera
from ..common.data import assign, evaluate, overridden, temporary_data
from ..common.devices import DEVICES, rendering_on
from ..stage.model import Stage
from ..stage.shading.projection import BACKDROP_NODE
from ..stage.surface_materials import surface_materials

CAMERAS = ("perspective", "equirect", "fisheye", "dome")
_PANORAMIC = CAMERAS[1:]


@dataclass(frozen=True)
class RenderOptions:
    """How to render; None leaves that to the scene. `at` and `to` are in the scene's frame, `size` is in pixels,
    `lens` and `sensor` in millimetres, and `fov` in degrees."""

    camera: str | None = None
    at: Sequence[float] | None = None
    size: Sequence[int] | None = None
    samples: int | None = None
    level: bool = False
    lens: float | None = None
    sensor: float | None = None
    fov: float | None = None
    to: Sequence[float] | None = None
    device: str | None = None

    def __post_init__(self) -> None:
        fields, place = read.Fields(vars(self)), read.number(-1e9, 1e9)
        fields.get("camera", read.choice(CAMERAS), None)
        fields.get("device", read.choice(DEVICES), None)
        fields.get("samples", read.whole_number(1, 1 << 24), None)
        fields.get("lens", read.number(0.01, 100) if self.camera == "fisheye" else read.number(1, 5000), None)
        fields.get("sensor", read.number(1, 1000), None)
        fields.get("fov", read.number(10, 360), None)
        for key, count, check in (("at", 3, place), ("to", 3, place), ("size", 2, read.whole_number(4, MAX_SIDE))):
            if key in fields and len(fields.each(key, check, count)) != count:
                raise InputError(f"needs {count} numbers", field=key)
        if self.level and self.camera != "equirect":
            raise InputError("only the equirect camera can be levelled", field="level")
        for key in ("lens", "sensor") if self.camera in ("equirect", "dome") else ():
            if key in fields:
                raise InputError(f"the {self.camera} camera has no {key}", field=key)
        if "fov" in fields and self.camera not in ("fisheye", "dome"):
            raise InputError("only the fisheye and dome cameras take it; give others a lens", field="fov")
        if "to" in fields and "at" not in fields:
            raise InputError('a travelling camera also needs "at", where it starts', field="to")

    def along(self, share: float) -> "RenderOptions":
        """The view that far along the camera's travel."""
        if self.at is None or self.to is None:
            return self
        return replace(self, at=[a + (b - a) * share for a, b in zip(self.at, self.to, strict=True)], to=None)


@contextmanager
def viewing(scene: bpy.types.Scene, view: RenderOptions) -> Iterator[None]:
    """Set the scene up for a view meanwhile."""
    evaluate(scene)
    stage = Stage.find(scene)
    with temporary_data(), ExitStack() as stack:
        size = view.size or _default_size(scene, stage, view)
        if size:
            sized = {"resolution_x": size[0], "resolution_y": size[1], "resolution_percentage": 100}
            stack.enter_context(overridden(scene.render, **sized))
        if view.samples:
            stack.enter_context(overridden(scene.cycles, samples=view.samples))
            stack.enter_context(overridden(scene.eevee, taa_render_samples=view.samples))
        if view.device:
            stack.enter_context(rendering_on(scene, view.device))
        if view.camera in _PANORAMIC:
            whole = {"use_border": False, "pixel_aspect_x": 1.0, "pixel_aspect_y": 1.0}
            stack.enter_context(overridden(scene.render, engine="CYCLES", **whole))
        if view.camera == "equirect":
            camera = _equirect_camera(scene, stage, view)
            if stage and view.at is None and not view.level:
                _keep_pixels_sharp(scene, stage, stack)
        elif view.camera == "dome":
            camera = _dome_camera(scene, stage, view)
        else:
            camera = _lens_camera(scene, view)
        if camera != scene.camera:
            stack.enter_context(overridden(scene, camera=camera))
            for marker in scene.timeline_markers:
                stack.enter_context(overridden(marker, camera=None))
        yield


def _default_size(scene: bpy.types.Scene, stage: Stage | None, view: RenderOptions) -> Sequence[int] | None:
    height = max(4, scene.render.resolution_y * scene.render.resolution_percentage // 100)
    if view.camera == "equirect":
        image = stage.part("panorama") if stage else None
        return tuple(image.size) if image and image.size[0] else (2 * height, height)
    is_round = view.camera == "dome" or (view.camera == "fisheye" and not view.lens)
    return (height, height) if is_round else None


def _equirect_camera(scene: bpy.types.Scene, stage: Stage | None, view: RenderOptions) -> bpy.types.Object:
    matrix, pose = (stage.matrix, stage.fit.pose) if stage else (np.eye(4), Pose())
    turn = unit(matrix[:3, :3].T).T
    camera = new_camera(scene, "PanoStage view")
    position = tuple(view.at if view.at is not None else matrix[:3] @ np.append(pose.capture_point, 1))
    make_equirect(camera, position, turn if view.level else turn @ pose.world_from_panorama)
    return camera


def _dome_camera(scene: bpy.types.Scene, stage: Stage | None, view: RenderOptions) -> bpy.types.Object:
    """Where the scene's camera is, with what that faces at the front; without one, at the capture point."""
    if scene.camera:
        position, ahead = scene.camera.matrix_world.translation, -scene.camera.matrix_world.col[2].xyz
    else:
        matrix, pose = (stage.matrix, stage.fit.pose) if stage else (np.eye(4), Pose())
        position, ahead = matrix[:3] @ np.append(pose.capture_point, 1), matrix[:3, 0]
    camera = new_camera(scene, "PanoStage view")
    make_dome(camera, tuple(view.at if view.at is not None else position), tuple(ahead), view.fov or 180)
    return camera


def _keep_pixels_sharp(scene: bpy.types.Scene, stage: Stage, stack: ExitStack) -> None:
    """On the panorama's own grid, interpolation and a wide filter would only blur it."""
    image = stage.part("panorama")
    if image and scene.render.resolution_x <= image.size[0]:
        stack.enter_context(overridden(scene.cycles, pixel_filter_type="BOX", filter_width=1.0))
        for owner in filter(None, (*surface_materials(stage), *map(stage.part, ("dome_material", "world")))):
            if owner.node_tree and (node := owner.node_tree.nodes.get(BACKDROP_NODE)):
                stack.enter_context(overridden(node, interpolation="Closest"))


def _lens_camera(scene: bpy.types.Scene, view: RenderOptions) -> bpy.types.Object:
    """The scene's camera, or a copy that is moved or has another lens."""
    with blame(field=f'scene "{scene.name}"'):
        if scene.camera is None or scene.camera.type != "CAMERA":
            raise InputError("it has no camera")
    is_own = view.camera is None or (view.camera, scene.camera.data.type) == ("perspective", "PERSP")
    if is_own and view.at is None and not view.lens and not view.sensor:
        return scene.camera
    camera = new_camera(scene, "PanoStage view")
    camera.data = scene.camera.data.copy()
    if view.at is None:
        camera.parent = scene.camera
    else:
        camera.matrix_world = scene.camera.matrix_world
        camera.location = tuple(view.at)
    if view.lens or view.sensor:
        camera.data.animation_data_clear()
    if view.camera == "fisheye":
        aspect = scene.render.resolution_y / scene.render.resolution_x
        make_fisheye(camera, aspect, view.lens, view.sensor or 36.0, view.fov or 180)
        return camera
    if view.camera == "perspective":
        camera.data.type = "PERSP"
    if view.lens:
        assign(camera.data, lens=view.lens, fisheye_lens=view.lens)
    if view.sensor:
        assign(camera.data, sensor_fit="HORIZONTAL", sensor_width=view.sensor)
    return camera
