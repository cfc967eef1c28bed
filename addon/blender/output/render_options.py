"""The options of a render, and setting a scene up for them: its camera, size, samples and device."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import TypedDict

import bpy
import numpy as np

from ...core import validate as read
from ...core.arrays import unit
from ...core.errors import InputError
from ...core.geometry.calibration import Pose
from ...io.choices import CAMERAS, DEVICES, Camera, Device
from ...io.picture import MAX_SIDE
from ..common.cameras import make_dome, make_equirect, make_fisheye, new_camera
from ..common.data import assign, evaluate, overridden, temporary_data
from ..common.render import centre_view, rendering_on
from ..stage.choice import stage_named
from ..stage.further_images import index_of, shown_image
from ..stage.model import Stage
from ..stage.roles import surface_materials

Frames = str | int | Iterable[int]
_CAMERA_NAME = "PanoStage view"


class RenderKeywords(TypedDict, total=False):
    """How to render, as the keyword arguments that `render` explains."""

    camera: Camera | None
    at: Sequence[float] | None
    size: Sequence[int] | None
    samples: int | None
    level: bool
    lens: float | None
    sensor: float | None
    fov: float | None
    to: Sequence[float] | None
    device: Device | None
    frames: Frames | None
    layers: bool
    stage: str | None
    panorama: int | None


@dataclass(frozen=True)
class RenderOptions:
    """The checked values of `RenderKeywords`. None leaves a setting to the scene."""

    camera: Camera | None = None
    at: Sequence[float] | None = None
    size: Sequence[int] | None = None
    samples: int | None = None
    level: bool = False
    lens: float | None = None
    sensor: float | None = None
    fov: float | None = None
    to: Sequence[float] | None = None
    device: Device | None = None
    frames: Frames | None = None
    layers: bool = False
    stage: str | None = None
    panorama: int | None = None

    def __post_init__(self) -> None:
        fields = read.Fields(vars(self))
        fields.get("camera", read.choice(CAMERAS), None)
        fields.get("device", read.choice(DEVICES), None)
        fields.get("samples", read.whole_number(1, 1 << 24), None)
        fields.get("lens", read.number(0.01, 100) if self.camera == "fisheye" else read.number(1, 5000), None)
        fields.get("sensor", read.number(1, 1000), None)
        fields.get("fov", read.number(10, 360), None)
        fields.numbers("at", read.number(-1e9, 1e9), 3)
        fields.numbers("to", read.number(-1e9, 1e9), 3)
        fields.numbers("size", read.whole_number(4, MAX_SIDE), 2)
        if self.level and self.camera != "equirect":
            raise InputError("only the equirect camera can be levelled", field="level")
        if "panorama" in fields and self.camera != "equirect":
            raise InputError("only the equirect camera stands at a panorama's capture point", field="panorama")
        for key in ("lens", "sensor"):
            if key in fields and self.camera in ("equirect", "dome"):
                raise InputError(f"the {self.camera} camera has no {key}", field=key)
        if "fov" in fields and self.camera not in ("fisheye", "dome"):
            raise InputError("only the fisheye and dome cameras take it; give others a lens", field="fov")
        if "to" in fields and "at" not in fields:
            raise InputError('a travelling camera also needs "at", where it starts', field="to")

    def along(self, fraction: float) -> "RenderOptions":
        """Return the options at that fraction of the camera's travel."""
        if self.at is None or self.to is None:
            return self
        return replace(self, at=[a + (b - a) * fraction for a, b in zip(self.at, self.to, strict=True)], to=None)


@contextmanager
def viewing(scene: bpy.types.Scene, options: RenderOptions) -> Iterator[None]:
    """Set the scene up for the options inside the block, then restore it."""
    evaluate(scene)
    stage = Stage.find(scene) if options.stage is None else stage_named(scene, options.stage)
    index = 0 if options.panorama is None else index_of(stage or Stage.of(scene), options.panorama)
    with temporary_data(), ExitStack() as stack:
        if stage and options.stage and scene.world in (other.part("world") for other in Stage.all_in(scene)):
            stack.enter_context(overridden(scene, world=stage.part("world")))
        size = options.size or _default_size(scene, shown_image(stage, index) if stage else None, options)
        if size:
            sized = {"resolution_x": size[0], "resolution_y": size[1], "resolution_percentage": 100}
            stack.enter_context(overridden(scene.render, **sized))
        if options.samples:
            stack.enter_context(overridden(scene.cycles, samples=options.samples, use_layer_samples="IGNORE"))
            stack.enter_context(overridden(scene.eevee, taa_render_samples=options.samples))
        if options.device:
            stack.enter_context(rendering_on(scene, options.device))
        if options.camera in ("equirect", "fisheye", "dome"):
            whole = {"use_border": False, "pixel_aspect_x": 1.0, "pixel_aspect_y": 1.0}
            stack.enter_context(overridden(scene.render, engine="CYCLES", **whole))
        is_whole_view = options.camera in ("equirect", "dome")
        camera = _panoramic_camera(scene, stage, index, options) if is_whole_view else _lens_camera(scene, options)
        if stage and options.camera == "equirect" and options.at is None and not options.level:
            _keep_pixels_sharp(scene, stage, shown_image(stage, index), stack)
        if not _keeps_views(scene, camera, options):
            stack.enter_context(centre_view(scene))
        if camera != scene.camera:
            stack.enter_context(overridden(scene, camera=camera))
            for marker in scene.timeline_markers:
                stack.enter_context(overridden(marker, camera=None))
        yield


