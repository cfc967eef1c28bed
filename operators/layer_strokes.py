"""Painting and erasing a layer's strokes."""

import json

import bpy
from bpy.props import BoolProperty, FloatProperty, StringProperty

from .. import api
from ..addon.blender.draw.cache import LAYER_MAP
from ..addon.blender.draw.sketch import EXCLUDE, INCLUDE, WHITE, Preview, Sketch
from ..addon.core.job.layers import Primitive
from ..addon.core.job.strokes import stroke_along
from ..addon.core.sphere.coords import directions_from_uv
from ..addon.core.stage.guides import circle
from .base import ONCE, Context, Operator
from .layers import OnLayer
from .modal import CanvasOperator, is_click


def _is_new(stage: api.Stage, name: str) -> bool:
    """Tell whether a layer is yet to be added, or has neither a region nor a primitive of the user's choice."""
    layer = next((layer for layer in stage.job.layers if layer.name == name), None)
    return layer is None or (not layer.include and layer.primitive == Primitive("horizontal"))


class Brush(CanvasOperator):
    """A tool that turns one drag into the `points` of a stroke."""

    layer: StringProperty(name="Layer", description="By default the active one", options=ONCE)
    points: StringProperty(name="Points", description="A list of [u, v] as JSON", options=ONCE)
    radius: FloatProperty(name="Radius", description="Degrees", default=1.0, options=ONCE)

    colour = WHITE
    snaps = False

    def layer_name(self, context: Context, stage: api.Stage) -> str:
        layers = stage.job.layers
        if self.layer or not layers:
            return self.layer
        return layers[min(max(context.scene.panostage.layer_index, 0), len(layers) - 1)].name

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        self.radius = round(context.scene.panostage.brush_radius, 3)
        self.trail = [self.cursor]
        return True

    def handle(self, context: Context, event: bpy.types.Event) -> bool:
        if self.cursor != self.trail[-1]:
            self.trail.append(self.cursor)
        if is_click(event, "RELEASE"):
            self.points = json.dumps(stroke_along(directions_from_uv(self.trail), self.radius).points)
        return bool(self.points)

    def preview(self, context: Context) -> Preview:
        sketch = Sketch([(circle(self.cursor, self.radius), self.colour, 1.5)])
        sketch.add_outline(self.trail, self.colour, width=max(2.0, self.frame.size[1] * self.radius / 90))
        return Preview(None, sketch)


class PANOSTAGE_OT_add_stroke(Brush):
    """Paint a stroke inside the layer's region, or outside it"""

    bl_label = "Paint Stroke"

    exclude: BoolProperty(name="Exclude", options=ONCE)

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        points, radius = self.json("points"), round(self.radius, 4)
        is_first = self.is_interactive and not self.exclude and _is_new(stage, self.layer_name(context, stage))
        if self.layer or stage.job.layers:
            api.add_stroke(stage, self.layer_name(context, stage), points, radius, exclude=self.exclude)
        else:
            strokes = [{"points": points, "radius": radius}]
            api.add_layer(stage, include=[] if self.exclude else strokes, exclude=strokes if self.exclude else [])
        if is_first:
            api.guess_primitive(stage, self.layer_name(context, stage), context.scene)
        if not bpy.app.background:
            LAYER_MAP.get(stage, context.scene)  # So that the next redraw shows the stroke.

    def begin(self, context: Context, stage: api.Stage, event: bpy.types.Event) -> bool:
        self.exclude ^= event.ctrl
        self.colour = EXCLUDE if self.exclude else INCLUDE
        return super().begin(context, stage, event)

    def hint(self) -> str:
        return "Scribble on what is not part of the layer" if self.exclude else "Scribble inside the layer's region"


class PANOSTAGE_OT_erase_strokes(Brush, OnLayer):
    """Rub out parts of the layer's strokes"""

    bl_label = "Erase Strokes"

    def perform(self, context: Context) -> None:
        stage = api.find_stage(context.scene)
        api.erase_strokes(stage, self.layer_name(context, stage), self.json("points"), self.radius)

    def hint(self) -> str:
        return "Rub over the strokes to erase"


class PANOSTAGE_OT_scale_brush(Operator):
    """Make the brush larger or smaller"""

    bl_label = "Scale Brush"
    bl_options = {"INTERNAL"}

    factor: FloatProperty(name="Factor", default=1.25)

    def perform(self, context: Context) -> None:
        context.scene.panostage.brush_radius *= self.factor
