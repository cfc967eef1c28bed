"""Finding the lighting that shows materials best."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..addon.blender.common.checks import check_scene
from ..addon.blender.common.data import local_path, open_blend, save_copy
from ..addon.blender.common.images import load_panorama
from ..addon.blender.common.worlds import made_world, restore_world
from ..addon.blender.light_optimization import previews
from ..addon.blender.light_optimization.geometry import objects_by_name
from ..addon.blender.light_optimization.optimize import LightResult, optimize
from ..addon.blender.light_optimization.problem import Problem, set_up_problem
from ..addon.blender.light_optimization.suggestions import suggest as suggested
from ..addon.blender.light_optimization.worlds import WORLD_NAME, applied, apply_world
from ..addon.blender.stage.shell import hide_shell, is_shell_hidden, show_shell
from ..addon.core.arrays import Array
from ..addon.core.errors import InputError, blame
from ..addon.core.image.tone import MIDDLE_GREY, to_bytes
from ..addon.core.job.schema import LoadOptions
from ..addon.core.light_optimization.goals import Goal, GoalLike, read_goals
from ..addon.core.light_optimization.options import OptimizeOptions
from ..addon.core.light_optimization.recipe import blurred
from ..addon.core.light_optimization.search import ANGLES, heading_of
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, check_suffix, writing
from ..addon.io.png import write_png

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
    """What `optimize_light` found. Maps are float32 (height, width, 3), linear, top row first, in the world frame.

    `goals` are (object, goal, weight). The rest is for the methods "upright" and "rotate": `rotation` is 3×3, world
    from panorama; `heading` is its last turn about Z, in degrees; `scores` has rows of (heading, score) for the
    rotations that differ only in that; and, with `composite`, `object_rotations` has each object's own.
    """

    environment: Array
    goals: list[Goal]
    rotation: Array | None
    heading: float | None
    scores: Array | None
    object_rotations: dict[str, Array]
    warnings: list[str]
    changed_settings: list[str]


def suggest_goals(scene: bpy.types.Scene, objects: Iterable[bpy.types.Object] | None = None) -> list[Goal]:
    """(object's name, goal, weight) for each of the objects, from its material; a matte object gets none.

    By default the objects are those that the camera sees, less floors and backdrops.
    """
    return suggested(scene, objects)


def optimize_light(
    scene: PathLike | bpy.types.Scene,
    goals: Iterable[GoalLike] = (),
    output: PathLike | None = None,
    *,
    panorama: PathLike | bpy.types.Image | None = None,
    method: str | None = None,
    suggest: bool = False,
    fill: float = 0.0,
    blur: float = 0.0,
    expose: bool = False,
    bare: bool = False,
    apply: bool = False,
    backdrop: PathLike | None = None,
    plot: PathLike | None = None,
    compare: PathLike | None = None,
    composite: PathLike | None = None,
    save: PathLike | None = None,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> OptimizedLight:
    """Find the environment that best shows the materials of a scene, or of a .blend (which replaces the open file).

    A goal is "OBJECT:GOAL[:WEIGHT]", or a tuple of those, with GOAL out of "bright-field", "dark-field", "subsurface",
    "shiny", "fresnel" and "asperity". `suggest` adds one for each other object that the camera sees.

    With a `panorama`, `method` is "upright" (the default: its best turn about Z), "rotate" (its best rotation) or
    "transfer" (its texture on the optimal light). `projection`, `boost` and `layer` are as in `convert`. Rotations keep
    its brightness unless `expose` is set; every other map makes the goals' objects average 0.18.

    `fill` is the share of the objects' light that a soft fill light gives. `blur` blurs, by that many degrees, the
    backdrop that the camera sees. `bare` gives the metrics' own optimum, with no regard for the picture.

    `apply` makes the result the scene's world, and keeps the old one. These files are written if they are named: the
    map (`output`), its blurred `backdrop`, a `plot` of score against angle, the worst, median and best rotation side by
    side (`compare`), a render with a rotation for each object (`composite`), and a copy of the .blend with the result
    applied (`save`).
    """
    keywords = {name: value for name, value in locals().items() if name not in ("scene", "goals", "progress")}
    if isinstance(scene, bpy.types.Scene):
        return run(optimize_light_steps(scene, goals, **keywords), progress)
    # Opening another file changes what // means, and takes the open file's images with it.
    if isinstance(panorama, bpy.types.Image):
        raise InputError(
            "an image of the open file cannot be used with another .blend; give its path", field="panorama"
        )
    keywords |= _checked_files(keywords, scene)
    if panorama is not None and str(panorama).startswith("//"):
        keywords["panorama"] = local_path(panorama)
    return run(_steps(open_blend(scene), goals, file=scene, **keywords), progress)


def optimize_light_steps(
    scene: bpy.types.Scene, goals: Iterable[GoalLike] = (), *, in_window: bool = False, **keywords: Any
) -> Steps[OptimizedLight]:
    """`optimize_light` as a generator that pauses between steps. Closing it cancels the work, and changes nothing.

    A modal operator sets `in_window`: the composite is then rendered by Blender's own render job.
    """
    keywords |= _checked_files(keywords, None)
    return _steps(scene, goals, in_window=in_window, **keywords)


def has_optimized_light(scene: bpy.types.Scene) -> bool:
    """Whether the scene's world is one that `optimize_light` applied."""
    return scene.world is not None and scene.world == made_world(scene, WORLD_NAME)


def remove_optimized_light(scene: bpy.types.Scene) -> None:
    """Put the scene's own world back, and a stage's shell that was switched off."""
    restore_world(scene)
    show_shell(scene)


def _checked_files(keywords: dict[str, Any], scene: PathLike | None) -> dict[str, Path]:
    files = {name: local_path(keywords[name]) for name in _SUFFIXES if keywords.get(name) is not None}
    inputs = {"scene": scene, "panorama": keywords.get("panorama")}
    taken = {local_path(path).resolve(): name for name, path in inputs.items() if isinstance(path, str | Path)}
    for name, path in files.items():
        check_suffix(path, *_SUFFIXES[name], field=name)
        if (other := taken.setdefault(path.resolve(), name)) != name:
            raise InputError(f"is also the {other}, which would be lost; choose another name", file=path, field=name)
    return files


def _steps(
    scene: bpy.types.Scene,
    goals: Iterable[GoalLike],
    *,
    file: PathLike = "",
    in_window: bool = False,
    panorama: PathLike | bpy.types.Image | None = None,
    suggest: bool = False,
    apply: bool = False,
    **keywords: Any,
) -> Steps[OptimizedLight]:
    files = {name: path for name in _SUFFIXES if (path := keywords.pop(name, None))}
    reading = LoadOptions().changed(**{name: keywords.pop(name, None) for name in ("projection", "boost", "layer")})
    options = OptimizeOptions.of(keywords, has_panorama=panorama is not None, files=files)
    yield Step(0.0, "Reading the goals")
    with blame(file=file):
        check_scene(scene)
        wanted = read_goals(goals, objects_by_name(scene), suggested(scene) if suggest else ())
    source = None if panorama is None else load_panorama(panorama, reading)
    if source and not source.rgb.any():
        raise InputError(
            "is black, so it has no light to turn or transfer", file=getattr(panorama, "name", str(panorama))
        )

    with ExitStack() as undo, writing() as outputs, blame(file=file):
        paths = {name: outputs.path(path) for name, path in files.items()}
        if not is_shell_hidden(scene):
            undo.callback(show_shell, scene)
        changes = hide_shell(scene)
        end = 0.5 if options.per_object or "compare" in files else 1.0
        studied = yield from within(0.0, 0.55 * end, set_up_problem(scene, wanted))
        found = yield from within(0.55 * end, 0.95 * end, optimize(studied, source.rgb if source else None, options))
        if "compare" in paths:
            sheet = yield from within(
                0.5, 0.6 if options.per_object else 0.95, previews.comparison(scene, found, options.blur)
            )
            write_png(paths["compare"], to_bytes(sheet))
        if "composite" in paths:
            picture = yield from within(0.6, 0.95, previews.composite(scene, found.by_object, options.blur, in_window))
            previews.write_picture(scene, picture, paths["composite"])
        yield Step(0.95, "Making the map")
        result = _result(found, wanted, [*(source.warnings if source else ()), *_warnings(studied, options)], changes)
        soft = blurred(result.environment, options.blur)
        header = {} if result.rotation is None else {"world_from_panorama": np.ascontiguousarray(result.rotation)}
        for name, values in (("output", result.environment), ("backdrop", soft)):
            if name in paths and values is not None:
                write_exr(paths[name], values, header=header)
        if "plot" in paths:
            write_png(paths["plot"], to_bytes(previews.plot(found, 900, 400)))
        if "save" in paths:
            with applied(scene, result.environment, soft):
                save_copy(paths["save"])
        outputs.commit()
        if apply:
            changes += apply_world(scene, result.environment, soft)
            undo.pop_all()
        elif changes and "save" not in paths:
            changes.append("The scene is as it was: switch that off in it too, when you light it with this map.")
    return result


def _result(found: LightResult, goals: list[Goal], warnings: list[str], changes: list[str]) -> OptimizedLight:
    turned = found.curve is not None
    return OptimizedLight(
        found.lighting.environment(),
        goals,
        found.lighting.rotation if turned else None,
        heading_of(found.lighting.rotation) if turned else None,
        None if found.curve is None else np.column_stack([ANGLES, found.curve]),
        {name: lighting.rotation for name, lighting in found.by_object.items() if name is not None},
        [*warnings, *found.warnings],
        changes,
    )


def _warnings(studied: Problem, options: OptimizeOptions) -> list[str]:
    if not studied.meter.is_overexposed or (options.rotates and not options.expose):
        return []
    return [
        f"The scene's lamps alone make the objects average {studied.meter.of_lamps:.2g}, so they cannot be exposed at "
        f"{MIDDLE_GREY}. The map adds {studied.meter.room:.2g}; dim the lamps to let it show."
    ]
