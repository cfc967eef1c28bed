"""Optimize Light from start to end: reading its input, finding the light, writing files and applying the result."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

import bpy
import numpy as np

from ...core.arrays import Array, Image
from ...core.errors import InputError
from ...core.image.colour import to_bytes
from ...core.job.reading import LoadOptions
from ...core.light_optimization.custom import CustomMetric, checked_metrics
from ...core.light_optimization.goals import GOALS, Goal, GoalLike, GoalScore, OptimizeOptions, read_goals
from ...core.light_optimization.recipe import Meter, blurred
from ...core.light_optimization.rig import Rig
from ...core.light_optimization.rotations import ANGLES, heading_of
from ...core.steps import Step, Steps, within
from ...core.validate import shown
from ...io.environment import MAP_SUFFIXES, MapFile
from ...io.files import PathLike, check_suffix
from ...io.inputs import is_same_file
from ...io.outputs import Outputs, writing
from ...io.png import write_png
from ..common.checks import check_scene, rendered_objects
from ..common.data import SceneSource, local_path, opened, save_copy
from ..common.images import load_panorama
from ..common.keys import RIG
from ..common.tool_collections import made_objects
from ..common.visibility import each_overridden
from ..stage.create import PanoramaSource
from ..stage.model import Stage
from ..stage.shell import room_objects, room_shown, shell_hidden
from . import previews
from .applying import find_setup, without_gains
from .geometry import objects_by_name
from .in_stage import RigSpace
from .materials import suggest_goals
from .optimize import LightResult, optimize
from .problem import set_up_problem

_SUFFIXES = {
    "output": MAP_SUFFIXES,
    "backdrop": MAP_SUFFIXES,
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
    `goal_scores` are (goal, before, after). A `rig` has `softboxes`, `flags` and an `ambient` radiance.
    """

    environment: Image
    goals: list[Goal]
    rotation: Array | None
    heading: float | None
    scores: Array | None
    object_rotations: dict[str, Array]
    warnings: list[str]
    changed_settings: list[str]
    goal_scores: list[GoalScore] = field(default_factory=list)
    rig: Rig | None = None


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
    metrics: Mapping[str, CustomMetric] | None = None,
) -> Steps[OptimizedLight]:
    """Find the light, write the `files`, and apply it if asked. On failure no file and no part of the scene changes."""
    yield Step(0.0, "Reading the goals")
    check_scene(scene)
    custom = checked_metrics(metrics)
    stage = Stage.of(scene) if options.in_stage else None
    rendered, old_rig = rendered_objects(scene), made_objects(scene, RIG)
    given = [given_goals] if isinstance(given_goals, str | Goal) else list(given_goals)
    suggested = suggest_goals(scene) if options.suggest else []
    if options.suggest and not given and not suggested:
        raise InputError("the camera sees no object to light; aim it at one")
    goals = read_goals(given, objects_by_name(scene), suggested, [*GOALS, *custom])
    source = None if panorama is None else load_panorama(panorama, load)
    if source and not source.rgb.any():
        name = getattr(panorama, "name", str(panorama))
        raise InputError("is black, so it has no light to turn or transfer", file=name)

    warnings = list(source.warnings) if source else []
    with opened(scene, warnings), ExitStack() as stack, writing(warnings) as outputs:
        for path in files.values():
            outputs.path(path)
        changes = [] if stage else stack.enter_context(shell_hidden(scene, keep_on_success=options.apply))
        with room_shown(scene) if stage else nullcontext():
            room = RigSpace(stage, scene) if stage else None
        per_object = "composite" in files
        end = 0.5 if per_object or "compare" in files else 1.0
        with (
            each_overridden([*old_rig, *(room_objects(stage) if stage else ())], hide_render=True),
            without_gains(scene),
        ):
            problem = yield from within(
                0.0, 0.45 * end, set_up_problem(scene, goals, custom, room.free_around if room else None)
            )
            warnings += _overexposure(problem.meter) if options.expose or not options.rotates else []
            search = optimize(problem, source.rgb if source else None, options, per_object)
            result = yield from within(0.45 * end, 0.75 * end, search)
            warnings.extend(result.warnings)
            yield from within(0.75 * end, 0.75, _write_previews(scene, result, options.blur, files, outputs, in_window))

        yield Step(0.75, "Scoring the light as it was")
        with each_overridden(rendered, hide_render=False):
            before = problem.judge()
        environment = result.lighting.environment()
        backdrop = blurred(environment, options.blur)
        _write_maps(result, environment, backdrop, options, files, outputs)
        with each_overridden(old_rig, hide_render=True):
            setup = yield from within(0.8, 0.95, find_setup(problem, environment, backdrop, options.rig, room))
            yield Step(0.95, "Scoring the result")
            with setup.applied(scene):
                after = problem.judge()
                if "save" in files:
                    save_copy(outputs, files["save"])
        warnings += [] if options.bare else _too_dark(after.dark_objects, options)
        outputs.commit()
        if options.apply:
            changes.extend(setup.apply(scene))
        elif changes and "save" not in files:
            changes.append("The scene is as it was: switch that off in it too, when you light it with this map.")

    scored = [GoalScore(*row) for row in zip(goals, before.scores, after.scores, strict=True)]
    light = OptimizedLight(
        environment, goals, None, None, None, {}, warnings, changes, scored, setup.placed.rig if setup.placed else None
    )
    if result.curve is None:
        return light
    rotation, scores = result.lighting.rotation, np.column_stack([ANGLES, result.curve])
    own = {name: lighting.rotation for name, lighting in result.by_object.items() if name is not None}
    return replace(light, rotation=rotation, heading=heading_of(rotation), scores=scores, object_rotations=own)


def _overexposure(meter: Meter) -> list[str]:
    line = (
        f"The scene's lamps alone make the objects average {meter.of_lamps:.2g}, so they cannot be "
        f"exposed at {meter.level:.2g}. The map adds {meter.headroom:.2g}; dim the lamps to let it show."
    )
    return [line] if meter.is_overexposed else []


def _too_dark(names: list[str], options: OptimizeOptions) -> list[str]:
    is_kept = options.rotates and not options.expose
    cure = "--expose adds light where it is needed" if is_kept else "it may mirror something dark, or lie in shadow"
    return [f"Part of {', '.join(map(shown, names[:6]))} is too dark to read; {cure}."] if names else []


def _write_previews(
    scene: bpy.types.Scene, result: LightResult, blur: float, files: dict[str, Path], outputs: Outputs, in_window: bool
) -> Steps[None]:
    middle = 0.25 if "composite" in files else 1.0
    if "compare" in files:
        sheet = yield from within(0.0, middle, previews.comparison(scene, result, blur))
        write_png(outputs.path(files["compare"]), to_bytes(sheet))
    if "composite" in files:
        picture = yield from within(middle, 1.0, previews.composite(scene, result.by_object, blur, in_window))
        previews.write_picture(scene, picture, outputs.path(files["composite"]))
    if "plot" in files:
        write_png(outputs.path(files["plot"]), to_bytes(previews.plot(result, 900, 400)))


def _write_maps(
    result: LightResult,
    environment: Image,
    backdrop: Image | None,
    options: OptimizeOptions,
    files: dict[str, Path],
    outputs: Outputs,
) -> None:
    header = {"world_from_panorama": np.ascontiguousarray(result.lighting.rotation)} if options.rotates else {}
    for name, values in (("output", environment), ("backdrop", backdrop)):
        if name in files and values is not None:
            MapFile(files[name]).write(outputs, values, header)
