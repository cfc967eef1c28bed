"""PanoStage's public functions. Bad input raises `InputError`.

A name is imported on first use, so that what needs no Blender does not load it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..addon.blender.stage.backdrop import panorama_warnings as panorama_warnings
    from ..addon.blender.stage.model import Stage as Stage
    from ..addon.blender.stage.scene import add_camera as add_camera
    from ..addon.blender.stage.status import is_built as is_built
    from ..addon.blender.stage.status import next_step as next_step
    from ..addon.core.errors import InputError as InputError
    from ..addon.io.results import Report as Report
    from .analysis import Finding as Finding
    from .analysis import analyse_panorama as analyse_panorama
    from .analysis import snap_points as snap_points
    from .automatic import auto_stage as auto_stage
    from .automatic import auto_stage_steps as auto_stage_steps
    from .automatic import finding_notes as finding_notes
    from .backplates import Backplate as Backplate
    from .backplates import backplate as backplate
    from .backplates import backplate_points as backplate_points
    from .backplates import match_backplate as match_backplate
    from .backplates import open_backplate as open_backplate
    from .backplates import set_backplate_points as set_backplate_points
    from .building import add_window_layout as add_window_layout
    from .building import build as build
    from .building import rebuild as rebuild
    from .demonstration import demo as demo
    from .depiction import OptimizedLight as OptimizedLight
    from .depiction import has_optimized_light as has_optimized_light
    from .depiction import optimize_light as optimize_light
    from .depiction import optimize_light_steps as optimize_light_steps
    from .depiction import remove_optimized_light as remove_optimized_light
    from .depiction import suggest_goals as suggest_goals
    from .editing import activate_stage as activate_stage
    from .editing import add_shape as add_shape
    from .editing import calibrate as calibrate
    from .editing import edit_shape as edit_shape
    from .editing import find_stage as find_stage
    from .editing import join_stage as join_stage
    from .editing import leave_stage as leave_stage
    from .editing import light_stage as light_stage
    from .editing import light_stage_steps as light_stage_steps
    from .editing import remove_shape as remove_shape
    from .editing import set_depth as set_depth
    from .exporting import bake_textures as bake_textures
    from .exporting import bake_textures_steps as bake_textures_steps
    from .exporting import export as export
    from .exporting import export_steps as export_steps
    from .filtering import filter as filter  # noqa: A004
    from .filtering import filter_environment as filter_environment
    from .filtering import filter_steps as filter_steps
    from .lamps import declare_present as declare_present
    from .lamps import edit_lamp as edit_lamp
    from .lamps import list_lamps as list_lamps
    from .lamps import mark_source as mark_source
    from .lamps import present_lamps as present_lamps
    from .lamps import reject_source as reject_source
    from .lamps import remove_hidden_sun as remove_hidden_sun
    from .lamps import reset_lamps as reset_lamps
    from .lamps import set_hidden_sun as set_hidden_sun
    from .lamps import set_lights as set_lights
    from .lamps import show_plain_hdri as show_plain_hdri
    from .layers import add_layer as add_layer
    from .layers import add_stroke as add_stroke
    from .layers import edit_layer as edit_layer
    from .layers import erase_strokes as erase_strokes
    from .layers import move_layer as move_layer
    from .layers import remove_layer as remove_layer
    from .library import Library as Library
    from .library import build_library as build_library
    from .library import build_library_steps as build_library_steps
    from .light_strokes import add_light_stroke as add_light_stroke
    from .light_strokes import edit_light_stroke as edit_light_stroke
    from .light_strokes import export_painted_light as export_painted_light
    from .light_strokes import export_painted_light_steps as export_painted_light_steps
    from .light_strokes import find_light_stroke as find_light_stroke
    from .light_strokes import grab_light_stroke as grab_light_stroke
    from .light_strokes import grab_painted_light as grab_painted_light
    from .light_strokes import import_light_strokes as import_light_strokes
    from .light_strokes import list_light_strokes as list_light_strokes
    from .light_strokes import move_light_stroke as move_light_stroke
    from .light_strokes import painted_light_to_lamps as painted_light_to_lamps
    from .light_strokes import painted_light_to_lamps_steps as painted_light_to_lamps_steps
    from .light_strokes import pick_light_color as pick_light_color
    from .light_strokes import remove_light_stroke as remove_light_stroke
    from .light_strokes import set_painted_light_turn as set_painted_light_turn
    from .light_strokes import set_painting_photo as set_painting_photo
    from .light_strokes import start_painting as start_painting
    from .light_strokes import stop_painting as stop_painting
    from .light_strokes import turn_painted_light as turn_painted_light
    from .light_strokes import update_painted_light as update_painted_light
    from .light_strokes import update_painted_light_steps as update_painted_light_steps
    from .opening import add_stage as add_stage
    from .opening import add_stage_steps as add_stage_steps
    from .opening import open_panorama as open_panorama
    from .opening import open_panorama_steps as open_panorama_steps
    from .opening import replace_panorama as replace_panorama
    from .opening import replace_panorama_steps as replace_panorama_steps
    from .painting import PaintedLight as PaintedLight
    from .painting import paint_light as paint_light
    from .painting import paint_light_steps as paint_light_steps
    from .patches import add_patch as add_patch
    from .patches import patch_layer as patch_layer
    from .patches import remove_patch as remove_patch
    from .pictures import convert as convert
    from .pictures import convert_steps as convert_steps
    from .pictures import render as render
    from .pictures import render_steps as render_steps
    from .recovery import MaterialFit as MaterialFit
    from .recovery import Recovery as Recovery
    from .recovery import has_recovered_materials as has_recovered_materials
    from .recovery import material_fit as material_fit
    from .recovery import photo_record as photo_record
    from .recovery import recover_materials as recover_materials
    from .recovery import recover_materials_steps as recover_materials_steps
    from .recovery import restore_materials as restore_materials
    from .rephotographing import add_object as add_object
    from .rephotographing import back_to_photo as back_to_photo
    from .rephotographing import new_viewpoint as new_viewpoint
    from .rephotographing import relight as relight
    from .rephotographing import remove_objects as remove_objects
    from .rephotographing import rephotograph as rephotograph
    from .rephotographing import rephotograph_steps as rephotograph_steps
    from .roles import freeze as freeze
    from .roles import import_mesh as import_mesh
    from .roles import is_frozen as is_frozen
    from .roles import role_of as role_of
    from .roles import set_role as set_role
    from .roles import thaw as thaw
    from .selection import select_region as select_region

_EXPORTS = {
    "..addon.blender.stage.backdrop": "panorama_warnings",
    "..addon.blender.stage.model": "Stage",
    "..addon.blender.stage.scene": "add_camera",
    "..addon.blender.stage.status": "is_built next_step",
    "..addon.core.errors": "InputError",
    "..addon.io.results": "Report",
    ".analysis": "Finding analyse_panorama snap_points",
    ".automatic": "auto_stage auto_stage_steps finding_notes",
    ".backplates": "Backplate backplate backplate_points match_backplate open_backplate set_backplate_points",
    ".building": "add_window_layout build rebuild",
    ".demonstration": "demo",
    ".depiction": "OptimizedLight has_optimized_light optimize_light optimize_light_steps remove_optimized_light "
    "suggest_goals",
    ".editing": "activate_stage add_shape calibrate edit_shape find_stage join_stage leave_stage light_stage "
    "light_stage_steps remove_shape set_depth",
    ".exporting": "bake_textures bake_textures_steps export export_steps",
    ".filtering": "filter filter_environment filter_steps",
    ".lamps": "declare_present edit_lamp list_lamps mark_source present_lamps reject_source remove_hidden_sun "
    "reset_lamps set_hidden_sun set_lights show_plain_hdri",
    ".layers": "add_layer add_stroke edit_layer erase_strokes move_layer remove_layer",
    ".library": "Library build_library build_library_steps",
    ".light_strokes": "add_light_stroke edit_light_stroke export_painted_light export_painted_light_steps "
    "find_light_stroke grab_light_stroke grab_painted_light import_light_strokes list_light_strokes "
    "move_light_stroke painted_light_to_lamps painted_light_to_lamps_steps pick_light_color "
    "remove_light_stroke set_painted_light_turn set_painting_photo start_painting stop_painting "
    "turn_painted_light update_painted_light update_painted_light_steps",
    ".opening": "add_stage add_stage_steps open_panorama open_panorama_steps replace_panorama replace_panorama_steps",
    ".painting": "PaintedLight paint_light paint_light_steps",
    ".patches": "add_patch patch_layer remove_patch",
    ".pictures": "convert convert_steps render render_steps",
    ".recovery": "MaterialFit Recovery has_recovered_materials material_fit photo_record recover_materials "
    "recover_materials_steps restore_materials",
    ".rephotographing": "add_object back_to_photo new_viewpoint relight remove_objects rephotograph rephotograph_steps",
    ".roles": "freeze import_mesh is_frozen role_of set_role thaw",
    ".selection": "select_region",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
