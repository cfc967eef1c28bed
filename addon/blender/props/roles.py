"""The active object's part in the stage, as properties."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty

from ..stage.edits import role_of, set_role
from .job_properties import choice, job_property

ROLE_ITEMS = [
    ("support", "Support", "A real thing that hides, shadows and reflects added objects, and takes their shadows"),
    ("environment", "Environment", "A real thing that only shows its picture and gives its light"),
    ("synthetic", "Synthetic", "An added object with its own material"),
]


def _access(key: str) -> tuple[Any, Any]:
    def active() -> bpy.types.Object:
        if bpy.context.view_layer.objects.active is None:
            raise LookupError
        return bpy.context.view_layer.objects.active

    return (
        lambda _, stage: getattr(role_of(stage, active()), key),
        lambda owner, stage, value: set_role(stage, owner.id_data, [active()], **{key: value}),
    )


_SHARE = {"min": 0, "max": 1, "subtype": "FACTOR"}


class ActiveRole(bpy.types.PropertyGroup):
    role: choice(ROLE_ITEMS, *_access("role"), name="Role")
    specular: job_property(
        FloatProperty,
        *_access("specular"),
        0.0,
        name="Reflectance",
        description="How much it mirrors added objects, seen face on: 0.04 for varnish or tiles. A rebuild follows",
        **_SHARE,
    )
    roughness: job_property(
        FloatProperty, *_access("roughness"), 0.0, name="Roughness", description="Of its gloss", **_SHARE
    )
    collider: job_property(BoolProperty, *_access("collider"), False, name="Collider", description="Stop rigid bodies")
