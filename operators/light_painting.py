"""Painting with light: starting, solving, files and lamps. The tools for the mouse are in `light_painting_tools`."""

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.light_painting import show_lighting
from ..addon.blender.props import light_painting as props
from ..addon.blender.props.light_painting import PaintingStatus
from ..addon.core.light_painting.distant_lamps import MOST_LAMPS
from ..addon.core.light_painting.strokes import IN_STAGE
from ..addon.core.steps import Steps
from . import base
from .base import HIDDEN, NO_UNDO, ONCE, Context, FileOperator, QuickFileOperator, file_property, glob_property
from .panoramas import AVIF, PANORAMA_FILTER, LoadProperties

NEEDS_PAINTING: base.Needs = {"Start painting first": lambda context: PaintingStatus(context.scene).exists}
NEEDS_MAP: base.Needs = {
    **NEEDS_PAINTING,
    "A painting in a stage is made of lights, and has no map": lambda context: (
        not PaintingStatus(context.scene).painting.in_stage
    ),
}


class Painter(base.Operator):
    """An operator on the scene's painting."""

    bl_options = {"UNDO"}
    needs = {}

    def first_start(self, context: Context) -> str | None:
        """Return the start for a painting that a user begins without choosing one: in a stage, the room is kept."""
        is_new = self.is_interactive and not PaintingStatus(context.scene).exists
        return IN_STAGE if is_new and api.Stage.find(context.scene) else None

    def follow_change(self, context: Context) -> None:
        """Show the painting and, in immediate mode, solve it: at once for a script, and by a timer for the mouse."""
        scene = context.scene
        self.report_lines("INFO", api.start_painting(scene, self.first_start(context)))
        props.add_rows(scene)
        if self.options.is_invoke and not bpy.app.background:
            props.request_update(scene)
        elif props.is_immediate(scene) and PaintingStatus(scene).is_stale:
            self.report_lines("WARNING", api.update_painted_light(scene))


class OnStroke(Painter):
    """An operator on one stroke."""

    needs = {**NEEDS_PAINTING, "Paint a stroke first": lambda context: api.list_light_strokes(context.scene)}

    stroke: IntProperty(name="Stroke", description="Its index; by default the selected one's", options=HIDDEN)

    def index(self, context: Context) -> int:
        if not self.given("stroke") and props.selected_stroke(context.scene) is None:
            raise api.InputError("Select a stroke first")
        return self.stroke if self.given("stroke") else context.scene.panostage_brush.stroke_index


class PANOSTAGE_OT_start_painting(LoadProperties, Painter, QuickFileOperator):
    """Light the scene with the painting, in place of its world, which is kept, and show that in the viewport"""

    bl_label = "Start Painting"

    start: EnumProperty(
        name="Start",
        items=[
            ("keep", "As It Is", "Keep what the painting starts from; at first that is white"),
            ("black", "Black", "No light but what the strokes ask for"),
            ("white", "White", "Even white light"),
            ("panorama", "Panorama", "An existing environment, which the strokes change as little as they can"),
            (IN_STAGE, "Stage", "The stage's panorama. The room stays: strokes add lamps, and dim or brighten its own"),
        ],
        options=HIDDEN,
    )
    filepath: file_property("Panorama")
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF

    def needs_browser(self) -> bool:
        return self.start == "panorama" and super().needs_browser()

    def perform(self, context: Context) -> None:
        start = self.first_start(context) if self.start == "keep" else self.start
        if self.filepath or self.image:
            start = self.source()
        elif start == "panorama":
            start = IN_STAGE if api.Stage.find(context.scene) else self.source()
        self.report_lines("INFO", api.start_painting(context.scene, start, **self.load_options()))
        self.follow_change(context)
        if self.options.is_invoke:
            show_lighting(context)


class PANOSTAGE_OT_stop_painting(Painter):
    """Put your own world back, and a stage as it was. The painting stays in the file"""

    bl_label = "Restore World"
    bl_options = {"REGISTER", "UNDO"}
    needs = NEEDS_PAINTING

    def perform(self, context: Context) -> None:
        props.cancel_update()
        api.stop_painting(context.scene)


class PANOSTAGE_OT_use_light_tool(Painter):
    """Pick this tool, and show the painted light in the viewport"""

    bl_label = "Use Light Tool"
    bl_options = {"UNDO", "INTERNAL"}
    needs = base.NEEDS_OBJECT_MODE

    tool: StringProperty(options=HIDDEN)

    def perform(self, context: Context) -> None:
        self.follow_change(context)
        show_lighting(context, self.tool)


class PANOSTAGE_OT_update_painted_light(Painter, base.LongOperator):
    """Find the light that meets all strokes, in the scene as it is now"""

    bl_label = "Update Light"
    needs = NEEDS_PAINTING

    fine: BoolProperty(name="Fine", description="Trace more paths, as the command does", options=ONCE)

    def steps(self, context: Context) -> Steps[list[str]]:
        props.cancel_update()
        return api.update_painted_light_steps(context.scene, fine=self.fine)


class PANOSTAGE_OT_defer_painted_light(Painter):
    """Stop finding the light, and switch to the deferred mode"""

    bl_label = "Stop"
    bl_options = {"UNDO", "INTERNAL"}

    def perform(self, context: Context) -> None:
        context.scene.panostage_brush.mode = "DEFERRED"


