"""A scene's painting. It is stored as the JSON of a strokes file, so undo, saving and linking need nothing more."""

import json
import os
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import bpy
import numpy as np

from ...core.arrays import Image
from ...core.errors import InputError, blame
from ...core.job.reading import LoadOptions
from ...core.light_painting.light import BaseMap
from ...core.light_painting.strokes import IN_STAGE, PLAIN_STARTS, Painting, PlainStart
from ...io.files import PathLike
from ...io.jobfile import BUNDLED
from ...io.jsonfile import parse_json, read_json, resolve
from ...io.panorama import LoadKeywords
from ..common import runtime
from ..common.colour import to_working
from ..common.data import local_path
from ..common.images import load_panorama, packed_image, rgb_of
from ..common.keys import PAINTING, PAINTING_START, START_DIGEST

StartSource: TypeAlias = PlainStart | PathLike | bpy.types.Image
StrokesSource: TypeAlias = PathLike | Mapping[str, Any]

# The starts that are no file.
_NAMED_STARTS = (*PLAIN_STARTS, IN_STAGE)
_WHITE = BaseMap(np.ones((2, 4, 3), np.float32))
# The latest start, by its digest.
_starts: dict[str, BaseMap] = runtime.new_cache()


@lru_cache(4)
def _parsed(text: str) -> Painting:
    return Painting.from_json(parse_json(text))


runtime.on_clear(_parsed.cache_clear)


def has_painting(scene: bpy.types.Scene) -> bool:
    return PAINTING in scene


def painting_of(scene: bpy.types.Scene) -> Painting:
    """Return the scene's painting. Before painting has begun it is empty and white, so that the model can be seen."""
    with blame(field=f'the painting of scene "{scene.name}"'):
        return _parsed(str(scene[PAINTING])) if PAINTING in scene else Painting(start="white")


def save_painting(scene: bpy.types.Scene, painting: Painting) -> None:
    text = json.dumps(painting.to_json())
    _parsed(text)  # Raises for a painting that could not be read back.
    scene[PAINTING] = text


def read_painting(
    strokes: StrokesSource, start: StartSource | None = None, **load: Unpack[LoadKeywords]
) -> tuple[Painting, BaseMap | None, list[str]]:
    """Read a strokes file or its content. Return the painting, its start (or `start`), and the loader's warnings."""
    file = local_path(strokes) if isinstance(strokes, str | os.PathLike) else ""
    with blame(file=file):
        painting = Painting.from_json(read_json(file) if file else strokes)
    if start is not None:
        return replace(painting, start=IN_STAGE if start == IN_STAGE else "black"), *read_start(start, **load)
    is_path = painting.start not in _NAMED_STARTS and not painting.start.startswith(BUNDLED)
    with blame(file=file, field="start"):
        source = resolve(painting.start, Path(file).parent) if is_path else painting.start
        return replace(painting, start=str(source)), *read_start(source, **load)


def _digest(rgb: Image) -> str:
    return f"{rgb.shape[1]}-{zlib.crc32(np.ascontiguousarray(rgb).data):08x}"


def _cached_start(digest: str, rgb: Image) -> BaseMap:
    """Return the same object for the same map, since traced strokes are cached by their start."""
    if digest not in _starts:
        _starts.clear()
        _starts[digest] = BaseMap(rgb)
    return _starts[digest]


def read_start(source: StartSource, **load: Unpack[LoadKeywords]) -> tuple[BaseMap | None, list[str]]:
    """Return the map of "white" or of a panorama, or None for black and a stage, and the loader's warnings."""
    if isinstance(source, str) and source in _NAMED_STARTS:
        return (_WHITE if source == "white" else None), []
    panorama = load_panorama(source, LoadOptions().changed(**load))
    rgb = to_working(panorama.rgb)
    return (_cached_start(_digest(rgb), rgb) if rgb.any() else None), list(panorama.warnings)


def save_start(scene: bpy.types.Scene, start: BaseMap | None, path: str) -> str:
    """Pack a panorama into the file. Return what the painting calls its start: "black", "white" or `path`."""
    if start is None or start is _WHITE:
        keep_image(scene, PAINTING_START, None)
        return IN_STAGE if path == IN_STAGE else "white" if start else "black"
    image = packed_image("PanoStage Painting Start", start.rgb)
    image[START_DIGEST] = _digest(start.rgb)
    keep_image(scene, PAINTING_START, image)
    return path


def keep_image(scene: bpy.types.Scene, key: str, image: bpy.types.Image | None) -> None:
    """Point to an image, or to none, from the scene. The previous one is removed, unless something else uses it."""
    old = scene.get(key)
    if image:
        scene[key] = image
    elif key in scene:
        del scene[key]
    if old and not old.users:
        bpy.data.images.remove(old)


def start_digest(scene: bpy.types.Scene) -> str:
    image = scene.get(PAINTING_START)
    return image.get(START_DIGEST, "") if image else painting_of(scene).start


def start_of(scene: bpy.types.Scene) -> BaseMap | None:
    name = painting_of(scene).start
    if name in _NAMED_STARTS:
        return read_start(name)[0]
    if (digest := start_digest(scene)) in _starts:
        return _starts[digest]
    image = scene.get(PAINTING_START)
    if not image or not image.size[0]:
        raise InputError(f'the panorama that the painting starts from, "{name}", was deleted; choose a start again')
    return _cached_start(digest, rgb_of(image))
