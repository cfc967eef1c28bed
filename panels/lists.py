"""The lists of shapes, layers and lamps."""

from typing import Any

import bpy

from .. import api
from ..addon.blender.props.rows import ListName, has_rows

_SHAPE_ICONS = {"room": "HOME", "floor": "WORLD", "circle": "MESH_CYLINDER", "polygon": "MESH_DATA"}


def _items(stage: api.Stage, collection: ListName) -> Any:
    return api.list_lamps(stage) if collection == "lamps" else getattr(stage.job, collection)


class _List(bpy.types.UIList):
    def filter_items(self, context: bpy.types.Context, data: Any, collection: Any) -> Any:
        """Hide the spare rows that a list keeps beyond the stage's items."""
        count = len(_items(api.find_stage(context.scene), collection))
        return [self.bitflag_filter_item if index < count else 0 for index in range(len(getattr(data, collection)))], []

    def draw_filter(self, context: bpy.types.Context, layout: bpy.types.UILayout) -> None:
        """Offer no sorting, because the order means something."""

    def draw_item(  # type: ignore[override]
        self, context: Any, layout: Any, data: Any, row: Any, icon: int, active: Any, name: str, index: int
    ) -> None:
        self.draw_row(api.find_stage(context.scene), layout.row(align=True), row, index)

    def draw_row(self, stage: api.Stage, layout: bpy.types.UILayout, row: Any, index: int) -> None:
        raise NotImplementedError


def _swatch(layout: bpy.types.UILayout, row: Any) -> None:
    narrow = layout.row()
    narrow.ui_units_x = 1.1
    narrow.prop(row, "color", text="")


class PANOSTAGE_UL_shapes(_List):
    def draw_row(self, stage: api.Stage, layout: bpy.types.UILayout, row: Any, index: int) -> None:
        icon = _SHAPE_ICONS.get(stage.job.shapes[index].type, "MESH_CUBE")
        layout.prop(row, "label", text="", emboss=False, icon=icon)


class PANOSTAGE_UL_layers(_List):
    def draw_row(self, stage: api.Stage, layout: bpy.types.UILayout, row: Any, index: int) -> None:
        _swatch(layout, row)
        layout.prop(row, "label", text="", emboss=False)
        layout.prop(row, "visible", text="", emboss=False, icon="HIDE_OFF" if row.visible else "HIDE_ON")


class PANOSTAGE_UL_lamps(_List):
    def draw_row(self, stage: api.Stage, layout: bpy.types.UILayout, row: Any, index: int) -> None:
        _swatch(layout, row)
        layout.label(text=api.list_lamps(stage)[index].name.removeprefix("Stage "), translate=False)
        layout.prop(row, "gain", text="")
        layout.prop(row, "on", text="", emboss=False, icon="OUTLINER_OB_LIGHT" if row.on else "LIGHT")


def draw_list(
    layout: bpy.types.UILayout, scene: bpy.types.Scene, stage: api.Stage, collection: ListName
) -> tuple[Any, Any]:
    """Draw a list, and return its active item and that item's row, or two Nones."""
    items = _items(stage, collection)
    settings = scene.panostage
    active = f"{collection.removesuffix('s')}_index"
    is_ready = has_rows(scene, collection, len(items))
    rows = 4 if collection == "layers" and items else min(max(len(items), 2), 5)
    layout.template_list(f"PANOSTAGE_UL_{collection}", "", settings, collection, settings, active, rows=rows)
    index = getattr(settings, active)
    if is_ready and 0 <= index < len(items):
        return items[index], getattr(settings, collection)[index]
    return None, None


CLASSES = (PANOSTAGE_UL_shapes, PANOSTAGE_UL_layers, PANOSTAGE_UL_lamps)