def _keeps_views(scene: bpy.types.Scene, camera: bpy.types.Object, options: RenderOptions) -> bool:
    """Tell whether a camera has the scene's views. A copy keeps its eyes, but not a rig's other cameras."""
    is_copy_with_eyes = scene.render.views_format == "STEREO_3D" and options.camera in (None, "perspective")
    return camera == scene.camera or is_copy_with_eyes


def _default_size(
    scene: bpy.types.Scene, image: bpy.types.Image | None, options: RenderOptions
) -> Sequence[int] | None:
    height = max(4, scene.render.resolution_y * scene.render.resolution_percentage // 100)
    if options.camera == "equirect":
        return tuple(image.size) if image and image.size[0] else (2 * height, height)
    is_round = options.camera == "dome" or (options.camera == "fisheye" and not options.lens)
    return (height, height) if is_round else None


def _panoramic_camera(
    scene: bpy.types.Scene, stage: Stage | None, index: int, options: RenderOptions
) -> bpy.types.Object:
    """Add an equirect camera, on the panorama's own grid or upright in the stage's frame, or a dome camera.

    It stands at the capture point of the panorama with that index. But a dome takes the place of the scene's camera,
    with that view at the front.
    """
    matrix, pose = (stage.matrix, stage.poses[index]) if stage else (np.eye(4), Pose())
    position, ahead = matrix[:3] @ np.append(pose.capture_point, 1), matrix[:3, 0]
    if options.camera == "dome" and scene.camera:
        position, ahead = scene.camera.matrix_world.translation, -scene.camera.matrix_world.col[2].xyz
    at = tuple(position if options.at is None else options.at)
    camera = new_camera(scene, _CAMERA_NAME)
    if options.camera == "dome":
        make_dome(camera, at, tuple(ahead), options.fov or 180)
    else:
        rotation = unit(matrix[:3, :3].T).T
        make_equirect(camera, at, rotation if options.level else rotation @ pose.world_from_panorama)
    return camera


def _keep_pixels_sharp(scene: bpy.types.Scene, stage: Stage, image: bpy.types.Image | None, stack: ExitStack) -> None:
    """Switch off interpolation and the wide pixel filter, which on the panorama's own grid would only blur it."""
    if image and scene.render.resolution_x <= image.size[0]:
        stack.enter_context(overridden(scene.cycles, pixel_filter_type="BOX", filter_width=1.0))
        for owner in filter(None, (*surface_materials(stage), stage.part("dome_material"), stage.part("world"))):
            for node in owner.node_tree.nodes if owner.node_tree else ():
                if node.type == "TEX_ENVIRONMENT" and node.image == image:
                    stack.enter_context(overridden(node, interpolation="Closest"))


def _lens_camera(scene: bpy.types.Scene, options: RenderOptions) -> bpy.types.Object:
    """Return the scene's camera, or a copy that is moved or has another lens."""
    if scene.camera is None or scene.camera.type != "CAMERA":
        raise InputError("it has no camera", field=f'scene "{scene.name}"')
    is_own = options.camera is None or (options.camera, scene.camera.data.type) == ("perspective", "PERSP")
    if is_own and options.at is None and not options.lens and not options.sensor:
        return scene.camera
    camera = new_camera(scene, _CAMERA_NAME)
    camera.data = scene.camera.data.copy()
    if options.at is None:
        camera.parent = scene.camera
    else:
        camera.matrix_world = scene.camera.matrix_world
        camera.location = tuple(options.at)
    if options.lens or options.sensor:
        camera.data.animation_data_clear()
    if options.camera == "fisheye":
        aspect = scene.render.resolution_y / scene.render.resolution_x
        make_fisheye(camera, aspect, options.lens, options.sensor or 36.0, options.fov or 180)
        return camera
    if options.camera == "perspective":
        camera.data.type = "PERSP"
    if options.lens:
        assign(camera.data, lens=options.lens, fisheye_lens=options.lens)
    if options.sensor:
        assign(camera.data, sensor_fit="HORIZONTAL", sensor_width=options.sensor)
    return camera
