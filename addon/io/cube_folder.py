"""A cube map as a folder of six pictures."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.sphere.cube import OPENGL
from .files import PathLike, files_in
from .picture import PICTURE_SUFFIXES, Picture

# The words by which programs name the faces, in OpenGL's order.
FACE_NAMES = ("px", "nx", "py", "ny", "pz", "nz")
_NAMINGS = (
    " ".join(FACE_NAMES),
    "posx negx posy negy posz negz",
    "xp xn yp yn zp zn",
    "xpos xneg ypos yneg zpos zneg",
    "positivex negativex positivey negativey positivez negativez",
    "+x -x +y -y +z -z",
    "x+ x- y+ y- z+ z-",
    "right left up|top down|bottom front|forward back|backward|rear",
    "rt lf|lt up dn ft|fr bk",
    "r l u d f b",
    "0 1 2 3 4 5",
    "1 2 3 4 5 6",
)


def _faces_in(folder: PathLike) -> list[list[Path | None]]:
    """List the sets of pictures whose names differ only in the word for a face, the most complete first."""
    sets: dict[tuple[str, ...], list[Path | None]] = {}
    for path in files_in(folder, PICTURE_SUFFIXES):
        name = re.sub(r"(pos|neg|positive|negative)[ _-](?=[xyz])", r"\1", path.name.lower())
        for naming in _NAMINGS:
            for index, words in enumerate(naming.split()):
                for word in words.split("|"):
                    for found in re.finditer(re.escape(word), name):
                        key = naming, name[: found.start()], name[found.end() :]
                        sets.setdefault(key, [None] * 6)[index] = path
    return sorted(sets.values(), key=lambda faces: faces.count(None))


def face_files(folder: PathLike) -> list[Path]:
    """Return a folder's six faces in OpenGL's order, or nothing if it does not hold just one such set."""
    whole = [faces for faces in _faces_in(folder) if None not in faces] if os.path.isdir(folder) else []
    return list(filter(None, whole[0])) if len(whole) == 1 else []


def read_cube_folder(folder: PathLike, read: Callable[[Path], Picture]) -> Picture:
    """Read a folder's faces as one upright strip, in linear Rec. 709."""
    if not (paths := face_files(folder)):
        raise InputError(_why_no_cube(_faces_in(folder)))
    faces = [read(path) for path in paths]
    side = len(faces[0].rgb)
    for path, face in zip(paths, faces, strict=True):
        if face.size != (side, side):
            size = "×".join(map(str, face.size))
            raise InputError(f"it has {size} pixels; a cube's faces must be squares of one size", file=path)
        face.repair()
        face.to_rec709()
    gaps = [np.zeros((side, side), bool) if face.missing is None else face.missing for face in faces]
    return replace(
        Picture(np.vstack([face.rgb for face in faces]), projection="cube", is_folder=True),
        missing=np.vstack(gaps) if np.any(gaps) else None,
        is_low_range=all(face.is_low_range for face in faces),
        exposure=faces[0].exposure,
        warnings=list(dict.fromkeys(warning for face in faces for warning in face.warnings)),
    )


def _why_no_cube(sets: list[list[Path | None]]) -> str:
    if sets and None not in sets[0]:
        return "it holds several cubes, or one in several formats; give each a folder of its own"
    if sets and sets[0].count(None) <= 2:
        lacking = (name for name, path in zip(OPENGL.split(), sets[0], strict=True) if path is None)
        return f"it holds faces of a cube, but none for {' and '.join(lacking)}"
    return "is a folder, but not of a cube's six faces, with names such as px, nx, py or front, back, up"
