"""Taking things out of the panorama."""

import json

from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.sketch import EXCLUDE, INCLUDE, Preview, Sketch
from ..addon.core.job.patches import TRIPOD_RADIUS
from .base import ONCE, Context, Operator
from .layer_strokes import Brush
from .layers import OnLayer
from .modal import ClickOperator


class PANOSTAGE_OT_remove_tripod(Operator):
    """Fill the floor under the capture point from the floor around it. The next build follows"""

    bl_label = "Remove Tripod"

    radius: FloatProperty(name="Radius", description="Degrees from straight down", default=TRIPOD_RADIUS, min=1, max=60)

    def perform(self, context: Context) -> None:
        api.add_patch(api.find_stage(context.scene), "tripod", radius=round(self.radius, 3))


class PANOSTAGE_OT_patch_stroke(Brush):
    """Paint over something to take it out of the backdrop and the light. The next build follows"""

    bl_label = "Paint Out"

    colour = EXCLUDE

    def perform(self, context: Context) -> None:
        api.add_patch(api.find_stage(context.scene), "stroke", self.json("points"), radius=round(self.radius, 4))

    def hint(self) -> str:
        return "Cover all of the thing, and its shadow"


class PANOSTAGE_OT_patch_outline(ClickOperator):
    """Outline something to take it out, by filling or by cloning another part of its plane. The next build follows"""

    bl_label = "Remove Outline"
    snaps = False

    points: StringProperty(name="Points", description="Three or more [u, v] as JSON", options=ONCE)
    source: FloatVectorProperty(name="From", description="The [u, v] to clone onto its middle", size=2, options=ONCE)
    clone: BoolProperty(name="Clone", description="Ask for a last click, on what to clone", options=ONCE)

    colour = EXCLUDE

    def perform(self, context: Context) -> None:
        api.add_patch(api.find_stage(context.scene), "outline", self.json("points"), **self.given("source"))

    def is_closing(self) -> bool:
        return not self.points and self.nearest(self.clicked[:1]) is not None

    def take(self, is_confirmed: bool) -> bool:
        if self.points:
            self.source = self.cursor
            return True
        if is_confirmed and len(self.clicked) > 2:
            self.points = json.dumps(self.clicked)
        return bool(self.points) and not self.clone

    def preview(self, context: Context) -> Preview:
        if not self.points:
            return super().preview(context)
        sketch = Sketch()
        sketch.add_points(self.clicked, EXCLUDE, closed=True)
        sketch.add_points((self.cursor,), INCLUDE)
        return Preview(self.job, sketch)

    def hint(self) -> str:
        if self.points:
            return "Click the place on the same surface that is to go in the outline's middle"
        return "Click around the thing and its shadow    Enter: Close    Backspace: Undo Point"


class PANOSTAGE_OT_patch_layer(OnLayer):
    """Take what this layer selects out of the panorama, and remove the layer. The next build follows"""

    bl_label = "Remove Layer's Region"

    layer: StringProperty(name="Layer", options=ONCE)
    source: FloatVectorProperty(name="From", description="The [u, v] to clone onto its middle", size=2, options=ONCE)

    def perform(self, context: Context) -> None:
        api.patch_layer(api.find_stage(context.scene), self.layer, **self.given("source"))
        context.scene.panostage.layer_index = max(context.scene.panostage.layer_index - 1, 0)


class PANOSTAGE_OT_remove_patch(Operator):
    """Bring back what this patch took out. The next build follows"""

    bl_label = "Remove Patch"
    bl_options = {"UNDO"}

    index: IntProperty(name="Patch", description="Counted from 0; by default the last", default=-1, options=ONCE)

    def perform(self, context: Context) -> None:
        api.remove_patch(api.find_stage(context.scene), self.index)
