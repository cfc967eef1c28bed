"""Downloading the model, after asking."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty

from .. import api
from ..addon.core.steps import Steps
from ..addon.io.download import endpoint
from ..addon.io.model_source import BACKBONE, LICENCE, TITLE
from .base import HIDDEN, NO_UNDO, Context, LongOperator, Result

_DIALOG_WIDTH = 400


def _draw_offer(layout: bpy.types.UILayout, context: Context) -> None:
    """Say what would be downloaded, and show Blender's own switch if that forbids it."""
    column = layout.column(align=True)
    column.label(text="PanoStage recognizes walls and furniture with a model:")
    column.label(text=f"{TITLE} by Meta, {BACKBONE.megabytes} MB, under the {LICENCE} license.")
    column.label(text=f"It is downloaded once, from {endpoint().rpartition('/')[2]}. No picture is sent.")
    if not bpy.app.online_access:
        layout.label(text="Blender's online access is off.", icon="INTERNET_OFFLINE")
        if not bpy.app.online_access_override:
            layout.prop(context.preferences.system, "use_online_access", text="Allow Online Access")


class PANOSTAGE_OT_fetch_model(LongOperator):
    """Download DINOv2-small (88 MB, Apache-2.0) from Hugging Face, with which Automatic Stage finds furniture"""

    bl_label = "Download Model"
    bl_options = NO_UNDO
    needs = {}

    def invoke(self, context: Context, event: bpy.types.Event) -> Result:
        return context.window_manager.invoke_props_dialog(self, width=_DIALOG_WIDTH, confirm_text="Download")

    def draw(self, context: Context) -> None:
        _draw_offer(self.layout, context)

    def steps(self, context: Context) -> Steps[Path]:
        return api.fetch_model_steps()

    def conclude(self, result: Path) -> None:
        self.report({"INFO"}, f"The model is at {result}")


class ModelOperator(LongOperator):
    """An operator that uses the model. From the interface it first offers to download a missing one."""

    model: EnumProperty(
        name="Model",
        description="Whether the model that recognizes furniture is used",
        items=[
            ("auto", "Go On Without It", "Use the model only if it is there"),
            ("download", "Download It", "Download the model if it is missing"),
            ("none", "No Model", "Use the geometric method"),
        ],
        options=HIDDEN,
    )
    _is_asking = False
    # Once the user has declined, no operator asks again until Blender is restarted.
    _was_declined = False
    # False if the operator fails without the model.
    can_do_without = True

    def offers_download(self, context: Context) -> bool:
        return not self._was_declined

    def model_choice(self) -> bool | None:
        return {"download": True, "none": False}.get(self.model)

    def execute(self, context: Context) -> Result:
        if (
            self.is_interactive
            and not self.given("model")
            and api.model_status() == "missing"
            and self.offers_download(context)
        ):
            self._is_asking = True
            self.model = "download"
            button = "Continue" if self.can_do_without else "Download"
            return context.window_manager.invoke_props_dialog(self, width=_DIALOG_WIDTH, confirm_text=button)
        if self._is_asking and (self.model == "auto" or not bpy.app.online_access):
            ModelOperator._was_declined = True
        return super().execute(context)

    def draw(self, context: Context) -> None:
        layout: Any = self.layout
        if self._is_asking:
            _draw_offer(layout, context)
            if self.can_do_without and bpy.app.online_access:
                row = layout.row(align=True)
                row.prop_enum(self, "model", "download")
                row.prop_enum(self, "model", "auto")
            elif self.can_do_without:
                layout.label(text="Without the model, only bare rooms are found.")
            return
        # What a file browser would show by itself.
        layout.use_property_split = True
        for name, definition in self.properties.bl_rna.properties.items():
            if definition.is_runtime and not definition.is_hidden:
                layout.prop(self, name)
