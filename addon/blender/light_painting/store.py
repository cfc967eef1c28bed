"""A scene's painting. It is stored as the JSON of a strokes file, so undo, saving and linking need nothing more."""

import json
import zlib
from functools import lru_cache
from typing import TypeAlias

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, blame
from ...core.job.schema import LoadOptions
from ...core.light_painting.light import BaseMap
from ...core.light_painting.strokes import PLAIN_STARTS, Painting
from ...io.files import PathLike
from ...io.jsonfile import parse_json
from ..common.colour import to_working
from ..common.images import load_panorama, packed_image, rgb_of
from ..common.keys import PAINTING, PAINTING_START, START_DIGEST

_WHITE = BaseMap(np.ones((2, 4, 3), np.float32))

StartSource: TypeAlias = PathLike | bpy.types.Image

_starts: dict[str, BaseMap] = {}


def has_painting(scene: bpy.types.Scene) -> bool:
    return PAINTING in scene


@lru_cache(4)
def _parsed(text: str) -> Painting:
    return Painting.from_json(parse_json(text))


def painting_of(scene: bpy.types.Scene) -> Painting:
    """Before painting has begun it is empty and white, so that the model can be seen."""
    with blame(field=f'the painting of scene "{scene.name}"'):
        return _parsed(str(scene[PAINTING])) if PAINTING in scene else Painting(start="white")


def save_painting(scene: bpy.types.Scene, painting: Painting) -> None:
    text = json.dumps(painting.to_json())
    _parsed(text)
    scene[PAINTING] = text


def _digest(rgb: Array) -> str:
    return f"{rgb.shape[1]}-{zlib.crc32(np.ascontiguousarray(rgb).data):08x}"


def _kept(digest: str, rgb: Array) -> BaseMap:
    """The same object for the same map, since traced strokes are kept by their start."""
    if digest not in _starts:
        _starts.clear()
        _starts[digest] = BaseMap(rgb)
    return _starts[digest]


def read_start(source: StartSource, **reading: object) -> tuple[BaseMap | None, list[str]]:
    """From "black", "white", or a panorama; with the loader's warnings."""
    if isinstance(source, str) and source in PLAIN_STARTS:
        return (_WHITE if source == "white" else None), []
    panorama = load_panorama(source, LoadOptions().changed(**reading))
    rgb = to_working(panorama.rgb)
    return (_kept(_digest(rgb), rgb) if rgb.any() else None), list(panorama.warnings)


def save_start(scene: bpy.types.Scene, start: BaseMap | None) -> str:
    """Returns "black" or "white", or nothing for a panorama, which is packed."""
    if start is None or start is _WHITE:
        keep_image(scene, PAINTING_START, None)
        return "white" if start else "black"
    image = packed_image("PanoStage Painting Start", start.rgb)
    image[START_DIGEST] = _digest(start.rgb)
    keep_image(scene, PAINTING_START, image)
    return ""


def keep_image(scene: bpy.types.Scene, key: str, image: bpy.types.Image | None) -> None:
    """The image that was there is removed, unless something else uses it."""
    old = scene.get(key)
    if image:
        scene[key] = image
    elif key in scene:
        del scene[key]
    if old and not old.users:
        bpy.data.images.remove(old)


def start_digest(scene: bpy.types.Scene) -> str:
    return str(image.get(START_DIGEST, "")) if (image := scene.get(PAINTING_START)) else painting_of(scene).start


def start_of(scene: bpy.types.Scene) -> BaseMap | None:
    name, image = painting_of(scene).start, scene.get(PAINTING_START)
    if name in PLAIN_STARTS:
        return read_start(name)[0]
    if (digest := start_digest(scene)) in _starts:
        return _starts[digest]
    if not image or not image.size[0]:
        raise InputError(f'the panorama that the painting starts from, "{name}", was deleted; choose a start again')
    return _kept(digest, rgb_of(image))
