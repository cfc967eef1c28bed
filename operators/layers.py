"""Adding, changing, ordering and removing layers."""

from typing import Any

from bpy.props import BoolProperty, IntProperty, StringProperty

from .. import api
from .base import NEEDS_STAGE, ONCE, Context, Operator


class _LayerKeys(Operator):
    bl_options = {"UNDO"}

    name: StringProperty(name="Name", options=ONCE)
    primitive: StringProperty(name="Primitive", description="Its type and its measures, as JSON", options=ONCE)
    include: StringProperty(name="Include", description="A list of strokes as JSON", options=ONCE)
    exclude: StringProperty(name="Exclude", description="A list of strokes as JSON", options=ONCE)

    def parsed(self) -> dict[str, Any]:
        return {key: self.json(key) for key in self.given("primitive", "include", "exclude")}


class OnLayer(Operator):
    bl_options = {"UNDO"}
    needs = {**NEEDS_STAGE, "Add a layer first": lambda context: api.find_stage(context.scene).job.layers}


class PANOSTAGE_OT_add_layer(_LayerKeys):
    """Add a layer: a region that you select with strokes, and a primitive that gives it depth"""

    bl_label = "Add Layer"

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        api.add_layer(stage, self.name, **self.parsed())
        context.scene.panostage.layer_index = len(stage.job.layers) - 1


class PANOSTAGE_OT_edit_layer(_LayerKeys, OnLayer):
    """Change a layer's name, primitive, strokes or visibility"""

    bl_label = "Edit Layer"

    layer: StringProperty(name="Layer", options=ONCE)
    visible: BoolProperty(name="Visible", default=True, options=ONCE)
    semantic: BoolProperty(name="Semantic", description="Strokes select the segments of Segment Picture", options=ONCE)

    def perform(self, context: Context) -> None:
        keys = self.parsed() | self.given("name", "visible", "semantic")
        api.edit_layer(api.find_stage(context.scene), self.layer, **keys)


class PANOSTAGE_OT_move_layer(OnLayer):
    """Move a layer in the list. A later layer takes pixels from an earlier one"""

    bl_label = "Move Layer"

    layer: StringProperty(name="Layer", options=ONCE)
    to: IntProperty(name="Place", description="Counted from 0", options=ONCE)

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        api.move_layer(stage, self.layer, self.to)
        context.scene.panostage.layer_index = min(max(self.to, 0), len(stage.job.layers) - 1)


class PANOSTAGE_OT_remove_layer(OnLayer):
    """Remove a layer with its strokes and its mesh"""

    bl_label = "Remove Layer"

    layer: StringProperty(name="Layer", options=ONCE)

    def perform(self, context: Context) -> None:
        api.remove_layer(api.find_stage(context.scene), self.layer)
        context.scene.panostage.layer_index = max(context.scene.panostage.layer_index - 1, 0)
