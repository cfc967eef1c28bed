"""PanoStage's public functions. Bad input raises `InputError`.

A name is imported on first use, so that what needs no Blender does not load it.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..addon.blender.stage.backdrop import panorama_warnings as panorama_warnings
    from ..addon.blender.stage.model import Stage as Stage
    from ..addon.blender.stage.scene import add_camera as add_camera
    from ..addon.blender.stage.status import is_built as is_built
    from ..addon.blender.stage.status import next_step as next_step
    from ..addon.core.errors import InputError as InputError
    from ..addon.io.results import Report as Report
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
    from .opening import add_stage as add_stage
    from .opening import add_stage_steps as add_stage_steps
    from .opening import open_panorama as open_panorama
    from .opening import open_panorama_steps as open_panorama_steps
    from .opening import replace_panorama as replace_panorama
    from .opening import replace_panorama_steps as replace_panorama_steps
    from .patches import add_patch as add_patch
    from .patches import patch_layer as patch_layer
    from .patches import remove_patch as remove_patch
    from .pictures import convert as convert
    from .pictures import convert_steps as convert_steps
    from .pictures import render as render
    from .pictures import render_steps as render_steps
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
    ".backplates": "Backplate backplate backplate_points match_backplate open_backplate set_backplate_points",
    ".building": "add_window_layout build rebuild",
    ".demonstration": "demo",
    ".editing": "activate_stage add_shape calibrate edit_shape find_stage join_stage leave_stage light_stage "
    "light_stage_steps remove_shape set_depth",
    ".exporting": "bake_textures bake_textures_steps export export_steps",
    ".lamps": "declare_present edit_lamp list_lamps mark_source present_lamps reject_source remove_hidden_sun "
    "reset_lamps set_hidden_sun set_lights show_plain_hdri",
    ".layers": "add_layer add_stroke edit_layer erase_strokes move_layer remove_layer",
    ".opening": "add_stage add_stage_steps open_panorama open_panorama_steps replace_panorama replace_panorama_steps",
    ".patches": "add_patch patch_layer remove_patch",
    ".pictures": "convert convert_steps render render_steps",
    ".roles": "freeze import_mesh is_frozen role_of set_role thaw",
    ".selection": "select_region",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if (
            name not in _MODULE_OF
            and not name.startswith("_")
            and name not in [each.name for each in iter_modules(__path__)]
        ):
            for found in iter_modules(__path__):
                module = import_module(f".{found.name}", __name__)
                if name in getattr(module, "__all__", ()):
                    return getattr(module, name)
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULE_OF[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