class PANOSTAGE_OT_edit_light_stroke(OnStroke):
    """Give the stroke another color; by default the brush's"""

    bl_label = "Recolor Stroke"

    color: FloatVectorProperty(name="Color", subtype="COLOR", min=0, options=ONCE)
    radius: FloatProperty(name="Radius", description="A fraction of its frame's width", options=ONCE)
    brush: EnumProperty(name="Brush", items=props.BRUSH_ITEMS, options=ONCE)
    on: BoolProperty(name="Use", default=True, options=ONCE)
    name: StringProperty(name="Name", options=ONCE)

    def perform(self, context: Context) -> None:
        scene = context.scene
        painting = PaintingStatus(scene).painting
        index = painting.index_of(self.index(context))
        keys = self.given("color", "radius", "brush", "on", "name")
        keys = keys or {"color": scene.panostage_brush.stroke_colour(painting.strokes[index].brush)}
        api.edit_light_stroke(scene, index, **keys)
        self.follow_change(context)


class PANOSTAGE_OT_remove_light_stroke(OnStroke):
    """Delete the selected stroke, or all of them"""

    bl_label = "Delete Stroke"

    all: BoolProperty(name="All", options=ONCE)

    def perform(self, context: Context) -> None:
        api.remove_light_stroke(context.scene, None if self.all else self.index(context))
        context.scene.panostage_brush.stroke_index = -1
        self.follow_change(context)


class PANOSTAGE_OT_reset_painted_turn(Painter):
    """Turn the environment back to where it began"""

    bl_label = "Turn Back"
    bl_options = {"REGISTER", "UNDO"}
    needs = NEEDS_PAINTING

    def perform(self, context: Context) -> None:
        api.set_painted_light_turn(context.scene)


class PANOSTAGE_OT_set_painting_photo(Painter, QuickFileOperator):
    """Put a photograph behind the model, to pick colors from. It shows in renders, and gives no light"""

    bl_label = "Photo Behind"

    filepath: file_property("Photo")
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF
    clear: BoolProperty(name="Remove", options=HIDDEN)

    def needs_browser(self) -> bool:
        return not self.clear and super().needs_browser()

    def perform(self, context: Context) -> None:
        self.report_lines("INFO", api.set_painting_photo(context.scene, None if self.clear else self.path()))


class PANOSTAGE_OT_import_light_strokes(Painter, QuickFileOperator):
    """Replace the painting by the strokes of a file"""

    bl_label = "Import Strokes"

    filepath: file_property("Strokes")
    filter_glob: glob_property("*.json")

    def perform(self, context: Context) -> None:
        self.report_lines("INFO", api.import_light_strokes(context.scene, self.path()))
        self.follow_change(context)


class PANOSTAGE_OT_export_painted_light(Painter, base.SaveOperator):
    """Write the light as a lat-long EXR, or the strokes as JSON for the paint-light command"""

    bl_label = "Export Light"
    # It pushes an undo step, since a light that is out of date is solved first.
    needs = NEEDS_PAINTING

    filepath: file_property("File")
    filter_glob: glob_property("*.exr;*.json")
    suffix: StringProperty(description="Of the name that the file browser suggests", default=".exr", options=HIDDEN)
    width: IntProperty(name="Width", description="Of the map, in pixels; 0 keeps all its detail", min=0)

    def prepare_browser(self) -> None:
        self.filepath = f"painted-light{self.suffix}"

    def steps(self, context: Context) -> Steps[list[str]]:
        return api.export_painted_light_steps(context.scene, self.path(), width=self.width or None)

    def conclude(self, result: list[str]) -> None:
        self.report_notes(result, [f"Wrote {self.path()}"])


class PANOSTAGE_OT_painted_light_to_lamps(Painter, base.LongOperator):
    """Light the scene with sun lights that stand for the painted environment. Painting again hides them"""

    bl_label = "Make Lights"
    bl_options = {"REGISTER", "UNDO"}
    needs = NEEDS_MAP

    count: IntProperty(name="Max Lights", default=16, min=2, max=MOST_LAMPS)

    def steps(self, context: Context) -> Steps[list[bpy.types.Object]]:
        props.cancel_update()
        return api.painted_light_to_lamps_steps(context.scene, self.count)

    def conclude(self, lamps: list[bpy.types.Object]) -> None:
        self.report({"INFO"}, f"Made {len(lamps)} lamps; the world now only fills the background")


class PANOSTAGE_OT_paint_light(Painter, FileOperator):
    """Write the environment that gives the look in a strokes file, and leave the scene as it is"""

    bl_label = "Light from Strokes File"
    bl_options = NO_UNDO

    filepath: file_property("Strokes")
    filter_glob: glob_property("*.json")
    output: StringProperty(name="Output", description="The EXR to write; by default beside the strokes", options=ONCE)

    def target(self) -> str:
        return self.path("output") if self.output else f"{self.path()}.exr"

    def steps(self, context: Context) -> Steps[api.PaintedLight]:
        return api.paint_light_steps(context.scene, self.path(), self.target())

    def conclude(self, result: api.PaintedLight) -> None:
        self.report_notes(result.warnings, [f"Wrote {self.target()}", *result.changed_settings])
