"""Optimize Light: its list of goals, finding and applying the light, and its renders."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty, IntProperty, StringProperty

from .. import api
from ..addon.blender.draw.editors import show_render
from ..addon.blender.props.light_optimization import GOAL_ITEMS, OPTION_NAMES, OptimizeProperties, light_optimization_of
from ..addon.core.light_optimization.goals import MAX_WEIGHT
from ..addon.core.steps import Steps
from ..addon.io.scratch import scratch_folder
from .base import HIDDEN, NO_UNDO, ONCE, Context, LongOperator, Operator, SaveOperator, file_property, glob_property


class _NeedsCamera(Operator):
    needs = {"The scene needs an active camera": lambda context: context.scene.camera}


class PANOSTAGE_OT_suggest_goals(_NeedsCamera):
    """Add each object that the camera sees to the list, with the goal that its material suggests"""

    bl_label = "Suggest Goals"

    def perform(self, context: Context) -> None:
        settings = light_optimization_of(context)
        listed = {goal.object for goal in settings.usable_goals()}
        new = [goal for goal in api.suggest_goals(context.scene) if goal.object not in listed]
        settings.add_goals((context.scene.objects[goal.object], goal.kind, goal.weight) for goal in new)
        if not new:
            self.report({"INFO"}, "Every object in view has a goal already")


class PANOSTAGE_OT_add_goal(Operator):
    """Add the selected objects to the list, each with the goal that its material suggests"""

    bl_label = "Add Goal"
    needs = {}

    object: StringProperty(name="Object", description="By default, each selected object", options=HIDDEN)
    goal: EnumProperty(name="Goal", description="What the light is to show", items=GOAL_ITEMS, options=HIDDEN)
    weight: FloatProperty(
        name="Weight", description="How much it counts", default=1, min=0, max=MAX_WEIGHT, options=ONCE
    )

    def perform(self, context: Context) -> None:
        if self.object and self.object not in context.scene.objects:
            raise api.InputError(f'the scene has no object named "{self.object}"', field="object")
        selected = (obj for obj in context.view_layer.objects.selected if obj.type not in ("CAMERA", "LIGHT"))
        objects = [context.scene.objects[self.object]] if self.object else list(selected)
        if not objects:
            raise api.InputError("Select the objects whose materials are to be shown")
        kinds = {goal.object: goal.kind for goal in api.suggest_goals(context.scene, objects)}
        given = self.given("goal").get("goal")
        goals = [(obj, given or kinds[obj.name], self.weight) for obj in objects]
        light_optimization_of(context).add_goals(goals)


class PANOSTAGE_OT_remove_goal(Operator):
    """Take the highlighted goal off the list"""

    bl_label = "Remove Goal"
    needs = {"The list of goals is empty": lambda context: light_optimization_of(context).goals}

    index: IntProperty(name="Index", description="By default, the highlighted row", min=0, options=HIDDEN)

    def perform(self, context: Context) -> None:
        settings = light_optimization_of(context)
        index = self.given("index").get("index", settings.active)
        if index >= len(settings.goals):
            raise api.InputError(f"the list has only {len(settings.goals)} goals", field="index")
        settings.remove_goal(index)


class _Optimizing(OptimizeProperties, _NeedsCamera):
    """An operator that runs Optimize Light. What it is not given comes from the panel."""

    bl_options = {"UNDO"}

    goals: StringProperty(name="Goals", description="OBJECT:GOAL[:WEIGHT], or a JSON list of those", options=HIDDEN)
    panorama: StringProperty(name="Panorama", description="The file of a panorama to start from", options=HIDDEN)

    def optimizing(self, context: Context, **outputs: Any) -> Steps[api.OptimizedLight]:
        settings = light_optimization_of(context)
        given = self.given(*OPTION_NAMES) | ({"panorama": self.path("panorama")} if self.panorama else {})
        offers_room = self.options.is_invoke and "apply" in outputs and api.Stage.find(context.scene) is not None
        arguments = settings.arguments(given, outputs, offers_room)
        goals = settings.goals_or(self.goals)
        return api.optimize_light_steps(context.scene, goals, suggest=not goals, **arguments, **outputs)


class PANOSTAGE_OT_optimize_light(_Optimizing, LongOperator):
    """Light the scene so that its materials show best. The scene's own world is kept"""

    bl_label = "Optimize Light"

    def steps(self, context: Context) -> Steps[api.OptimizedLight]:
        return self.optimizing(context, apply=True)

    def conclude(self, result: api.OptimizedLight) -> None:
        light_optimization_of(bpy.context).keep_scores(result.heading, result.scores)
        light_optimization_of(bpy.context).keep_goal_scores(result.goal_scores)
        self.report_notes(result.warnings, [*map(str, result.goal_scores), *result.changed_settings])


class PANOSTAGE_OT_save_optimized_light(_Optimizing, SaveOperator):
    """Find the light that shows the materials best, and write it as an EXR. The scene stays as it is"""

    bl_label = "Save Map"
    bl_options = NO_UNDO

    filepath: file_property("Map")
    filter_glob: glob_property("*.exr")

    def draw(self, _: Context) -> None:
        """Draw nothing in the file browser: the options are the panel's."""

    def target(self) -> str:
        return self.path() if Path(self.path()).suffix else f"{self.path()}.exr"

    def steps(self, context: Context) -> Steps[api.OptimizedLight]:
        return self.optimizing(context, output=self.target())

    def conclude(self, result: api.OptimizedLight) -> None:
        self.report_notes(result.warnings, [f"Wrote {self.target()}", *result.changed_settings])


class _Rendering(_Optimizing, LongOperator):
    """An operator that renders a picture and shows it. `output` is the API's keyword for that picture."""

    output = suffix = ""

    filepath: StringProperty(name="Picture", description="Also keep it in this file", options=HIDDEN)

    def steps(self, context: Context) -> Steps[api.OptimizedLight]:
        with scratch_folder() as folder:
            path = self.path() if self.filepath else str(Path(folder, self.output + self.suffix))
            result = yield from self.optimizing(bpy.context, in_window=self.is_modal, **{self.output: path})
            show_render(path, f"PanoStage {self.bl_label}")
        return result

    def conclude(self, result: api.OptimizedLight) -> None:
        self.report_lines("WARNING", result.warnings)


class PANOSTAGE_OT_compare_rotations(_Rendering):
    """Render the panorama's worst, median and best rotation side by side, above a plot of score against angle"""

    bl_label = "Compare Rotations"
    output = "compare"
    suffix = ".png"


class PANOSTAGE_OT_composite_rotations(_Rendering):
    """Render the scene with the panorama at its best rotation for each object. The background follows the glass"""

    bl_label = "Composite Rotations"
    output = "composite"
    suffix = ".exr"


class PANOSTAGE_OT_remove_optimized_light(Operator):
    """Put the scene's own world back, and a stage's shell and lamps as they were. The rig is deleted"""

    bl_label = "Restore World"
    needs = {"No optimized light is applied": lambda context: api.has_optimized_light(context.scene)}

    def perform(self, context: Context) -> None:
        api.remove_optimized_light(context.scene)
