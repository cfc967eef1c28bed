"""Writing a baked scene as USD, glTF or a .blend, with the files that belong beside it."""

import re
import shutil
from pathlib import Path

import bpy

from ...io.choices import ExportKind
from ...io.outputs import Outputs
from ...io.scratch import scratch_folder
from ...io.side_files import repoint_gltf, repoint_usd
from ..common.data import save_scene
from .exporters import run_exporter


def write_scene_file(baked: bpy.types.Scene, outputs: Outputs, path: Path, kind: ExportKind) -> list[str]:
    """Write a scene to `path`. The textures and buffers of stage.gltf go into the folder stage_gltf_files.

    Returns warnings.
    """
    if kind == "baked":
        save_scene(baked, outputs, path)
        return []
    with scratch_folder() as scratch:
        # Exporters name the files beside theirs after it, so it gets its own name in a folder of its own.
        written = scratch / (path.stem + path.suffix.lower())
        warnings = run_exporter(baked, written, kind)
        if files := sorted(file for file in scratch.rglob("*") if file.is_file() and file != written):
            folder = outputs.beside(path, re.sub(r"[^\w -]", "_", path.name) + "_files")
            (repoint_usd if kind == "usd" else repoint_gltf)(written, folder.name)
            for file in files:
                shutil.copyfile(file, outputs.path(folder / file.relative_to(scratch)))
        shutil.copyfile(written, outputs.path(path))
    return warnings
