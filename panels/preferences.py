"""The add-on's preferences."""

from pathlib import Path

import bpy
from bpy.props import BoolProperty, StringProperty

from .. import api


def download_button(layout: bpy.types.UILayout) -> None:
    """Draw the button that downloads the model, while that is missing."""
    if api.model_status() == "missing":
        layout.operator("panostage.fetch_model", text="Download Model…", icon="IMPORT")


def manual_button(layout: bpy.types.UILayout) -> None:
    layout.operator("wm.path_open", text="Open the Manual", icon="HELP").filepath = str(
        Path(__file__).parents[1] / "README.md"
    )


class PANOSTAGE_AP_preferences(bpy.types.AddonPreferences):
    bl_idname = __name__.removesuffix(".panels.preferences")

    use_model: BoolProperty(
        name="Use the Model",
        description="Recognize walls and furniture with DINOv2-small. Without it, only bare rooms are found",
        default=True,
    )
    model_path: StringProperty(
        name="Local Copy",
        description="DINOv2-small's model.safetensors, or its folder. If this is empty, the downloaded one is used",
        subtype="FILE_PATH",
    )

    def draw(self, context: bpy.types.Context) -> None:
        self.layout.prop(self, "use_model")
        column = self.layout.column()
        column.active = self.use_model
        column.prop(self, "model_path")
        download_button(column)
        if api.model_status() == "present":
            column.label(text="The model is ready.", icon="CHECKMARK")
        manual_button(self.layout)
