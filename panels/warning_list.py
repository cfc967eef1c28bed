"""The list of warnings, each with a button that selects or mends its cause."""

from .. import api
from ..addon.blender.props.warning_list import level_warnings, quoted_name, reported_warnings
from .widgets import Context, Layout, paragraph, tool_button

_MOST_SHOWN = 12


def draw_warnings(layout: Layout, context: Context, stage: api.Stage | None) -> None:
    listed = api.list_warnings(stage, context.scene) + level_warnings(stage, context.scene) if stage else []
    # The next step says that much already.
    listed = [warning for warning in listed if "has changed since it was built" not in warning.text]
    reported = reported_warnings()
    if not (count := len(listed) + len(reported)):
        return
    header, body = layout.panel("panostage_warning_list", default_closed=False)
    header.label(text="1 Warning" if count == 1 else f"{count} Warnings", icon="ERROR", translate=False)
    if body is None:
        return
    for warning in listed[:_MOST_SHOWN]:
        paragraph(box := body.box(), context, warning.text, margin=12)
        _draw_remedy(box, context, warning)
    for text in reported[: max(_MOST_SHOWN - len(listed), 0)]:
        paragraph(box := body.box(), context, text, margin=12)
        row = box.row(align=True)
        if name := quoted_name(text, context.scene.objects.keys()):
            row.operator("panostage.select_cause", icon="RESTRICT_SELECT_OFF").object = name
        row.operator("panostage.dismiss_warning", icon="X").warning = text
    if count > _MOST_SHOWN:
        body.label(text=f"and {count - _MOST_SHOWN} more", translate=False)


def _draw_remedy(layout: Layout, context: Context, warning: api.StageWarning) -> None:
    match warning.cause:
        case "stale":
            layout.operator("panostage.rebuild", text="Rebuild", icon="LIGHT")
        case "object" | "shape" | "layer":
            text = "Select" if warning.cause == "object" else "Show and Correct"
            button = layout.operator("panostage.select_cause", text=text, icon="RESTRICT_SELECT_OFF")
            setattr(button, warning.cause, warning.name)
            if warning.point:
                button.point = warning.point
        case "catcher":
            layout.operator("panostage.hide_catchers", icon="RESTRICT_RENDER_ON")
        case "world":
            layout.operator("panostage.activate_stage", icon="WORLD")
        case "panorama":
            layout.operator("panostage.replace_panorama", icon="FILEBROWSER")
        case "model" if api.model_status() == "missing":
            layout.operator("panostage.fetch_model", text="Download Model…", icon="IMPORT")
        case "model":
            layout.operator("panostage.auto_stage", text="Find Stage Again", icon="SHADERFX")
        case "setting":
            row = layout.row(align=True)
            for setting in ("indoors", "outdoors"):
                row.operator("panostage.auto_stage", text=setting.title()).setting = setting
        case "calibration":
            tool_button(layout, context, "calibrate", "Correct the Points", "MESH_PLANE")
        case "level":
            layout.prop(context.scene.panostage, "keep_level", toggle=True, icon="LOCKED")
        case "scale":
            layout.prop(context.scene.panostage, "camera_height")
        case "depth":
            layout.operator("panostage.set_depth", icon="IMPORT")
        case "hidden_sun":
            tool_button(layout, context, "hidden_sun", "Mark the Sun Again", "LIGHT_SUN")
