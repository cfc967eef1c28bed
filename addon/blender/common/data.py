"""Careful handling of Blender's data: temporary datablocks, temporary settings, opening and saving."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import bpy

from ...core.errors import InputError, blame
from ...io.console import STDERR, STDOUT, complaints, silenced
from ...io.files import PathLike, absolute, read_bytes
from ...io.interrupts import uninterrupted
from ...io.journal import warn
from ...io.outputs import Outputs
from . import runtime
from .faults import faults_of, further_complaints
from .references import note_references, pointing_from, used_by

SceneSource: TypeAlias = PathLike | bpy.types.Scene
# The properties that hold an object's own transform, in any rotation mode.
TRANSFORM = ("location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle", "scale")

# A plain file, and the zstd and gzip forms.
_BLEND_SIGNATURES = (b"BLENDER", b"\x28\xb5\x2f\xfd", b"\x1f\x8b")
_KINDS = (
    "scenes",
    "collections",
    "objects",
    "meshes",
    "hair_curves",
    "pointclouds",
    "volumes",
    "actions",
    "lights",
    "cameras",
    "materials",
    "worlds",
    "images",
    "node_groups",
)


def _datablocks() -> list[bpy.types.ID]:
    return [block for kind in _KINDS for block in getattr(bpy.data, kind)]


@contextmanager
def temporary_data(*, keep_on_success: bool = False) -> Iterator[None]:
    """Remove every datablock that is made inside the block; with `keep_on_success`, only if the block fails."""
    before = {block.session_uid for block in _datablocks()}
    keep = False
    try:
        yield
        keep = keep_on_success
    finally:
        if not keep:
            for scene in [scene for scene in bpy.data.scenes if scene.session_uid not in before]:
                bpy.data.scenes.remove(scene)
            bpy.data.batch_remove([block for block in _datablocks() if block.session_uid not in before])


def assign(owner: Any, **values: Any) -> None:
    for name, value in values.items():
        setattr(owner, name, value)


def assign_known(owner: Any, **values: Any) -> None:
    """Set the properties that this version of Blender has."""
    assign(owner, **{name: value for name, value in values.items() if name in owner.bl_rna.properties})


@contextmanager
def overridden(owner: Any, **values: Any) -> Iterator[None]:
    """Set properties inside the block, then restore their own values."""
    before = {name: getattr(owner, name) for name in values}
    try:
        assign(owner, **values)
        yield
    finally:
        assign(owner, **before)


def overridden_known(owner: Any, **values: Any) -> AbstractContextManager[None]:
    """Override the properties that this version of Blender has."""
    return overridden(owner, **{name: value for name, value in values.items() if name in owner.bl_rna.properties})


def reason(error: Exception) -> str:
    """Return an operator's error as one line."""
    return " ".join(str(error).replace("Error: ", "").split())


def local_path(path: PathLike) -> Path:
    """Make a path absolute. A leading // is the folder of the open .blend, as everywhere in Blender."""
    text = os.fspath(path)
    is_relative = text.startswith("//") and not (os.name == "nt" and os.path.exists(text))
    return absolute(bpy.path.abspath(text.replace("\\", "/")) if is_relative else text)


def check_blend(path: Path) -> None:
    if not read_bytes(path, 8).startswith(_BLEND_SIGNATURES):
        raise InputError("is not a .blend file", file=path)


def open_blend(path: PathLike) -> bpy.types.Scene:
    """Open a .blend in place of the open file, and return its active scene."""
    path = local_path(path)
    check_blend(path)
    try:
        with complaints(STDOUT, STDERR) as printed:
            bpy.ops.wm.open_mainfile(filepath=str(path))
    except RuntimeError as error:
        raise InputError(f"Blender cannot open it: {reason(error)}", file=path) from None
    runtime.clear()
    warn(further_complaints(printed))
    note_references()
    return bpy.context.scene or bpy.data.scenes[0]


@contextmanager
def opened(source: SceneSource, warnings: list[str] | None = None) -> Iterator[bpy.types.Scene]:
    """Yield a scene as it is, or open a .blend in place of the open file. Bad input in the block names that file.

    What is missing from the scene is added to `warnings`, a list that the caller returns; with none, see `warn`.
    """
    if isinstance(source, bpy.types.Scene):
        note_references()
        warn(faults_of(source), warnings)
        yield source
        return
    scene = open_blend(source)
    warn(faults_of(scene), warnings)
    with blame(file=source):
        yield scene


@contextmanager
def blender_writing() -> Iterator[None]:
    """Let Blender write a file quietly inside the block, and raise its failure as the OSError that it is."""
    try:
        with silenced(STDOUT):
            yield
    except RuntimeError as error:
        raise OSError(reason(error)) from None


def save_copy(outputs: Outputs, final: Path) -> None:
    """Write a copy of the whole open file, whose paths hold from its new folder."""
    path = outputs.path(final)
    if bpy.data.filepath:
        outputs.derive(final, bpy.data.filepath)
    with pointing_from(path.parent, outputs), blender_writing():
        bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, relative_remap=True, compress=False)


def save_scene(scene: bpy.types.Scene, outputs: Outputs, final: Path) -> None:
    """Write one scene, and what it uses, as a file of its own. It has no window layout.

    What got a suffix such as ".001" only because of the rest of the open file is written without it.
    """
    path = outputs.path(final)
    with pointing_from(path.parent, outputs), ExitStack() as stack:
        used = used_by(scene)
        for kind in _KINDS:
            local = {block.name: block for block in getattr(bpy.data, kind) if not block.library}
            for name, block in list(local.items()):
                plain = re.sub(r"\.\d{3}$", "", name)
                if block in used and plain in local and local[plain] not in used:
                    stack.enter_context(overridden(local.pop(plain), name=secrets.token_hex(8)))
                    stack.enter_context(overridden(block, name=plain))
        bpy.data.libraries.write(str(path), {scene}, path_remap="RELATIVE", compress=False)


def evaluate(scene: bpy.types.Scene) -> bpy.types.Depsgraph:
    """Bring any scene, shown in a window or not, up to date."""
    layer = scene.view_layers[0]
    with uninterrupted():
        layer.update()
    return layer.depsgraph
