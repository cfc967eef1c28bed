"""File > Import and Export, and dropping a file."""

import bpy

from ..addon.io.picture import PICTURE_SUFFIXES
from ..operators.outputs import EXPORTS, SUFFIXES


class PANOSTAGE_FH_panorama(bpy.types.FileHandler):
    bl_label = "Panorama as a Stage"
    bl_import_operator = "panostage.open_automatic"
    bl_file_extensions = ";".join(PICTURE_SUFFIXES)

    @classmethod
    def poll_drop(cls, context: bpy.types.Context) -> bool:
        return bool(context.area and context.area.type in ("VIEW_3D", "IMAGE_EDITOR"))


def _imports(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    menu.layout.operator("panostage.open_automatic", text="Panorama as a Stage (.hdr/.exr)")
    menu.layout.operator("panostage.open_panorama", text="Panorama to Model by Hand (.hdr/.exr)")
    menu.layout.operator("panostage.import_job", text="PanoStage Stage Description (.json)")
    menu.layout.operator("panostage.import_mesh", text="PanoStage Mesh (.ply)")


def _exports(menu: bpy.types.Menu, context: bpy.types.Context) -> None:
    for key, label, _ in EXPORTS:
        menu.layout.operator("panostage.export", text=f"PanoStage {label} ({SUFFIXES[key]})").what = key


def register() -> None:
    bpy.types.TOPBAR_MT_file_import.append(_imports)
    bpy.types.TOPBAR_MT_file_export.append(_exports)


def unregister() -> None:
    bpy.types.TOPBAR_MT_file_export.remove(_exports)
    bpy.types.TOPBAR_MT_file_import.remove(_imports)
