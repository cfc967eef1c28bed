"""`scene.panostage`: how the stage is shown, and its job as properties that panels can show."""

from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty

from ...core.job.changes import with_calibration, with_lights
from ...core.job.lights import MAX_LAMPS
from ..draw import cache
from ..stage.edits import role_of, set_role
from ..stage.model import Stage
from ..stage.shading.update import show_plain_hdri, shows_plain_hdri
from ..stage.sync import change_job
from .job_properties import choice, job_property
from .rows import LampRow, LayerRow, ShapeRow

LIGHT_MODES = [
    ("hybrid", "Hybrid", "Lamps for the bright sources; the surfaces give the rest. The most exact, and the fastest"),
    ("vpl", "Area", "All local light as clustered one-sided area lamps"),
    ("point", "Point", "All local light as clustered point lights"),
]
ROLE_ITEMS = [
    ("support", "Support", "A real thing that hides, shadows and reflects added objects, and takes their shadows"),
    ("environment", "Environment", "A real thing that only shows its picture and gives its light"),
    ("synthetic", "Synthetic", "An added object with its own material"),
]
_VIEWS = [
    ("PHOTO", "Photo", "The tone-mapped panorama, with shapes and layers"),
    ("DEPTH", "Depth", "Distance from the capture point, from red (near) to violet (far); dark is distant"),
    ("LAMPS", "Lamps", "The lamps of the last build"),
]


def _redraw(settings: object, context: object) -> None:
    cache.redraw()


def _set_scale(stage: Stage, **scale: float) -> None:
    change_job(stage, lambda job: with_calibration(job, **scale))


def _set_lights(stage: Stage, **keys: Any) -> None:
    change_job(stage, lambda job: with_lights(job, **keys), affects_meshes=False)


def _access(key: str) -> tuple[Any, Any]:
    """Return the reader and the writer of one key of the active object's role."""

    def active() -> bpy.types.Object:
        if bpy.context.view_layer.objects.active is None:
            raise LookupError
        return bpy.context.view_layer.objects.active

    return (
        lambda _, stage: getattr(role_of(stage, active()), key),
        lambda owner, stage, value: set_role(stage, owner.id_data, [active()], **{key: value}),
    )


_FRACTION = {"min": 0, "max": 1, "subtype": "FACTOR"}
_SHOWN: dict[str, Any] = {"update": _redraw, "options": set()}


class ActiveRole(bpy.types.PropertyGroup):
    """The active object's role in the stage."""

    role: choice(ROLE_ITEMS, *_access("role"), name="Role")
    specular: job_property(
        FloatProperty,
        *_access("specular"),
        0.0,
        name="Reflectance",
        description="How much it mirrors added objects, seen face on: 0.04 for varnish or tiles. A rebuild follows",
        **_FRACTION,
    )
    roughness: job_property(
        FloatProperty, *_access("roughness"), 0.0, name="Roughness", description="Of its gloss", **_FRACTION
    )
    collider: job_property(BoolProperty, *_access("collider"), False, name="Collider", description="Stop rigid bodies")


class Settings(bpy.types.PropertyGroup):
    view: EnumProperty(name="Show", items=_VIEWS, **_SHOWN)
    exposure: FloatProperty(
        name="Exposure",
        description="Stops by which the editors brighten the panorama. Renders do not change",
        soft_min=-8,
        soft_max=8,
        step=10,
        **_SHOWN,
    )
    show_background: BoolProperty(
        name="Background", description="Show the panorama behind the scene in Solid mode", default=True, **_SHOWN
    )
    opacity: FloatProperty(
        name="Opacity", description="Of the background", default=0.8, min=0, max=1, subtype="FACTOR", **_SHOWN
    )
    show_projection: BoolProperty(
        name="Projection", description="Show the panorama on the stage's meshes in Solid mode", default=True, **_SHOWN
    )
    show_vpls: BoolProperty(name="VPLs", description="Show the virtual point lights as a point cloud", **_SHOWN)
    brush_radius: FloatProperty(
        name="Radius",
        description="Of the brush, in degrees. [ and ] change it",
        default=1.5,
        min=0.05,
        max=30,
        step=10,
        precision=1,
        **_SHOWN,
    )
    source_radius: FloatProperty(
        name="Radius",
        description="Degrees around the click that hold the source",
        default=5,
        min=0.2,
        max=45,
        step=50,
        precision=1,
        **_SHOWN,
    )
    new_shape_z: FloatProperty(
        name="Base", description="The level of the plane on which the next shape is drawn", unit="LENGTH", **_SHOWN
    )

    active: PointerProperty(type=ActiveRole)
    shapes: CollectionProperty(type=ShapeRow)
    layers: CollectionProperty(type=LayerRow)
    lamps: CollectionProperty(type=LampRow)
    shape_index: IntProperty(name="Shape", **_SHOWN)
    layer_index: IntProperty(name="Layer", **_SHOWN)
    lamp_index: IntProperty(name="Lamp", **_SHOWN)

    camera_height: job_property(
        FloatProperty,
        lambda _, stage: stage.fit.pose.camera_height,
        lambda _, stage, value: _set_scale(stage, camera_height=value),
        0.0,
        name="Camera Height",
        description="How far above the floor the panorama was taken. It sets the scale",
        unit="LENGTH",
        min=0.001,
        precision=3,
    )
    side: job_property(
        FloatProperty,
        lambda _, stage: (stage.fit.sides or (0.0,))[0],
        lambda _, stage, value: _set_scale(stage, side=value),
        0.0,
        name="Side 1–2",
        description="The length from the first floor point to the second. It sets the scale, in place of the height",
        unit="LENGTH",
        min=0.001,
        precision=3,
    )
    mode: choice(
        LIGHT_MODES,
        lambda _, stage: stage.job.lights.mode,
        lambda _, stage, value: _set_lights(stage, mode=value),
        name="Mode",
    )
    count: job_property(
        IntProperty,
        lambda _, stage: stage.job.lights.count,
        lambda _, stage, value: _set_lights(stage, count=value),
        0,
        name="Most Lamps",
        description="The Area and Point modes make this many; Hybrid makes only those that it needs",
        min=1,
        max=MAX_LAMPS,
        soft_max=256,
    )
    plain_hdri: job_property(
        BoolProperty,
        lambda settings, stage: shows_plain_hdri(stage, settings.id_data),
        lambda settings, stage, value: show_plain_hdri(stage, settings.id_data, value),
        False,
        name="Compare with Plain HDRI",
        description="Light the scene with the panorama as its world alone, without the stage's surfaces and lamps",
    )


CLASSES = (ActiveRole, Settings)


def register() -> None:
    bpy.types.Scene.panostage = PointerProperty(type=Settings)
    bpy.types.WindowManager.panostage_snap = BoolProperty(
        name="Snap to Corners and Edges",
        description="Points jump to the picture's nearby corners and straight edges. Hold Ctrl to place one freely",
        default=True,
        options={"SKIP_SAVE"},
    )


def unregister() -> None:
    del bpy.types.Scene.panostage
    del bpy.types.WindowManager.panostage_snap
