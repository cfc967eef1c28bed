"""Running Blender's USD and glTF exporters."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.errors import InputError
from ...io.choices import ExportKind
from ...io.console import STDERR, STDOUT, silenced
from ...io.gltf_lights import correct_animated_lamps
from ...io.usd_lights import SUN_ANGLE, SUN_INTENSITY, correct_lights, plain_name
from ..common.colour import from_working, working_from_rec709
from ..common.data import evaluate, overridden, reason
from .scene_export.portable import Portable, portable


def run_exporter(baked: bpy.types.Scene, path: Path, kind: ExportKind) -> list[str]:
    """Write a temporary scene as USD or glTF. Returns a warning for each thing that the file lacks."""
    with portable(baked, path) as prepared:
        if kind == "usd":
            _write_usd(baked, prepared)
        else:
            with _colours_in_rec709():
                _run(bpy.ops.export_scene.gltf, baked, path, _gltf_options(prepared))
            correct_animated_lamps(path)
    return prepared.warnings


def has_usd_library() -> bool:
    """Tell whether Pixar's Python module is there. Blender's programs have it, but its wheels only from 4.4 on."""
    if hasattr(bpy.utils, "expose_bundled_modules"):
        bpy.utils.expose_bundled_modules()
    return find_spec("pxr") is not None


def _write_usd(baked: bpy.types.Scene, prepared: Portable) -> None:
    """Write a scene whose lights mean what UsdLux says."""
    suns: list[Any] = [light for light in bpy.data.lights if light.type == "SUN"]
    with ExitStack() as stack:
        for sun in () if has_usd_library() else suns:
            stack.enter_context(overridden(sun, energy=sun.energy * SUN_INTENSITY, angle=sun.angle * SUN_ANGLE))
        _run(bpy.ops.wm.usd_export, baked, prepared.path, _usd_options(prepared))
    if has_usd_library():
        temperatures = {light.temperature for light in bpy.data.lights if getattr(light, "use_temperature", False)}
        unblocked = {plain_name(obj.name): _unblocked(obj) for obj in baked.objects if obj.type == "LIGHT"}
        with silenced(STDOUT, STDERR):
            correct_lights(prepared.path, temperatures, unblocked)


def _unblocked(light: bpy.types.Object) -> set[str]:
    """Return the plain names of the objects that shadow linking excludes from a light."""
    if (blockers := light.light_linking.blocker_collection) is None:
        return set()
    links = zip(blockers.objects, blockers.collection_objects, strict=True)
    return {plain_name(obj.name) for obj, link in links if link.light_linking.link_state == "EXCLUDE"}


def _usd_options(prepared: Portable) -> dict[str, Any]:
    return {
        "export_custom_properties": False,
        "export_textures": True,
        "export_hair": True,
        "export_animation": prepared.is_animated,
        "export_armatures": prepared.keeps_rigs,
        "export_shapekeys": prepared.keeps_rigs,
    }


def _gltf_options(prepared: Portable) -> dict[str, Any]:
    return {
        "export_format": "GLB" if prepared.path.suffix == ".glb" else "GLTF_SEPARATE",
        "export_apply": True,
        "export_lights": True,
        # Emission keeps Blender's units, so lamps must too. The default multiplies only them by 683.
        "export_import_convert_lighting_mode": "COMPAT",
        "export_cameras": True,
        "use_active_scene": True,
        "use_renderable": True,
        # One animation, sampled over the shot, so that constraints, drivers and simulations are in it too.
        "export_animations": prepared.is_animated,
        "export_animation_mode": "SCENE",
        "export_anim_scene_split_object": False,
        "export_frame_range": True,
        "export_bake_animation": True,
        "export_current_frame": True,
        "export_pointer_animation": True,
    }


def _run(exporter: Any, baked: bpy.types.Scene, path: Path, options: dict[str, Any]) -> None:
    """Run an exporter on a scene, with those of the options that its version has."""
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


@contextmanager
def _colours_in_rec709() -> Iterator[None]:
    """Convert the colours of lights and shader nodes inside the block. glTF's are Rec. 709, and its exporter copies."""
    with ExitStack() as stack:
        for owner, name in _colours() if working_from_rec709() is not None else ():
            own = tuple(getattr(owner, name))
            stack.callback(setattr, owner, name, own)
            setattr(owner, name, (*from_working(np.array(own[:3])).clip(0), *own[3:]))
        yield


def _colours() -> Iterator[tuple[Any, str]]:
    yield from ((light, "color") for light in bpy.data.lights)
    for tree in (*bpy.data.node_groups, *(material.node_tree for material in bpy.data.materials)):
        for node in tree.nodes if tree and tree.type == "SHADER" else ():
            sockets = node.outputs if node.type == "RGB" else node.inputs
            yield from ((socket, "default_value") for socket in sockets if socket.type == "RGBA")
