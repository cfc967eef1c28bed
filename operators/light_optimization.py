"""Optimize Light: its list of goals, finding and applying the light, and its renders."""

import tempfile
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.light_optimization import show_picture
from ..addon.blender.props.light_optimization import GOAL_ITEMS, OptimizeProperties, light_optimization_of
from ..addon.core.light_optimization.goals import MAX_WEIGHT
from ..addon.core.steps import Steps, run
from .base import ONCE, Context, FileOperator, LongOperator, Operator

_UNSHOWN = {"SKIP_SAVE", "HIDDEN"}
_ROTATIONS = ("upright", "rotate")


class _NeedsCamera(Operator):
    needs_stage = False

    @classmethod
    def poll_message(cls, context: Context) -> str | None:
        return None if context.scene.camera else "The scene needs an active camera"


class PANOSTAGE_OT_suggest_goals(_NeedsCamera):
    """Add each object that the camera sees to the list, with the goal that its material suggests"""

    bl_idname = "panostage.suggest_goals"
    bl_label = "Suggest Goals"

    def perform(self, context: Context) -> None:
        settings, suggested = light_optimization_of(context), api.suggest_goals(context.scene)
        listed = {goal.object for goal in settings.usable_goals()}
        new = [goal for goal in suggested if goal.object not in listed]
        settings.add_goals((context.scene.objects[goal.object], *goal[1:]) for goal in new)
        if not new:
            self.report({"INFO"}, "Every object in view is matte, or has a goal already")


class PANOSTAGE_OT_add_goal(Operator):
    """Add the selected objects to the list, each with the goal that its material suggests"""

    bl_idname = "panostage.add_goal"
    bl_label = "Add Goal"
    needs_stage = False

    object: StringProperty(name="Object", description="By default, each selected object", options=_UNSHOWN)
    goal: EnumProperty(name="Goal", description="What the light is to show", items=GOAL_ITEMS, options=_UNSHOWN)
    weight: FloatProperty(
        name="Weight", description="How much it counts", default=1, min=0, max=MAX_WEIGHT, options=ONCE
    )

    def perform(self, context: Context) -> None:
        if self.object and self.object not in context.scene.objects:
            raise api.InputError(f'the scene has no object named "{self.object}"', field="object")
        selected = (each for each in context.view_layer.objects.selected if each.type not in ("CAMERA", "LIGHT"))
        objects = [context.scene.objects[self.object]] if self.object else list(selected)
        if not objects:
            raise api.InputError("Select the objects whose materials are to be shown")
        kinds = {goal.object: goal.kind for goal in api.suggest_goals(context.scene, objects)}
        given = self.given("goal").get("goal")
        light_optimization_of(context).add_goals(
            (each, given or kinds.get(each.name, "fresnel"), self.weight) for each in objects
        )


class PANOSTAGE_OT_remove_goal(Operator):
    """Take the highlighted goal off the list"""

    bl_idname = "panostage.remove_goal"
    bl_label = "Remove Goal"

    index: IntProperty(name="Index", description="By default, the highlighted row", min=0, options=_UNSHOWN)

    @classmethod
    def poll_message(cls, context: Context) -> str | None:
        return None if light_optimization_of(context).goals else "The list of goals is empty"

    def perform(self, context: Context) -> None:
        settings = light_optimization_of(context)
        if (index := self.given("index").get("index", settings.active)) >= len(settings.goals):
            raise api.InputError(f"the list has only {len(settings.goals)} goals", field="index")
        settings.remove_goal(index)


