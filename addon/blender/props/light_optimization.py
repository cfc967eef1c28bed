"""`scene.panostage_depiction`: the goals and options of Optimize Light, and the scores of its last rotation."""

import json
from collections.abc import Iterable
from typing import Any

import bpy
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
from ...core.light_optimization.goals import GOALS, MAX_WEIGHT, Goal
from ...core.light_optimization.options import MAX_BLUR, MAX_FILL

VERSION = 1
# A .blend stores an enum's place in its list, so add to these only at the end.
GOAL_ITEMS = [(name, name.replace("-", " ").title(), about) for name, about in GOALS.items()]
METHOD_ITEMS = [
    ("optimal", "Optimal Light", "The grey studio light that shows the materials best"),
    ("upright", "Turn Panorama", "A panorama, at its best turn about the vertical"),
    ("rotate", "Rotate Panorama Freely", "A panorama, at the best of all rotations"),
    ("transfer", "Transfer Texture", "The optimal light, with a panorama's colour and detail"),
]


class OptimizeProperties:
    """Options that the panel keeps, and that a script may give to an operator instead."""

    method: EnumProperty(name="Method", description="How the light is made", items=METHOD_ITEMS, options={"SKIP_SAVE"})
    fill: FloatProperty(
        name="Fill Light",
        description="The share of the objects' light that comes from a soft light beside the camera",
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
        description="Scale the panorama so that the objects average middle grey",
        default=True,
        options={"SKIP_SAVE"},
    )
    bare: BoolProperty(
        name="Score Only",
        description="The highest score, even if that takes harsh lights, or lights in the picture",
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
        """A deleted object lives on in its row, in no collection."""
        return bool(self.object and self.object.users_collection)


class LightOptimizationSettings(OptimizeProperties, bpy.types.PropertyGroup):
    version: IntProperty(default=VERSION, options={"HIDDEN"})
    goals: CollectionProperty(type=GoalRow)
    active: IntProperty(name="Goal", min=0, options=set())
    panorama: PointerProperty(type=bpy.types.Image, name="Panorama", description="The panorama to start from")
    # JSON: {"heading": degrees, "scores": at even headings}; empty if the applied light is no rotation.
    scores: StringProperty(options={"HIDDEN"})

    def usable_goals(self) -> list[Goal]:
        return [Goal(row.object.name, row.kind, row.weight) for row in self.goals if row.is_usable]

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


def light_optimization_of(context: bpy.types.Context) -> Any:
    return context.scene.panostage_depiction


CLASSES = (GoalRow, LightOptimizationSettings)


def register() -> None:
    bpy.types.Scene.panostage_depiction = PointerProperty(type=LightOptimizationSettings)


def unregister() -> None:
    del bpy.types.Scene.panostage_depiction
