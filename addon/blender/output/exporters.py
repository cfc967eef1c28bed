"""Running Blender's USD and glTF exporters."""

from pathlib import Path
from typing import Any

import bpy

from ...core.errors import InputError
from ...io.choices import ExportKind
from ...io.console import STDERR, STDOUT, silenced
from ..common.data import evaluate, reason


def run_exporter(baked: bpy.types.Scene, path: Path, kind: ExportKind) -> None:
    """Run Blender's USD or glTF exporter on a scene, with those of the options that its version has."""
    options: dict[str, Any]
    if kind == "usd":
        exporter = bpy.ops.wm.usd_export
        options = {"export_custom_properties": False, "export_textures": True}
    else:
        exporter = bpy.ops.export_scene.gltf
        options = {"export_format": "GLB" if path.suffix == ".glb" else "GLTF_SEPARATE", "export_apply": True}
        options |= {"export_lights": True, "export_cameras": True, "use_active_scene": True, "use_renderable": True}
    known = exporter.get_rna_type().properties
    options = {name: value for name, value in options.items() if name in known}
    window = bpy.context.window
    in_window = window and (window.scene, window.view_layer)
    try:
        evaluate(baked)
        with bpy.context.temp_override(scene=baked, view_layer=baked.view_layers[0]), silenced(STDOUT, STDERR):
            exporter(filepath=str(path), **options)
    except RuntimeError as error:
        raise InputError(f"Blender's exporter failed: {reason(error)}") from None
    finally:
        # The glTF exporter switches the window to the scene that it writes.
        if in_window:
            window.scene, window.view_layer = in_window
    if not path.exists():
        raise InputError("Blender's exporter wrote nothing")
