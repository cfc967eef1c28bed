"""Rendering added objects and their shadows over an ordinary photograph of the stage's place."""

from collections.abc import Mapping, Sequence
from os import PathLike as OsPath
from typing import Any

import bpy

from ..addon.blender.common.data import local_path, opened, save_copy
from ..addon.blender.output import backplate as plates
from ..addon.blender.output.backplate import Backplate
from ..addon.blender.stage.choice import choice_warnings, choose_stage, stage_named
from ..addon.blender.stage.model import Stage, object_mode
from ..addon.core.backplate import Pair, read_pairs
from ..addon.core.errors import blame
from ..addon.core.steps import Progress
from ..addon.io.files import PathLike, check_suffix
from ..addon.io.inputs import tracks_inputs
from ..addon.io.journal import Journal
from ..addon.io.jsonfile import read_json
from ..addon.io.outputs import writing
from .outputs import render

Pairs = PathLike | Sequence[Mapping[str, Any]]


def _read_pairs(points: Pairs) -> tuple[Pair, ...]:
    if not isinstance(points, str | OsPath):
        return read_pairs(points)
    with blame(file=points):
        return read_pairs(read_json(local_path(points)))


def open_backplate(stage: Stage, photo: PathLike) -> bpy.types.Image:
    """Pack a photograph into the file as the one to match. The points of an earlier one are forgotten."""
    return plates.open_photo(stage, local_path(photo))


def backplate_points(stage: Stage) -> list[dict[str, Any]]:
    """Return the point pairs by which a camera is matched.

    Each has a `photo` [x, y] from the bottom left, and its `stage` position: a [u, v], or an [x, y, z] in metres.
    """
    return [{"photo": pair.photo, "stage": pair.stage} for pair in plates.pairs_of(stage)]


def set_backplate_points(stage: Stage, points: Pairs) -> None:
    """Replace the point pairs, by a list as `backplate_points` gives it or by a file of them."""
    plates.store_pairs(stage, _read_pairs(points))


def match_backplate(stage: Stage, scene: bpy.types.Scene | None = None, *, lens: float | None = None) -> Backplate:
    """Give the scene a camera that sees four or more point pairs as the photo does, and the photo's render size.

    `lens` is the 35 mm equivalent focal length, if it is known. `render` then draws over the photo.
    """
    with object_mode():
        return plates.match(stage, scene or bpy.context.scene, lens)


@tracks_inputs
def backplate(
    blend: PathLike,
    photo: PathLike,
    points: Pairs,
    output: PathLike,
    *,
    lens: float | None = None,
    samples: int | None = None,
    layers: bool = False,
    stage: str | None = None,
    progress: Progress | None = None,
) -> Backplate:
    """Open a .blend, match a camera to the photo, and write the scene (.blend) or the composite (.png or .exr).

    `stage` names one of several stages; by default it is the active one.
    """
    path = check_suffix(local_path(output), ".blend", ".png", ".exr")
    pairs = _read_pairs(points)
    faults: list[str] = []
    with opened(blend, faults) as scene:
        used = stage_named(scene, stage)
    choose_stage(used, scene)
    open_backplate(used, photo)
    plates.store_pairs(used, pairs)
    with blame(file=points if isinstance(points, str | OsPath) else ""):
        matched = match_backplate(used, scene, lens=lens)
    if path.suffix.lower() == ".blend":
        matched.warnings.extend(faults)
        matched.warnings.extend(choice_warnings(used, scene, stage))
        with writing(matched.warnings) as outputs:
            save_copy(outputs, path)
    else:
        scene.render.resolution_percentage = 100
        with Journal() as journal:
            render(scene, path, samples=samples, layers=layers, stage=stage, progress=progress)
        matched.warnings.extend(journal.untold)
    return matched
