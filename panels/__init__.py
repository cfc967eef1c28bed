"""Panels: layout only."""

import bpy


class PANOSTAGE_PT_stage(bpy.types.Panel):
    bl_label = "Stage"
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "PanoStage"

    def draw(self, context: bpy.types.Context) -> None:
        for name in ("open_panorama", "import_job", "join_stage", "leave_stage", "rebuild", "activate_stage", "render"):
            self.layout.operator(f"panostage.{name}")


CLASSES = (PANOSTAGE_PT_stage,)
