"""PanoStage's public functions. Bad input raises `InputError`.

A name is imported on first use, so that what needs no Blender does not load it. The imports below are the one list of
public names: type checkers follow them, and at run time they are read as a table.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..addon.blender.material_recovery.scene_edits import back_to_photo as back_to_photo
    from ..addon.blender.material_recovery.scene_edits import remove_objects as remove_objects
    from ..addon.blender.material_recovery.scene_edits import restore_materials as restore_materials
    from ..addon.blender.output.backplate import Backplate as Backplate
    from ..addon.blender.room_detection.auto_stage import finding_notes as finding_notes
    from ..addon.blender.stage.edits import edit_lamp as edit_lamp
    from ..addon.blender.stage.edits import edit_layer as edit_layer
    from ..addon.blender.stage.edits import edit_shape as edit_shape
    from ..addon.blender.stage.edits import leave_stage as leave_stage
    from ..addon.blender.stage.edits import role_of as role_of
    from ..addon.blender.stage.edits import thaw as thaw
    from ..addon.blender.stage.geometry.frozen import is_frozen as is_frozen
    from ..addon.blender.stage.lamps.edits import list_lamps as list_lamps
    from ..addon.blender.stage.lamps.photographed import declare_present as declare_present
    from ..addon.blender.stage.lamps.photographed import present_lamps as present_lamps
    from ..addon.blender.stage.model import Stage as Stage
    from ..addon.blender.stage.panorama_image import panorama_warnings as panorama_warnings
    from ..addon.blender.stage.scene import add_camera as add_camera
    from ..addon.blender.stage.shading.update import show_plain_hdri as show_plain_hdri
    from ..addon.blender.stage.status import is_built as is_built
    from ..addon.blender.stage.status import next_step as next_step
    from ..addon.core.errors import InputError as InputError
    from ..addon.core.material_recovery.material import MaterialFit as MaterialFit
    from ..addon.core.material_recovery.material import Recovery as Recovery
    from ..addon.core.stage.finding import Finding as Finding
    from ..addon.io.library import Library as Library
    from ..addon.io.results import Report as Report
    from .analysis import analyse_panorama as analyse_panorama
    from .analysis import select_region as select_region
    from .analysis import snap_points as snap_points
    from .backplates import backplate as backplate
    from .backplates import backplate_points as backplate_points
    from .backplates import match_backplate as match_backplate
    from .backplates import open_backplate as open_backplate
    from .backplates import set_backplate_points as set_backplate_points
    from .lamps import mark_source as mark_source
    from .lamps import reject_source as reject_source
    from .lamps import remove_hidden_sun as remove_hidden_sun
    from .lamps import reset_lamps as reset_lamps
    from .lamps import set_hidden_sun as set_hidden_sun
    from .lamps import set_lights as set_lights
    from .layers import add_layer as add_layer
    from .layers import add_stroke as add_stroke
    from .layers import erase_strokes as erase_strokes
    from .layers import move_layer as move_layer
    from .layers import remove_layer as remove_layer
    from .light_optimization import OptimizedLight as OptimizedLight
    from .light_optimization import has_optimized_light as has_optimized_light
    from .light_optimization import optimize_light as optimize_light
    from .light_optimization import optimize_light_steps as optimize_light_steps
    from .light_optimization import remove_optimized_light as remove_optimized_light
    from .light_optimization import suggest_goals as suggest_goals
    from .light_painting import PaintedLight as PaintedLight
    from .light_painting import add_light_stroke as add_light_stroke
    from .light_painting import edit_light_stroke as edit_light_stroke
    from .light_painting import export_painted_light as export_painted_light
    from .light_painting import export_painted_light_steps as export_painted_light_steps
    from .light_painting import find_light_stroke as find_light_stroke
    from .light_painting import grab_light_stroke as grab_light_stroke
    from .light_painting import grab_painted_light as grab_painted_light
    from .light_painting import import_light_strokes as import_light_strokes
    from .light_painting import list_light_strokes as list_light_strokes
    from .light_painting import move_light_stroke as move_light_stroke
    from .light_painting import paint_light as paint_light
    from .light_painting import paint_light_steps as paint_light_steps
    from .light_painting import painted_light_to_lamps as painted_light_to_lamps
    from .light_painting import painted_light_to_lamps_steps as painted_light_to_lamps_steps
    from .light_painting import pick_light_color as pick_light_color
    from .light_painting import remove_light_stroke as remove_light_stroke
    from .light_painting import set_painted_light_turn as set_painted_light_turn
    from .light_painting import set_painting_photo as set_painting_photo
    from .light_painting import start_painting as start_painting
    from .light_painting import stop_painting as stop_painting
    from .light_painting import turn_painted_light as turn_painted_light
    from .light_painting import update_painted_light as update_painted_light
    from .light_painting import update_painted_light_steps as update_painted_light_steps
    from .material_recovery import add_object as add_object
    from .material_recovery import has_recovered_materials as has_recovered_materials
    from .material_recovery import material_fit as material_fit
    from .material_recovery import new_viewpoint as new_viewpoint
    from .material_recovery import photo_record as photo_record
    from .material_recovery import recover_materials as recover_materials
    from .material_recovery import recover_materials_steps as recover_materials_steps
    from .material_recovery import relight as relight
    from .material_recovery import relight_steps as relight_steps
    from .material_recovery import rephotograph as rephotograph
    from .material_recovery import rephotograph_steps as rephotograph_steps
    from .outputs import bake_textures as bake_textures
    from .outputs import bake_textures_steps as bake_textures_steps
    from .outputs import export as export
    from .outputs import export_steps as export_steps
    from .outputs import render as render
    from .outputs import render_steps as render_steps
    from .panoramas import convert as convert
    from .panoramas import convert_steps as convert_steps
    from .panoramas import filter as filter  # noqa: A004
    from .panoramas import filter_environment as filter_environment
    from .panoramas import filter_steps as filter_steps
    from .patches import add_patch as add_patch
    from .patches import patch_layer as patch_layer
    from .patches import remove_patch as remove_patch
    from .roles import freeze as freeze
    from .roles import set_role as set_role
    from .room_detection import auto_stage as auto_stage
    from .room_detection import auto_stage_steps as auto_stage_steps
    from .room_detection import build_library as build_library
    from .room_detection import build_library_steps as build_library_steps
    from .stage import activate_stage as activate_stage
    from .stage import add_shape as add_shape
    from .stage import add_stage as add_stage
    from .stage import add_stage_steps as add_stage_steps
    from .stage import add_window_layout as add_window_layout
    from .stage import build as build
    from .stage import calibrate as calibrate
    from .stage import demo as demo
    from .stage import find_stage as find_stage
    from .stage import import_mesh as import_mesh
    from .stage import join_stage as join_stage
    from .stage import light_stage as light_stage
    from .stage import light_stage_steps as light_stage_steps
    from .stage import open_panorama as open_panorama
    from .stage import open_panorama_steps as open_panorama_steps
    from .stage import rebuild as rebuild
    from .stage import remove_shape as remove_shape
    from .stage import replace_panorama as replace_panorama
    from .stage import replace_panorama_steps as replace_panorama_steps
    from .stage import set_depth as set_depth
else:
    _MODULE_OF = {
        alias.name: "." * node.level + node.module
        for node in ast.walk(ast.parse(Path(__file__).read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.level
        for alias in node.names
    }
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
