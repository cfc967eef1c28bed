"""The files that the open .blend refers to."""

import glob
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import bpy

from ...io.files import absolute
from ...io.inputs import is_same_file, note_input
from ...io.jsonfile import relative
from ...io.outputs import Outputs
from .keys import JOB, PAINTING

_KINDS_WITH_FILES = ("libraries", "images", "movieclips", "sounds", "fonts", "cache_files", "volumes")
# What differs between the files of one image: a tile's token, or the last number in the name.
_TILE_OR_FRAME = re.compile(r"<UDIM>|<UVTILE>|\d+(?=[^\d<]*$)")


def note_references() -> None:
    """Count the open file, what it refers to, and the sources of its stages and paintings among the call's inputs."""
    images = bpy.data.user_map(subset=list(bpy.data.images))
    used = {image for image, users in images.items() if any(user.id_type != "SCREEN" for user in users)}
    # A render that is only being looked at in an editor may be rendered again.
    viewed = {file_of_block(image) for image in images.keys() - used} - {file_of_block(image) for image in used}
    referred = set(map(absolute, bpy.utils.blend_paths(absolute=True))) - viewed
    for path in referred.union(map(Path, _sources())):
        note_input(path)
    for block in (*used, *bpy.data.movieclips):
        if getattr(block, "source", "") in ("SEQUENCE", "TILED"):
            for path in series_of(file_of_block(block)):
                note_input(path)
    if bpy.data.filepath:
        note_input(bpy.data.filepath)


def file_of_block(block: Any) -> Path:
    """Return the file that a datablock names, or a node or a modifier in one."""
    return absolute(bpy.path.abspath(block.filepath, library=block.id_data.library))


def series_of(first: Path) -> Iterator[Path]:
    """Find all the frames or tiles of an image."""
    before, *rest = _TILE_OR_FRAME.split(first.stem, maxsplit=1)
    return first.parent.glob(f"{glob.escape(before)}*[0-9]{glob.escape(''.join(rest) + first.suffix)}")


def used_by(scene: bpy.types.Scene, besides: Iterable[bpy.types.ID] = ()) -> set[bpy.types.ID]:
    """Return a scene and all the datablocks that it uses, other than through those `besides`."""
    uses: dict[bpy.types.ID, list[bpy.types.ID]] = {}
    for block, users in bpy.data.user_map().items():
        for user in users:
            uses.setdefault(user, []).append(block)
    used: set[bpy.types.ID] = set()
    newest: set[bpy.types.ID] = {scene}
    skipped = set(besides)
    while newest:
        used |= newest
        newest = {block for user in newest for block in uses.get(user, ())} - used - skipped
    return used


def _sources() -> Iterator[str]:
    """Yield the files from which the stages' and the paintings' packed images were read."""
    texts = [(obj.get(JOB), ["panorama", "depth"]) for obj in bpy.data.objects if JOB in obj]
    texts += [(scene.get(PAINTING), ["start"]) for scene in bpy.data.scenes if PAINTING in scene]
    for text, keys in texts:
        with suppress(ValueError, TypeError, AttributeError):
            yield from filter(os.path.isabs, [json.loads(text).get(key) or "" for key in keys])


@contextmanager
def pointing_from(folder: Path, outputs: Outputs) -> Iterator[None]:
    """Correct, inside the block, the paths that Blender's own remapping would get wrong for a .blend in `folder`.

    A file that one of the outputs replaces is named as it will be kept. Where `folder` is reached by a link, a path
    that climbs out of it holds under only one of its names, and is made absolute.
    """
    with ExitStack() as stack:
        for block in [block for kind in _KINDS_WITH_FILES for block in getattr(bpy.data, kind)]:
            if block.library or getattr(block, "packed_file", None):
                continue
            written, file = block.filepath, file_of_block(block)
            wanted = outputs.after_commit(file)
            stays_relative = written.startswith("//") and _holds_from(folder, wanted)
            if written and (wanted != file or (written.startswith("//") and not stays_relative)):
                name = "filepath_raw" if isinstance(block, bpy.types.Image) else "filepath"
                stack.callback(setattr, block, name, written)
                setattr(block, name, bpy.path.relpath(str(wanted)) if stays_relative else str(wanted))
        yield


def _holds_from(folder: Path, file: Path) -> bool:
    """Tell whether the relative path from a folder to a file also holds from the folder's real place."""
    reached = absolute(Path(os.path.realpath(folder), relative(file, folder)))
    return not file.parent.exists() or is_same_file(reached.parent, file.parent)
