"""`window_manager.panostage_snap`: whether the Image Editor's tools snap to the picture. It is not saved."""

import bpy


def register() -> None:
    bpy.types.WindowManager.panostage_snap = bpy.props.BoolProperty(
        name="Snap to Corners and Edges",
        description="Points jump to the picture's nearby corners and straight edges. Hold Ctrl to place one freely",
        default=True,
        options={"SKIP_SAVE"},
    )


def unregister() -> None:
    del bpy.types.WindowManager.panostage_snap
