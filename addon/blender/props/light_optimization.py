"""`scene.panostage_depiction`: the goals and options of Optimize Light, and the scores of its last rotation."""

import json
from collections.abc import Collection, Iterable
from typing import Any

import bpy
import numpy as np
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ...core.arrays import Array
from ...core.errors import InputError, blame
from ...core.image.plot import LinePlot
from ...core.light_optimization.goals import (
    GOALS,
    MAX_BLUR,
    MAX_FILL,
    MAX_WEIGHT,
    ROTATING_METHODS,
    Goal,
    GoalLike,
    GoalScore,
)
from ...core.light_optimization.plot import score_plot
from ...io.jsonfile import parse_json

VERSION = 1
# A .blend stores an enum's index in its list, so add to these only at the end.
GOAL_ITEMS = [(name, name.replace("-", " ").title(), about) for name, about in GOALS.items()]
METHOD_ITEMS = [
    ("optimal", "Optimal Light", "The gray studio light that shows the materials best"),
    ("upright", "Turn Panorama", "A panorama, at its best turn about the vertical"),
    ("rotate", "Rotate Panorama Freely", "A panorama, at the best of all rotations"),
    ("transfer", "Transfer Texture", "The optimal light, with a panorama's color and detail"),
]
OPTION_NAMES = ("method", "fill", "blur", "expose", "bare", "rig", "in_stage")


class OptimizeProperties:
    """Options that the panel keeps, and that a script may give to an operator instead."""

    method: EnumProperty(name="Method", description="How the light is made", items=METHOD_ITEMS, options={"SKIP_SAVE"})
    fill: FloatProperty(
        name="Fill Light",
        description="The fraction of the objects' light that comes from a soft light beside the camera",
        min=0,
        max=MAX_FILL,
        subtype="FACTOR",
        options={"SKIP_SAVE"},
    )
    blur: FloatProperty(
        name="Backdrop Blur",
        description="Degrees by which the backdrop is blurred for the camera. Light and reflections stay sharp",
        min=0,
        max=MAX_BLUR,
        soft_max=10,
        options={"SKIP_SAVE"},
    )
    expose: BoolProperty(
        name="Set Exposure",
        description="Scale the panorama so that the objects average middle gray",
        default=True,
        options={"SKIP_SAVE"},
    )
    bare: BoolProperty(
        name="Allow Harsh Light",
        description="The highest score, even if that takes harsh lights, or lights in the picture",
        options={"SKIP_SAVE"},
    )
    rig: BoolProperty(
        name="Softboxes and Flags",
        description="Light the scene with a few area lights and black planes that you can adjust, in the map's place",
        options={"SKIP_SAVE"},
    )
    in_stage: BoolProperty(
        name="Keep the Room",
        description="Put softboxes into the stage and dim its lamps. Without this, the room is switched off",
        default=True,
        options={"SKIP_SAVE"},
    )


class GoalRow(bpy.types.PropertyGroup):
    object: PointerProperty(type=bpy.types.Object, name="Object", description="An empty stands for its children")
    kind: EnumProperty(name="Goal", description="What the light is to show", items=GOAL_ITEMS, options=set())
    weight: FloatProperty(
        name="Weight",
        description="How much this goal counts beside the others; 0 switches it off",
        default=1,
        min=0,
        max=MAX_WEIGHT,
        soft_max=10,
        options=set(),
    )

    @property
    def is_usable(self) -> bool:
        """Whether the object still exists. A deleted one lives on in its row, in no collection."""
        return bool(self.object and self.object.users_collection)


class LightOptimizationSettings(OptimizeProperties, bpy.types.PropertyGroup):
    version: IntProperty(default=VERSION, options={"HIDDEN"})
    goals: CollectionProperty(type=GoalRow)
    active: IntProperty(name="Goal", min=0, options=set())
    panorama: PointerProperty(type=bpy.types.Image, name="Panorama", description="The panorama to start from")
    # JSON: {"heading": degrees, "scores": at even headings}; empty if the applied light is no rotation.
    scores: StringProperty(options={"HIDDEN"})
    # JSON: the last result's rows of [object, goal, score before, score after].
    goal_scores: StringProperty(options={"HIDDEN"})

    def usable_goals(self) -> list[Goal]:
        return [Goal(row.object.name, row.kind, row.weight) for row in self.goals if row.is_usable]

    def goals_or(self, text: str) -> list[GoalLike]:
        """Return the goals in an operator's text, which is one goal or a JSON list; if it is empty, those listed."""
        # An object's name may start with a bracket too, but hardly as a list of goals does.
        if text.lstrip().startswith(('["', "[[", "[ ")):
            with blame(field="goals"):
                return parse_json(text)
        return [text] if text else list(self.usable_goals())

    def arguments(self, given: dict[str, Any], outputs: Collection[str], offers_room: bool = False) -> dict[str, Any]:
        """Return keywords for `api.optimize_light`: those that an operator was `given`, and the rest from here.

        The room is kept only if the caller `offers_room`: a script that does not ask gets a world, as it always did.
        """
        arguments = {name: getattr(self, name) for name in (*OPTION_NAMES, "panorama")} | given
        if arguments["method"] == "optimal":
            # A panorama that is given with no method is turned, as on the command line.
            is_turned = "panorama" in given and "method" not in given
            arguments |= {"method": "upright"} if is_turned else {"method": None, "panorama": None}
        elif arguments["panorama"] is None:
            raise InputError("this method starts from a panorama; choose one", field="panorama")
        if "in_stage" not in given:
            arguments["in_stage"] &= offers_room and arguments["method"] is None
        if arguments["method"] not in ROTATING_METHODS and ("compare" in outputs or "composite" in outputs):
            raise InputError("this needs a method that turns or rotates a panorama", field="method")
        return arguments

    def add_goals(self, goals: Iterable[tuple[bpy.types.Object, str, float]]) -> None:
        self.version = VERSION
        for goal in goals:
            row = self.goals.add()
            row.object, row.kind, row.weight = goal
            self.active = len(self.goals) - 1

    def remove_goal(self, index: int) -> None:
        self.goals.remove(index)
        self.active = min(self.active, max(len(self.goals) - 1, 0))

    def keep_scores(self, heading: float | None, scores: Array | None) -> None:
        self.version = VERSION
        self.scores = "" if scores is None else json.dumps({"heading": heading, "scores": scores[:, 1].tolist()})

    def keep_goal_scores(self, scores: Iterable[GoalScore]) -> None:
        self.goal_scores = json.dumps([[goal.object, goal.kind, before, after] for goal, before, after in scores])

    def score_rows(self) -> list[tuple[str, str, float, float]]:
        return [tuple(row) for row in json.loads(self.goal_scores or "[]")]

    def plot(self) -> LinePlot:
        kept = json.loads(self.scores)
        return score_plot(np.array(kept["scores"]), kept["heading"])


def light_optimization_of(context: bpy.types.Context) -> LightOptimizationSettings:
    return context.scene.panostage_depiction


CLASSES = (GoalRow, LightOptimizationSettings)
SCENE_GROUPS = {"panostage_depiction": LightOptimizationSettings}
