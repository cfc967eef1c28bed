"""`scene.panostage`: how the stage is shown, and its job as properties that panels can show."""

from collections.abc import Callable
from functools import partial
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty

from ...core.job.calibration import Calibration
from ...core.job.changes import with_calibration, with_lights
from ...core.job.lights import MAX_LAMPS
from ...core.stage.scale import room_size
from ..common.render import can_denoise, skip_missing_denoiser
from ..draw import cache
from ..room_detection.auto_stage import keep_level
from ..stage.edits import role_of, set_role
from ..stage.model import Stage
from ..stage.scale import rescale
from ..stage.shading.update import show_plain_hdri, shows_plain_hdri
from ..stage.sync import change_job
from .job_properties import Access, LampRow, LayerRow, ShapeRow, choice, job_property

LIGHT_MODES = [
    ("hybrid", "Hybrid", "Lights for the bright sources; the surfaces give the rest. The most exact, and the fastest"),
    ("vpl", "Area", "All local light as clustered one-sided area lights"),
    ("point", "Point", "All local light as clustered point lights"),
]
ROLE_ITEMS = [
    ("support", "Support", "A real thing that hides, shadows and reflects added objects, and takes their shadows"),
    ("environment", "Environment", "A real thing that only shows its picture and gives its light"),
    ("synthetic", "Regular Object", "An added object with its own material"),
]
_VIEWS = [
    ("PHOTO", "Photo", "The tone-mapped panorama, with shapes and layers"),
    ("DEPTH", "Depth", "Distance from the capture point, from red (near) to violet (far); dark is distant"),
    ("LAMPS", "Lights", "The lights of the last build"),
]


def view_property(make: Any, name: str, description: str = "", **options: Any) -> Any:
    """Define a property that changes only what the editors show."""
    return make(name=name, description=description, update=lambda _, context: cache.redraw(), options=set(), **options)


def _scale_key(key: str, read: Callable[[Stage], float]) -> Access:
    return (
        lambda _, stage: read(stage),
        lambda _, stage, value: change_job(stage, lambda job: with_calibration(job, **{key: value})),
    )


def _ceiling_height(_: Any, stage: Stage) -> float:
    room = room_size(stage.job, stage.fit.pose)
    return room[1] if room else 0.0


def _set_ceiling_height(settings: Any, stage: Stage, metres: float) -> None:
    rescale(stage, settings.id_data, Calibration.from_json({"ceiling_height": metres}))


def _lights_key(key: str) -> Access:
    return (
        lambda _, stage: getattr(stage.job.lights, key),
        lambda _, stage, value: change_job(stage, lambda job: with_lights(job, **{key: value}), affects_meshes=False),
    )


def _lights_switch(name: str, description: str, key: str) -> Any:
    return job_property(BoolProperty, name, description, _lights_key(key), blank=True)


def _active_object() -> bpy.types.Object:
    if bpy.context.view_layer.objects.active is None:
        raise LookupError
    return bpy.context.view_layer.objects.active


def _role_key(key: str) -> Access:
    return (
        lambda _, stage: getattr(role_of(stage, _active_object()), key),
        lambda owner, stage, value: set_role(stage, owner.id_data, [_active_object()], **{key: value}),
    )


_PLAIN_HDRI: Access = (
    lambda settings, stage: shows_plain_hdri(stage, settings.id_data),
    lambda settings, stage, value: show_plain_hdri(stage, settings.id_data, value),
)
_fraction = partial(job_property, FloatProperty, blank=0.0, min=0, max=1, subtype="FACTOR")
_scale = partial(job_property, FloatProperty, blank=0.0, unit="LENGTH", min=0.001, precision=3)
_switch = partial(view_property, BoolProperty)
_number = partial(view_property, FloatProperty)
_radius = partial(_number, "Radius", precision=1)


class ActiveRole(bpy.types.PropertyGroup):
    """The active object's role in the stage."""

    role: choice("Role", ROLE_ITEMS, _role_key("role"))
    specular: _fraction(
        "Reflectance",
        "How much it mirrors added objects, seen face on: 0.04 for varnish or tiles. A rebuild follows",
        _role_key("specular"),
    )
    roughness: _fraction("Roughness", "Of its gloss", _role_key("roughness"))
    collider: job_property(BoolProperty, "Collider", "Stop rigid bodies", _role_key("collider"), blank=False)


