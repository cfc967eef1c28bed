"""Adding panoramas of the same place to a stage, placing them, and taking them out."""

import os
from typing import Any

import bpy
from bpy.props import BoolProperty, CollectionProperty, IntProperty, StringProperty

from .. import api
from ..addon.core.notes import Notes
from ..addon.core.steps import Steps
from .base import HIDDEN, NEEDS_STAGE, ONCE, Context, FileOperator, Operator, file_property, glob_property
from .panoramas import AVIF, PANORAMA_FILTER, LoadProperties
from .scene_model import ModelOperator


class KeepingGeometry:
    keep_geometry: BoolProperty(name="Keep Geometry", description="Leave the stage's shapes as they are", options=ONCE)


class _Arriving(KeepingGeometry, ModelOperator):
    bl_options = {"UNDO"}

    points: StringProperty(name="Points", description="The list of a pairs file, as JSON", options=HIDDEN)

    def placing(self) -> dict[str, Any]:
        return {"keep_geometry": self.keep_geometry, "model": self.model_choice()}

    def conclude(self, result: Notes) -> None:
        self.report_notes(result.warnings, result.changes)


class PANOSTAGE_OT_add_panorama(_Arriving, LoadProperties, FileOperator):
    """Add panoramas of the same place. Each finds its own position, and adds what it sees to the room and the light"""

    bl_label = "Add Panorama"

    filepath: file_property("Panorama")
    directory: StringProperty(name="Folder", subtype="DIR_PATH", options=HIDDEN)
    files: CollectionProperty(type=bpy.types.OperatorFileListElement, options=HIDDEN)
    filter_glob: glob_property(PANORAMA_FILTER)
    also_lists = AVIF

    def steps(self, context: Context) -> Steps[Notes]:
        sources = [os.path.join(self.path("directory"), file.name) for file in self.files if file.name] or self.source()
        keys = {"points": self.json("points")} | self.placing() | self.load_options()
        return api.add_panorama_steps(api.find_stage(context.scene), sources, context.scene, **keys)


class PANOSTAGE_OT_place_panorama(_Arriving):
    """Place a panorama by points that pair it with another, or with a model"""

    bl_label = "Place Panorama"

    panorama: IntProperty(name="Panorama", description="Its number, from 1", min=1, default=1, options=HIDDEN)

    def steps(self, context: Context) -> Steps[Notes]:
        stage = api.find_stage(context.scene)
        return api.place_panorama_steps(
            stage, self.panorama, self.json("points") or [], context.scene, **self.placing()
        )


class PANOSTAGE_OT_remove_panorama(KeepingGeometry, Operator):
    """Take this panorama out of the stage, with its things and a room that is its alone"""

    bl_label = "Remove Panorama"
    needs = {
        **NEEDS_STAGE,
        "Press Add Panorama first": lambda context: api.find_stage(context.scene).job.further_panoramas,
    }

    panorama: IntProperty(name="Panorama", description="Its number, from 1", min=2, default=2, options=HIDDEN)

    def perform(self, context: Context) -> None:
        api.remove_panorama(api.find_stage(context.scene), self.panorama, keep_geometry=self.keep_geometry)
