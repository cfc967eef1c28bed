"""Writing a stage for other programs: USD, glTF, a baked .blend, and `lights.json`."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ....core.errors import InputError
from ....core.lighting.emitters import LIGHTS_VERSION
from ....core.sphere.resample import rotate
from ....core.stage.ambient import ambient_map
from ....core.steps import Step, Steps, within
from ....io.choices import ExportKind
from ....io.console import STDERR, STDOUT, silenced
from ....io.exr import write_exr
from ....io.files import Outputs, check_suffix
from ....io.jsonfile import write_json
from ...common.data import evaluate, reason, save_scene, temporary_data
from ...common.keys import BUILT_MODE
from ...stage.lamps.edits import bounce_of, list_lamps
from ...stage.lamps.photographed import present_lamps
from ...stage.measure import measure_as_built
from ...stage.model import Stage
from ...stage.panorama_image import shown_panorama
from .lights import emitter_of, emitters_of, moved
from .scene import BakeOptions, baked_scene, check_lit
from .sky import grade_of, residual_of

SCENE_SUFFIXES: dict[ExportKind, tuple[str, ...]] = {
    "usd": (".usd", ".usda", ".usdc", ".usdz"),
    "gltf": (".glb", ".gltf"),
    "baked": (".blend",),
}


def write_lights(stage: Stage, scene: bpy.types.Scene, outputs: Outputs, path: Path) -> list[str]:
    """Write the lamps in the stage's frame, and beside them a map of the rest of the light. Returns warnings."""
    warnings = check_lit(stage, scene)
    depsgraph = evaluate(scene)
    lamps = list_lamps(stage)
    emitters = [emitter for lamp in lamps for emitter in emitters_of(stage, lamp, depsgraph)]
    emitters += [emitter_of(lamp, depsgraph) for lamp in present_lamps(stage) if not lamp.hide_render]
    scan = measure_as_built(stage, scene, shown_panorama(stage))
    environment = f"{path.stem}_environment.exr"
    ambient = ambient_map(scan, residual_of(stage, scan.rgb), stage.root.get(BUILT_MODE, "hybrid"))
    ambient = rotate(ambient, scan.pose.world_from_panorama) * grade_of(stage) * bounce_of(lamps)
    write_exr(outputs.path(path.with_name(environment)), ambient)
    lights = [moved(emitter, np.linalg.inv(stage.matrix)).to_json() for emitter in emitters]
    surroundings = {"capture_point": scan.pose.capture_point.tolist(), "environment": environment}
    write_json(outputs.path(path), {"version": LIGHTS_VERSION, **surroundings, "lights": lights})
    return warnings


def write_baked(
    stage: Stage, scene: bpy.types.Scene, outputs: Outputs, path: Path, kind: ExportKind, options: BakeOptions
) -> Steps[list[str]]:
    """Write the baked scene as one of the kinds of `SCENE_SUFFIXES`. Returns warnings."""
    check_suffix(path, *SCENE_SUFFIXES[kind])
    if not {"usd": bpy.app.build_options.usd, "gltf": "gltf" in dir(bpy.ops.export_scene), "baked": True}[kind]:
        raise InputError(f"this Blender has no {kind} exporter, or it is switched off", field="what")
    outputs.path(path)
    options = replace(options, simple=kind == "gltf", name=bpy.path.clean_name(path.stem))
    with temporary_data(), tempfile.TemporaryDirectory(prefix="panostage-") as folder:
        baked, warnings = yield from within(0.0, 0.8, baked_scene(stage, scene, options))
        yield Step(0.8, "Writing the file")
        if kind == "baked":
            save_scene(baked, outputs.path(path))
            return warnings
        # Exporters name the files beside theirs after it, so it gets its own name in a folder of its own.
        written = Path(folder, path.stem + path.suffix.lower())
        _export(baked, written, kind)
        for file in filter(Path.is_file, Path(folder).rglob("*")):
            shutil.copyfile(file, outputs.path(path if file == written else path.parent / file.relative_to(folder)))
    return warnings


def _export(baked: bpy.types.Scene, path: Path, kind: ExportKind) -> None:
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
    shown = window and (window.scene, window.view_layer)
    try:
        evaluate(baked)
        with bpy.context.temp_override(scene=baked, view_layer=baked.view_layers[0]), silenced(STDOUT, STDERR):
            exporter(filepath=str(path), **options)
    except RuntimeError as error:
        raise InputError(f"Blender's exporter failed: {reason(error)}") from None
    finally:
        # The glTF exporter switches the window to the scene that it writes.
        if shown:
            window.scene, window.view_layer = shown
    if not path.exists():
        raise InputError("Blender's exporter wrote nothing")