class Settings(bpy.types.PropertyGroup):
    view: view_property(EnumProperty, "Show", items=_VIEWS)
    exposure: _number(
        "Exposure",
        "Stops by which the editors brighten the panorama. Renders do not change",
        soft_min=-8,
        soft_max=8,
        step=10,
    )
    show_background: _switch("Background", "Show the panorama behind the scene in Solid mode", default=True)
    opacity: _number("Opacity", "Of the background", default=0.8, min=0, max=1, subtype="FACTOR")
    show_projection: _switch("Projection", "Show the panorama on the stage's meshes in Solid mode", default=True)
    show_camera_range: _switch("Show Range", "Show how far the camera can move before the picture stretches")
    undistorted: _switch(
        "Undistorted", "Show the panorama as an ordinary lens would, so that straight lines are straight"
    )
    auto_rebuild: _switch("Auto Rebuild", "Rebuild the stage by itself after an edit, when that is quick", default=True)
    show_vpls: _switch("VPLs", "Show the virtual point lights as a point cloud")
    brush_radius: _radius("Of the brush, in degrees. [ and ] change it", default=1.5, min=0.05, max=30, step=10)
    source_radius: _radius("Degrees around the click that hold the source", default=5, min=0.2, max=45, step=50)
    new_shape_z: _number("Base", "The level of the plane on which the next shape is drawn", unit="LENGTH")
    new_shape_by_top: _switch("By Top", "Click the corners of the next shape's top, because its foot is hidden")
    new_shape_height: _number("Height", "Of a shape that is drawn by its top", default=0.75, min=0.001, unit="LENGTH")

    active: PointerProperty(type=ActiveRole)
    shapes: CollectionProperty(type=ShapeRow)
    layers: CollectionProperty(type=LayerRow)
    lamps: CollectionProperty(type=LampRow)
    shape_index: view_property(IntProperty, "Shape")
    corner_number: view_property(IntProperty, "Corner", "Which corner's place is shown", default=1, min=1)
    layer_index: view_property(IntProperty, "Layer")
    lamp_index: view_property(IntProperty, "Light")

    camera_height: _scale(
        "Camera Height",
        "How far above the floor the panorama was taken. It sets the scale",
        _scale_key("camera_height", lambda stage: stage.fit.pose.camera_height),
    )
    side: _scale(
        "Side 1–2",
        "The length from the first floor point to the second. It sets the scale, in place of the height",
        _scale_key("side", lambda stage: (stage.fit.sides or (0.0,))[0]),
    )
    ceiling_height: _scale(
        "Ceiling Height",
        "The true height of the room. It sets the scale, in place of the camera's, and shapes stay on the picture",
        (_ceiling_height, _set_ceiling_height),
    )
    keep_level: job_property(
        BoolProperty,
        "Keep Level",
        "Level the panorama by its own upright edges, so that the clicked points cannot tilt it",
        (lambda _, stage: bool(stage.job.calibration.up), lambda _, stage, value: keep_level(stage, value)),
        blank=False,
    )
    mode: choice("Mode", LIGHT_MODES, _lights_key("mode"))
    count: job_property(
        IntProperty,
        "Max Lights",
        "The Area and Point modes make this many; Hybrid makes only those that it needs",
        _lights_key("count"),
        min=1,
        max=MAX_LAMPS,
        soft_max=256,
    )
    fit: _lights_switch("Fit to Shading", "Fit the lights to how bright the floor and the walls are", "fit")
    find_sun: _lights_switch("Find Sun", "Add a sun that is out of view, if its patches of light show it", "find_sun")
    find_gloss: _lights_switch("Find Floor Gloss", "Let a polished floor mirror added objects", "find_gloss")
    plain_hdri: job_property(
        BoolProperty,
        "Compare with Plain HDRI",
        "Light the scene with the panorama as its world alone, without the stage's surfaces and lights",
        _PLAIN_HDRI,
        blank=False,
    )


CLASSES = (ActiveRole, Settings)
SCENE_GROUPS = {"panostage": Settings}


def register() -> None:
    if not can_denoise():
        skip_missing_denoiser(Stage.find)
    bpy.types.WindowManager.panostage_snap = BoolProperty(
        name="Snap to Corners and Edges",
        description="Points jump to the picture's nearby corners and straight edges. Hold Ctrl to place one freely",
        default=True,
        options={"SKIP_SAVE"},
    )


def unregister() -> None:
    del bpy.types.WindowManager.panostage_snap
