"""What is missing or switched off in a scene, so that its picture is not the one that its author saw."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import bpy

from .references import file_of_block, series_of, used_by

_MOST_NAMES = 10
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
# What Blender says of the faults that are found here, and of windows and displays.
_KNOWN_COMPLAINTS = re.compile(
    r"Unable to open '|Cannot find lib|LIB: |linked data-blocks are missing|written by newer Blender|Library file, "
    r"|<bpy driver>|Image file .* does not exist|Failed to load \d+ image|region type \d+ missing|Vulkan"
)


def faults_of(scene: bpy.types.Scene) -> list[str]:
    """Return a sentence for each missing library or file, for failing drivers, and for a newer Blender's file."""
    # A world that a tool has set aside for Restore shows in no picture.
    unseen = set(bpy.data.worlds) - {
        scene.world,
        *(getattr(layer, "world_override", None) for layer in scene.view_layers),
    }
    used = sorted(used_by(scene, unseen), key=lambda block: (block.id_type, block.name_full))
    files = (line for block in used for line in _missing_files(block))
    return list(dict.fromkeys([*_newer_files(), *_missing_links(), *files, *_failing_scripts(used)]))


def further_complaints(printed: Iterable[str]) -> list[str]:
    """Return those of Blender's own warnings that `faults_of` does not put better."""
    return [f"Blender says: {line}" for line in printed if not _KNOWN_COMPLAINTS.search(line)]


def _listed(names: Iterable[str]) -> str:
    unique = list(dict.fromkeys(names))
    rest = len(unique) - _MOST_NAMES
    return ", ".join(unique[:_MOST_NAMES]) + (f" and {rest} more" if rest > 0 else "")


def _named(block: bpy.types.ID) -> str:
    return f'{block.id_type.lower().replace("_", " ")} "{block.name}"'


def _newer_files() -> Iterator[str]:
    own = bpy.app.version_file[:2]
    versions = {bpy.data.filepath: bpy.data.version} | {lib.filepath: lib.version for lib in bpy.data.libraries}
    for path, (major, minor, _) in versions.items():
        if (major, minor) > own:
            yield (
                f'"{bpy.path.basename(path)}" was saved by the newer Blender {major}.{minor}. '
                f"This is {own[0]}.{own[1]}, which may lose or change parts of it."
            )


def _missing_links() -> Iterator[str]:
    for library in bpy.data.libraries:
        lost = _listed(sorted(_named(block) for block in library.users_id if block.is_missing))
        path = file_of_block(library)
        if library.is_missing:
            state = "cannot be read" if os.path.exists(path) else "is missing"
            yield f'The library "{path}" {state}' + (f", and with it {lost}." if lost else ".")
        elif lost:
            yield f'Missing from the library "{path}": {lost}.'


def _missing_files(block: Any) -> Iterator[str]:
    for path in _paths_of(block):
        if not os.path.isfile(path):
            yield f'The file "{path}" of {_named(block)} is missing.'


def _paths_of(block: Any) -> Iterator[Path]:
    """Yield the files that a datablock reads. Of a sequence any one will do; see `missing_frames`."""
    if block.id_type == "OBJECT":
        caches = (cache for cache in block.modifiers if cache.type == "MESH_CACHE" and cache.show_render)
        yield from (file_of_block(cache) for cache in caches if cache.filepath)
    for node in _nodes_of(block):
        if node.type in ("TEX_IES", "SCRIPT") and node.mode == "EXTERNAL" and node.filepath:
            yield file_of_block(node)
    if block.id_type not in ("IMAGE", "MOVIECLIP", "VOLUME", "CACHEFILE", "FONT") or block.is_missing:
        return
    source = getattr(block, "source", "")
    if getattr(block, "packed_file", None) or source in ("GENERATED", "VIEWER") or block.filepath in ("", "<builtin>"):
        return
    path = file_of_block(block)
    if source == "TILED":
        yield from (_tile_path(path, tile.number) for tile in block.tiles)
    elif source == "SEQUENCE" or getattr(block, "is_sequence", False):
        yield next(series_of(path), path)
    else:
        yield path


def _nodes_of(block: Any) -> Iterable[Any]:
    tree = block if block.id_type == "NODETREE" else getattr(block, "node_tree", None)
    return tree.nodes if tree else ()


def _tile_path(path: Path, number: int) -> Path:
    row, column = divmod(number - 1001, 10)
    return path.with_name(path.name.replace("<UDIM>", str(number)).replace("<UVTILE>", f"u{column + 1}_v{row + 1}"))


def missing_frames(scene: bpy.types.Scene, frames: Iterable[int]) -> list[str]:
    """Return a sentence for each image sequence that lacks some of the files which those frames of the scene show."""
    lacking: dict[Any, list[str]] = {}
    frames = list(frames)
    for node in (node for block in used_by(scene) for node in _nodes_of(block)):
        image = getattr(node, "image", None)
        if image and image.source == "SEQUENCE" and any(series_of(first := file_of_block(image))):
            paths = (_frame_path(first, _shown_number(getattr(node, "image_user", node), frame)) for frame in frames)
            lacking.setdefault(image, []).extend(path.name for path in paths if not path.is_file())
    return sorted(f"Missing from {_named(image)}: {_listed(names)}." for image, names in lacking.items() if names)


def _shown_number(user: Any, frame: int) -> int:
    """Return the number of the file that a sequence's user shows at a frame of the scene."""
    position, length = frame - user.frame_start + 1, user.frame_duration
    position = (position - 1) % length + 1 if user.use_cyclic and length else min(max(position, 0), length)
    return int(position + user.frame_offset)


def _frame_path(first: Path, number: int) -> Path:
    return first.with_stem(_LAST_NUMBER.sub(lambda digits: f"{number:0{len(digits[0])}d}", first.stem))


def _failing_scripts(used: list[Any]) -> Iterator[str]:
    """Blender marks a driver whose expression has failed, and notes that it refused to run a file's Python."""
    blocked: list[str] = []
    broken: list[str] = []
    for block in used:
        for owner in (block, getattr(block, "node_tree", None)):
            for curve in getattr(getattr(owner, "animation_data", None), "drivers", ()):
                if curve.driver.type == "SCRIPTED" and not (curve.driver.is_valid or curve.mute):
                    is_blocked = bpy.app.autoexec_fail and not curve.driver.is_simple_expression
                    (blocked if is_blocked else broken).append(f"the driver of {curve.data_path} on {_named(block)}")
    if bpy.app.autoexec_fail:
        blocked += [_named(text) for text in bpy.data.texts if text.use_module]
    if blocked:
        yield f"Auto Run Python Scripts is off, so Blender does not run {_listed(blocked)}."
    if broken:
        yield f"Blender cannot evaluate {_listed(broken)}."
