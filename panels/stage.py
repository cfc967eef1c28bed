"""The Stage panel, which says what to do next, and its sub-panels."""

from .. import api
from ..addon.blender.draw.image_editor import shown_stage
from ..addon.blender.draw.wording import error_in_ui_words
from ..addon.blender.props.auto_rebuild import is_quick
from ..addon.blender.props.job_properties import refusal
from ..operators.outputs import EXPORTS
from .room import room_from_floor_points
from .warning_list import draw_warnings
from .widgets import Context, Layout, paragraph, tool_button

_NEXT = {
    "open": "Drop a 360° panorama here, or open one.",
    "find_image": "The panorama's image is missing.",
    "calibrate": "Find the stage automatically, or click the four corners of a rectangle on the floor.",
    "model": "Draw the room's floor and drag up to its ceiling.",
    "paint": "Scribble inside each layer's region.",
    "build": "Add more shapes or layers, or build the stage.",
    "rebuild": "The light is out of date.",
    "render": "Place your objects, and render.",
}


def _draw_choice(layout: Layout, context: Context, used: api.Stage) -> None:
    """Draw a radio button for each of several stages."""
    roots = [stage.root for stage in api.Stage.all_in(context.scene)]
    if len(roots) < 2:
        return
    column = layout.column(align=True)
    column.label(text="Stage in use:")
    for root in sorted(roots, key=lambda root: root.name_full):
        name = root.name_full
        column.operator("panostage.choose_stage", text=name, translate=False, depress=root == used.root).stage = name


def overview(layout: Layout, context: Context) -> None:
    stage = api.Stage.find(context.scene)
    if stage:
        _draw_choice(layout, context, stage)
    try:
        step = api.next_step(context.scene)
    except api.InputError as error:
        paragraph(layout, context, error_in_ui_words(error, {}), "ERROR")
        return
    paragraph(layout, context, _NEXT[step])
    if stage is None:
        _draw_opening(layout, context)
    else:
        _draw_step(layout, context, stage, step)
    draw_warnings(layout, context, stage)


def _draw_opening(layout: Layout, context: Context) -> None:
    column = layout.column(align=True)
    column.scale_y = 1.4
    column.operator("panostage.open_automatic", icon="SHADERFX")
    column = layout.column(align=True)
    column.operator("panostage.open_panorama", text="Open to Model by Hand", icon="FILEBROWSER")
    if (image := getattr(context.space_data, "image", None)) and image.type == "IMAGE":
        column.operator("panostage.open_panorama", text="Use This Image", icon="IMAGE").image = image.name
    column.operator("panostage.import_job", icon="IMPORT")
    column.operator("panostage.build_library", icon="ASSET_MANAGER")
    column.operator("panostage.merge_brackets", icon="RENDERLAYERS")


def _draw_step(layout: Layout, context: Context, stage: api.Stage, step: str) -> None:
    column = layout.column(align=True)
    column.scale_y = 1.4
    if step == "find_image":
        column.operator("panostage.replace_panorama", text="Find Panorama", icon="FILEBROWSER")
    elif step == "calibrate":
        column.operator("panostage.auto_stage", icon="SHADERFX")
        tool_button(column, context, "calibrate", "Click Floor Points", "MESH_PLANE")
        column.operator("panostage.add_shape", text="Add Ground", icon="WORLD").type = "floor"
    elif step == "model":
        tool_button(column, context, "room", "Draw Room", "GREASEPENCIL")
        room_from_floor_points(column, stage)
    elif step == "paint":
        tool_button(column, context, "include", "Paint Strokes", "GREASEPENCIL")
    elif step == "render":
        column.operator("render.render", text="Render Image", icon="RENDER_STILL")
    else:
        column.operator("panostage.rebuild", text="Build Stage" if step == "build" else "Rebuild", icon="LIGHT")
    if api.is_built(stage):
        if not (stage.part("camera") or (context.scene.camera and context.scene.camera.parent == stage.root)):
            offer = layout.operator("panostage.aim_camera", text="Add a Camera in the Room", icon="CAMERA_DATA")
            offer.at_selection, offer.expose = False, True
        layout.prop(context.scene.panostage, "auto_rebuild")
        if step == "rebuild" and context.scene.panostage.auto_rebuild and not is_quick(stage):
            paragraph(layout, context, "This stage takes too long to rebuild by itself.")
    if cause := refusal(stage):
        paragraph(layout, context, f"Not changed: {cause}.", "ERROR")


def panorama(layout: Layout, context: Context, stage: api.Stage) -> None:
    settings = context.scene.panostage
    image = stage.part("panorama")
    panoramas, column = api.list_panoramas(stage), layout.column(align=True)
    for number, each in enumerate(panoramas, 1):
        row, name = column.row(align=True), each.name if number > 1 else image.name if image else "Missing"
        row.label(text=f"{number}  {name}" if len(panoramas) > 1 else name, icon="IMAGE_DATA", translate=False)
        if len(panoramas) > 1:
            row.operator("panostage.look_from_capture_point", text="", icon="HIDE_OFF").panorama = number
        row.operator("panostage.pair_points", text="", icon="TRACKER").panorama = number
        if number > 1:
            row.operator("panostage.remove_panorama", text="", icon="X").panorama = number
        else:
            row.operator("panostage.replace_panorama", text="", icon="FILEBROWSER")
    row = layout.row(align=True)
    row.operator("panostage.add_panorama", icon="ADD")
    row.operator("panostage.pair_points", text="Add by Clicks", icon="TRACKER")
    if context.area.type == "IMAGE_EDITOR" and shown_stage(context):
        layout.row().prop(settings, "view", expand=True)
    else:
        layout.operator("panostage.show_panorama", text="Show in Image Editor", icon="IMAGE")
    layout.prop(settings, "exposure", text="Display Exposure")
    if context.area.type == "VIEW_3D":
        row = layout.row(align=True)
        row.prop(settings, "show_background", text="")
        row.prop(settings, "opacity", text="Background")
        row = layout.row()
        row.prop(settings, "show_projection")
        row.prop(settings, "show_vpls")


def transform(layout: Layout, context: Context, stage: api.Stage) -> None:
    layout.column(align=True).prop(stage.root, "location")
    layout.prop(stage.root, "rotation_euler", index=2, text="Heading")


def export(layout: Layout, context: Context, stage: api.Stage) -> None:
    column = layout.column(align=True)
    for key, label, _ in EXPORTS:
        column.operator("panostage.export", text=label, icon="EXPORT").what = key
    layout.operator("panostage.bake_textures", icon="TEXTURE")
    layout.operator("panostage.render", icon="RENDER_STILL")
    row, has_layers = layout.row(align=True), api.has_render_layers(context.scene)
    row.operator(
        "panostage.add_render_layers", text=f"{'Update' if has_layers else 'Add'} Render Layers", icon="NODETREE"
    )
    if has_layers:
        row.operator("panostage.remove_render_layers", text="", icon="X")
    layout.operator("panostage.convert", icon="FILE_IMAGE")
    layout.operator("panostage.merge_brackets", icon="RENDERLAYERS")
