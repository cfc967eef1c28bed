"""Writing a baked scene as USD, glTF or a .blend, with the files that belong beside it."""

import shutil
import tempfile
from pathlib import Path

import bpy

from ...io.choices import ExportKind
from ...io.files import Outputs
from ..common.data import save_scene
from .exporters import run_exporter


def write_scene_file(baked: bpy.types.Scene, outputs: Outputs, path: Path, kind: ExportKind) -> None:
    """Write a scene to `path`, and its textures and buffers beside it."""
    if kind == "baked":
        save_scene(baked, outputs.path(path))
        return
    with tempfile.TemporaryDirectory(prefix="panostage-") as folder:
        # Exporters name the files beside theirs after it, so it gets its own name in a folder of its own.
        written = Path(folder, path.stem + path.suffix.lower())
        run_exporter(baked, written, kind)
        for file in filter(Path.is_file, Path(folder).rglob("*")):
            shutil.copyfile(file, outputs.path(path if file == written else path.parent / file.relative_to(folder)))
