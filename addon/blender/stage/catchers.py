"""A shot's own shadow catchers that lie on a stage's floor. They cover it, and the stage takes shadows itself."""

import bpy
import numpy as np

from ..common.keys import GENERATED_ID
from .model import Stage

ON_FLOOR = 0.03  # Metres; chosen.


def floor_catchers(stage: Stage, scene: bpy.types.Scene) -> list[bpy.types.Object]:
    """Return the scene's rendered shadow catchers whose top is level with the stage's floor."""
    catchers = [
        obj for obj in scene.objects if obj.is_shadow_catcher and not obj.hide_render and GENERATED_ID not in obj
    ]
    if not catchers or not stage.scale:
        return []
    own, height = set(stage.objects()), np.linalg.inv(stage.matrix)[2]

    def is_on_floor(obj: bpy.types.Object) -> bool:
        heights = np.column_stack([obj.bound_box, np.ones(8)]) @ (height @ np.array(obj.matrix_world))
        return bool(np.abs([heights.min(), heights.max()]).min() < ON_FLOOR)

    return [obj for obj in catchers if obj not in own and is_on_floor(obj)]


def catcher_warnings(stage: Stage, scene: bpy.types.Scene) -> list[str]:
    advice = "The stage takes shadows itself, so switch it off: Hide Shadow Catchers, or rebuild --hide-catchers."
    return [
        f'The shadow catcher "{obj.name}" covers the stage\'s floor. {advice}' for obj in floor_catchers(stage, scene)
    ]


def hide_catchers(stage: Stage, scene: bpy.types.Scene) -> list[str]:
    """Hide the `floor_catchers` from renders and the viewport, but for linked ones. Returns a line for each."""
    local = [obj for obj in floor_catchers(stage, scene) if not obj.library]
    for obj in local:
        obj.hide_render = obj.hide_viewport = True
    return [f'Switched off the shadow catcher "{obj.name}".' for obj in local]
