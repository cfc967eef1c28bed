"""Optimize Light from start to end: reading its input, finding the light, writing files and applying the result."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np

from ...core.arrays import Array, Image
from ...core.errors import InputError
from ...core.image.colour import MIDDLE_GREY, to_bytes
from ...core.job.reading import LoadOptions
from ...core.light_optimization.goals import Goal, GoalLike, OptimizeOptions, read_goals
from ...core.light_optimization.recipe import blurred
from ...core.light_optimization.rotations import ANGLES, heading_of
from ...core.steps import Step, Steps, within
from ...io.exr import write_exr
from ...io.files import PathLike, check_suffix
from ...io.inputs import is_same_file
from ...io.outputs import writing
from ...io.png import write_png
from ..common.checks import check_scene
from ..common.data import SceneSource, local_path, opened, save_copy
from ..common.images import load_panorama
from ..stage.create import PanoramaSource
from ..stage.shell import shell_hidden
from . import previews
from .geometry import objects_by_name
from .materials import suggest_goals
from .optimize import optimize
from .problem import set_up_problem
from .worlds import apply_world, world_applied

_SUFFIXES = {
    "output": (".exr",),
    "backdrop": (".exr",),
    "plot": (".png",),
    "compare": (".png",),
    "composite": (".exr", ".png"),
    "save": (".blend",),
}


@dataclass(frozen=True, eq=False)
class OptimizedLight:
    """The result of `optimize_light`. `environment` is float32 (height, width, 3), linear, in the world frame.

    Its top row is first. `goals` are (object, goal, weight). For the methods "upright" and "rotate", `rotation` is 3×3,
    world from panorama; `heading` is its last turn about Z, in degrees; `scores` has rows of (heading, score) for the
    rotations that differ only in that; and, with `composite`, `object_rotations` has each object's own.
    """

    environment: Image
    goals: list[Goal]
    rotation: Array | None
    heading: float | None
    scores: Array | None
    object_rotations: dict[str, Array]
    warnings: list[str]
    changed_settings: list[str]


def checked_files(scene: SceneSource, panorama: PanoramaSource | None, **outputs: PathLike | None) -> dict[str, Path]:
    """Return the absolute paths of the outputs that are named. Refuse one that is an input or another output."""
    files = {name: local_path(path) for name, path in outputs.items() if path is not None}
    inputs = {"scene": scene, "panorama": panorama}
    taken = {name: local_path(path) for name, path in inputs.items() if isinstance(path, str | Path)}
    for name, path in files.items():
        check_suffix(path, *_SUFFIXES[name], field=name)
        for other, file in taken.items():
            if is_same_file(path, file) or path.resolve() == file.resolve():
                cause = f"is also the {other}, which would be lost; choose another name"
                raise InputError(cause, file=path, field=name)
        taken[name] = path
    return files


def optimize_scene(
    scene: bpy.types.Scene,
    given_goals: Iterable[GoalLike],
    panorama: PanoramaSource | None,
    load: LoadOptions,
    options: OptimizeOptions,
    files: dict[str, Path],
    in_window: bool = False,
) -> Steps[OptimizedLight]:
    """Find the light, write the `files`, and apply it if asked. On failure no file and no part of the scene changes."""
    yield Step(0.0, "Reading the goals")
    check_scene(scene)
    goals = read_goals(given_goals, objects_by_name(scene), suggest_goals(scene) if options.suggest else ())
    source = None if panorama is None else load_panorama(panorama, load)
    if source and not source.rgb.any():
        name = getattr(panorama, "name", str(panorama))
        raise InputError("is black, so it has no light to turn or transfer", file=name)

    warnings = list(source.warnings) if source else []
    with (
        opened(scene, warnings),
        shell_hidden(scene, keep_on_success=options.apply) as changes,
        writing(warnings) as outputs,
    ):
        for path in files.values():
            outputs.path(path)
        per_object = "composite" in files
        end = 0.5 if per_object or "compare" in files else 1.0
        problem = yield from within(0.0, 0.55 * end, set_up_problem(scene, goals))
        if problem.meter.is_overexposed and (options.expose or not options.rotates):
            warnings.append(
                f"The scene's lamps alone make the objects average {problem.meter.of_lamps:.2g}, so they cannot be "
                f"exposed at {MIDDLE_GREY}. The map adds {problem.meter.headroom:.2g}; dim the lamps to let it show."
            )
        search = optimize(problem, source.rgb if source else None, options, per_object)
        result = yield from within(0.55 * end, 0.95 * end, search)
        warnings.extend(result.warnings)
        if "compare" in files:
            comparison = previews.comparison(scene, result, options.blur)
            sheet = yield from within(0.5, 0.6 if per_object else 0.95, comparison)
            write_png(outputs.path(files["compare"]), to_bytes(sheet))
        if per_object:
            picture = yield from within(0.6, 0.95, previews.composite(scene, result.by_object, options.blur, in_window))
            previews.write_picture(scene, picture, outputs.path(files["composite"]))

        yield Step(0.95, "Making the map")
        environment = result.lighting.environment()
        backdrop = blurred(environment, options.blur)
        header = {"world_from_panorama": np.ascontiguousarray(result.lighting.rotation)} if options.rotates else {}
        for name, values in (("output", environment), ("backdrop", backdrop)):
            if name in files and values is not None:
                write_exr(outputs.path(files[name]), values, header=header)
        if "plot" in files:
            write_png(outputs.path(files["plot"]), to_bytes(previews.plot(result, 900, 400)))
        if "save" in files:
            with world_applied(scene, environment, backdrop):
                save_copy(outputs, files["save"])
        outputs.commit()
        if options.apply:
            changes.extend(apply_world(scene, environment, backdrop))
        elif changes and "save" not in files:
            changes.append("The scene is as it was: switch that off in it too, when you light it with this map.")

    if result.curve is None:
        return OptimizedLight(environment, goals, None, None, None, {}, warnings, changes)
    rotation = result.lighting.rotation
    scores = np.column_stack([ANGLES, result.curve])
    own = {name: lighting.rotation for name, lighting in result.by_object.items() if name is not None}
    return OptimizedLight(environment, goals, rotation, heading_of(rotation), scores, own, warnings, changes)