class _Optimizing(OptimizeProperties, _NeedsCamera):
    """What is not given comes from the panel."""

    bl_options = {"UNDO"}

    goals: StringProperty(name="Goals", description="OBJECT:GOAL[:WEIGHT], or a JSON list of those", options=_UNSHOWN)
    panorama: StringProperty(name="Panorama", description="The file of a panorama to start from", options=_UNSHOWN)

    def optimizing(self, context: Context, **outputs: Any) -> Steps[Any]:
        settings, names = light_optimization_of(context), ("method", "fill", "blur", "expose", "bare")
        options = {name: getattr(settings, name) for name in names} | self.given(*names)
        if options["method"] == "optimal":
            # A panorama that is given with no method is turned, as on the command line.
            options["method"] = "upright" if self.panorama and not self.given("method") else None
        panorama = (self.path("panorama") if self.panorama else settings.panorama) if options["method"] else None
        if options["method"] and panorama is None:
            raise api.InputError("this method starts from a panorama; choose one", field="panorama")
        if options["method"] not in _ROTATIONS and {"compare", "composite"} & set(outputs):
            raise api.InputError("this needs a method that turns or rotates a panorama", field="method")
        if self.goals:
            goals = self.json("goals") if self.goals.lstrip().startswith(('["', "[[", "[ ")) else [self.goals]
        else:
            goals = settings.usable_goals()
        steps: Steps[Any] = api.optimize_light_steps(
            context.scene, goals, suggest=not goals, panorama=panorama, **options, **outputs
        )
        return steps

    def tell_of(self, result: Any) -> None:
        self.report_lines("INFO", result.changed_settings)
        self.report_lines("WARNING", result.warnings)


class PANOSTAGE_OT_optimize_light(_Optimizing, LongOperator):
    """Light the scene so that its materials show best. The scene's own world is kept"""

    bl_idname = "panostage.optimize_light"
    bl_label = "Optimize Light"

    def steps(self, context: Context) -> Steps[Any]:
        return self.optimizing(context, apply=True)

    def conclude(self, result: Any) -> None:
        light_optimization_of(bpy.context).keep_scores(result.heading, result.scores)
        self.tell_of(result)


class PANOSTAGE_OT_save_optimized_light(_Optimizing, FileOperator):
    """Find the light that shows the materials best, and write it as an EXR. The scene stays as it is"""

    bl_idname = "panostage.save_optimized_light"
    bl_label = "Save Map"

    filepath: StringProperty(name="Map", subtype="FILE_PATH", options=_UNSHOWN)
    filter_glob: StringProperty(default="*.exr", options={"HIDDEN"})
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def draw(self, _: Context) -> None:
        """The options are the panel's."""

    def target(self) -> str:
        return self.path() if Path(self.path()).suffix else f"{self.path()}.exr"

    def steps(self, context: Context) -> Steps[Any]:
        return self.optimizing(context, output=self.target())

    def conclude(self, result: Any) -> None:
        self.report({"INFO"}, f"Wrote {self.target()}")
        self.tell_of(result)


class _Picturing(_Optimizing, LongOperator):
    """Renders a picture, and shows it. `output` is the API's name for it."""

    output = suffix = ""

    filepath: StringProperty(name="Picture", description="Also keep it in this file", options=_UNSHOWN)

    def picturing(self, context: Context, in_window: bool) -> Steps[Any]:
        with tempfile.TemporaryDirectory(prefix="panostage-") as folder:
            path = self.path() if self.filepath else str(Path(folder, self.output + self.suffix))
            result = yield from self.optimizing(context, in_window=in_window, **{self.output: path})
            show_picture(path, f"PanoStage {self.bl_label}")
        return result

    def steps(self, context: Context) -> Steps[Any]:
        return self.picturing(bpy.context, in_window=True)

    def perform(self, context: Context) -> None:
        self.conclude(run(self.picturing(context, in_window=False)))

    def conclude(self, result: Any) -> None:
        self.report_lines("WARNING", result.warnings)


class PANOSTAGE_OT_compare_rotations(_Picturing):
    """Render the panorama's worst, median and best rotation side by side, above a plot of score against angle"""

    bl_idname = "panostage.compare_rotations"
    bl_label = "Compare Rotations"
    output, suffix = "compare", ".png"


class PANOSTAGE_OT_composite_rotations(_Picturing):
    """Render the scene with the panorama at its best rotation for each object. The background follows the glass"""

    bl_idname = "panostage.composite_rotations"
    bl_label = "Composite Rotations"
    output, suffix = "composite", ".exr"


class PANOSTAGE_OT_remove_optimized_light(Operator):
    """Put the scene's own world back, and a stage's shell if that was switched off"""

    bl_idname = "panostage.remove_optimized_light"
    bl_label = "Restore World"

    @classmethod
    def poll_message(cls, context: Context) -> str | None:
        return None if api.has_optimized_light(context.scene) else "No optimized light is applied"

    def perform(self, context: Context) -> None:
        api.remove_optimized_light(context.scene)
