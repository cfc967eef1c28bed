"""`scene.panostage_recovery`: what the Recover Materials panel is set to."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty

_PATH: dict[str, Any] = {
    "subtype": "FILE_PATH",
    "options": {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set(),
}


class RecoverySettings(bpy.types.PropertyGroup):
    version: IntProperty(default=1, options={"HIDDEN"})
    photo: StringProperty(name="Photo", description="A picture that the scene's camera took", **_PATH)
    environment: StringProperty(
        name="Light", description="The panorama that lit the photo. Leave it empty for the scene's own light", **_PATH
    )
    finds_exposure: BoolProperty(
        name="Find Exposure",
        description="Find how much brighter the photo is than its light, from its background or its shading",
        default=True,
        options=set(),
    )
    exposure: FloatProperty(
        name="Stops", description="How much brighter the photo is than its light", min=-60, max=60, options=set()
    )
    only_selected: BoolProperty(name="Selected Only", description="Change only the selected objects", options=set())


CLASSES = (RecoverySettings,)
SCENE_GROUPS = {"panostage_recovery": RecoverySettings}
