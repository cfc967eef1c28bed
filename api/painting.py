"""The environment that gives a painted look, from a strokes file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import bpy
import numpy as np

from ..addon.blender.data import local_path, open_blend
from ..addon.blender.painting.solving import FINE, solve
from ..addon.blender.painting.store import StartSource, in_rec709, read_start
from ..addon.blender.transport.checks import check_camera, check_meshes
from ..addon.blender.transport.shell import close_shell, is_shell_open, open_shell
from ..addon.core.arrays import Array
from ..addon.core.errors import blame
from ..addon.core.painting.light import Start, map_width
from ..addon.core.painting.strokes import PLAIN_STARTS, Painting
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, writing
from ..addon.io.jobfile import BUNDLED
from ..addon.io.jsonfile import read_json, resolve
from ..addon.io.names import check_suffix

__all__ = ["PaintedLight", "paint_light", "paint_light_steps"]

StrokesSource: TypeAlias = PathLike | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class PaintedLight:
    """`environment` is a lat-long map in the world frame.

    `achieved` is the RGB that each stroke has under it, or None for one that is off or misses every object.
    """

    environment: Array
    achieved: tuple[tuple[float, ...] | None, ...]
    warnings: tuple[str, ...]
    changed_settings: tuple[str, ...]


def paint_light(
    scene: PathLike | bpy.types.Scene,
    strokes: StrokesSource,
    output: PathLike | None = None,
    *,
    start: StartSource | None = None,
    width: int | None = None,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> PaintedLight:
    """Find the environment under which a scene, or a .blend (which replaces the open file), has the painted colours.

    `strokes` is a strokes file or its content. The map goes to `output`, an EXR, and the scene is left as it was.
    `start` is "black", "white" or a panorama, read as by `convert`; by default it is the file's, or black.
    """
    reading = {"projection": projection, "boost": boost, "layer": layer}
    return run(paint_light_steps(scene, strokes, output, start=start, width=width, **reading), progress)


def paint_light_steps(
    scene: PathLike | bpy.types.Scene,
    strokes: StrokesSource,
    output: PathLike | None = None,
    *,
    start: StartSource | None = None,
    width: int | None = None,
    **reading: Any,
) -> Steps[PaintedLight]:
    """`paint_light` as a generator that pauses between steps. Closing it cancels the work."""
    output = None if output is None else check_suffix(local_path(output), ".exr")
    width = map_width(width)
    with writing() as outputs:
        path = outputs.path(output) if output else None
        yield Step(0.0, "Reading the strokes")
        painting, first, warnings = read_painting(strokes, start, **reading)
        file = "" if isinstance(scene, bpy.types.Scene) else local_path(scene)
        opened = scene if isinstance(scene, bpy.types.Scene) else open_blend(scene)
        was_open = is_shell_open(opened)
        with blame(file=file):
            if not painting.strokes or not all(each.surface for each in painting.strokes):
                check_camera(opened)
            check_meshes(opened)
            changes = open_shell(opened)
            try:
                solution = yield from within(0.05, 0.95, solve(opened, painting, first, FINE))
            finally:
                if not was_open:
                    close_shell(opened)
        environment = in_rec709(solution.light.as_map(width or solution.light.own_width, np.array(painting.turn)))
        if path:
            write_exr(path, environment)
    if not any(each.on for each in painting.strokes):
        warnings.append("there are no strokes, so the map is the start as it is.")
    warnings += [f"{painting.label(index)} {cause}." for index, cause in solution.troubles.items()]
    changes = [f"{line} The scene itself is as it was: switch that off too to use the map." for line in changes]
    return PaintedLight(environment, solution.achieved, tuple(warnings), tuple(changes))


def read_painting(
    strokes: StrokesSource, start: StartSource | None = None, **reading: Any
) -> tuple[Painting, Start | None, list[str]]:
    """The painting, what it starts from, and the panorama loader's warnings."""
    file = local_path(strokes) if isinstance(strokes, str | os.PathLike) else ""
    with blame(file=file):
        painting = Painting.from_json(read_json(file) if file else strokes)
    if start is not None:
        return painting, *read_start(start, **reading)
    is_path = painting.start not in PLAIN_STARTS and not painting.start.startswith(BUNDLED)
    with blame(file=file, field="start"):
        source = resolve(painting.start, Path(file).parent) if is_path else painting.start
        return replace(painting, start=str(source)), *read_start(source, **reading)
