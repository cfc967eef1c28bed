"""The sidebar tab, the same in both editors: a few panels, with the everyday controls first, and their sub-panels."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import bpy

from .. import api
from ..addon.blender.draw.editors import TAB
from . import light, room, shot, stage
from .widgets import Context, Layout, ViewportPanel

Content = Callable[[Layout, Context, api.Stage], None]

# Each panel at the top level, with its content and that of its sub-panels.
_PANELS: dict[str, tuple[Content | None, dict[str, Content]]] = {
    "Stage": (None, {"Panorama": stage.panorama, "Transform": stage.transform, "Export": stage.export}),
    "Shot": (shot.shot, {"Camera": shot.camera, "Object": shot.objects, "Backplate": shot.backplate}),
    "Room": (
        room.room,
        {
            "Calibration": room.calibrate,
            "Shapes": room.shapes,
            "Layers": room.layers,
            "Meshes": room.meshes,
            "Retouch": room.retouch,
        },
    ),
    "Light": (light.light, {"Sources": light.sources, "Fit": light.light_fit}),
}
# Those that start open, by the editor. Objects are placed in the viewport, and the room is modelled in the panorama.
_OPEN = {"VIEW_3D": ("Stage", "Shot"), "IMAGE_EDITOR": ("Stage", "Room", "Calibration")}


class PANOSTAGE_PT_look_development(ViewportPanel):
    bl_label = "Look Development"
    bl_order = len(_PANELS)
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        """Draw nothing: its sub-panels are tools that need no stage."""


def _has_stage(_: type, context: Context) -> bool:
    with suppress(api.InputError):
        return bool(api.find_stage(context.scene).job)
    return False


def _panel(space: str, label: str, order: int, content: Content | None, **members: Any) -> type:
    def draw(panel: bpy.types.Panel, context: Context) -> None:
        if content:
            content(panel.layout, context, api.find_stage(context.scene))
        else:
            stage.overview(panel.layout, context)

    members |= {
        "bl_label": label,
        "bl_space_type": space,
        "bl_region_type": "UI",
        "bl_category": TAB,
        "bl_order": order,
    }
    members |= {"bl_options": set() if label in _OPEN[space] else {"DEFAULT_CLOSED"}, "draw": draw}
    if content:
        members["poll"] = classmethod(_has_stage)
    return type(f"PANOSTAGE_PT_{label.lower()}_{space.lower()}", (bpy.types.Panel,), members)


def _panels(space: str) -> Iterator[type]:
    for order, (label, (content, children)) in enumerate(_PANELS.items()):
        yield (parent := _panel(space, label, order, content))
        for index, (name, own) in enumerate(children.items()):
            yield _panel(space, name, index, own, bl_parent_id=parent.__name__)


CLASSES = tuple(panel for space in _OPEN for panel in _panels(space))
