"""Optimize Light: the lighting that shows a scene's materials best."""

from collections.abc import Iterable, Mapping
from typing import Unpack

import bpy

from ..addon.blender.common.data import SceneSource, local_path, opened
from ..addon.blender.light_optimization.materials import suggest_goals as suggest_goals
from ..addon.blender.light_optimization.pipeline import OptimizedLight, checked_files, optimize_scene
from ..addon.blender.light_optimization.worlds import has_optimized_light as has_optimized_light
from ..addon.blender.light_optimization.worlds import remove_optimized_light as remove_optimized_light
from ..addon.blender.stage.create import PanoramaSource
from ..addon.core.errors import InputError
from ..addon.core.job.reading import LoadOptions
from ..addon.core.light_optimization.custom import CustomMetric
from ..addon.core.light_optimization.goals import GoalLike, Method, OptimizeOptions
from ..addon.core.sphere.projections import Projection
from ..addon.core.steps import Progress, Steps, run
from ..addon.io.files import PathLike
from ..addon.io.inputs import tracks_inputs
from ..addon.io.panorama import LoadKeywords


@tracks_inputs
def optimize_light(
    scene: SceneSource,
    goals: Iterable[GoalLike] = (),
    output: PathLike | None = None,
    *,
    panorama: PanoramaSource | None = None,
    method: Method | None = None,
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
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    rig: bool = False,
    in_stage: bool = False,
    metrics: Mapping[str, CustomMetric] | None = None,
    progress: Progress | None = None,
) -> OptimizedLight:
    """Find the environment that best shows the materials of a scene, or of a .blend (which replaces the open file).

    A goal is "OBJECT:GOAL[:WEIGHT]", or a tuple of those, with GOAL out of "bright-field", "dark-field", "subsurface",
    "shiny", "fresnel", "asperity", "matte" and the names of your own `metrics`. `suggest` adds one for each other
    object that the camera sees.

    With a `panorama`, `method` is "upright" (the default: its best turn about Z), "rotate" (its best rotation) or
    "transfer" (its texture on the optimal light). `projection`, `boost` and `layer` are as in `convert`. Rotations keep
    its brightness unless `expose` is set; every other map makes the goals' objects average 0.18, or more if they are
    light, and keeps every object in view readable.

    `fill` is the fraction of the objects' light that a soft fill light gives. `blur` blurs, by that many degrees, the
    backdrop that the camera sees. `bare` gives the metrics' own optimum, with no regard for the picture.

    `apply` makes the result the scene's world, and keeps the old one. These files are written if they are named: the
    map (`output`), its blurred `backdrop`, a `plot` of score against angle, the worst, median and best rotation side by
    side (`compare`), a render with a rotation for each object (`composite`), and a copy of the .blend with the result
    applied (`save`). With `rig`, softboxes and flags are applied in the map's place. `in_stage` keeps the stage's room:
    softboxes stand in it, and its lamps get gains.
    """
    if not isinstance(scene, bpy.types.Scene):
        # Opening another file takes the open file's images with it, and changes what // means.
        if isinstance(panorama, bpy.types.Image):
            cause = "an image of the open file cannot be used with another .blend; give its path"
            raise InputError(cause, field="panorama")
        if panorama is not None and str(panorama).startswith("//"):
            panorama = local_path(panorama)
    files = checked_files(
        scene, panorama, output=output, backdrop=backdrop, plot=plot, compare=compare, composite=composite, save=save
    )
    load = LoadOptions().changed(projection=projection, boost=boost, layer=layer, fov=fov)
    options = OptimizeOptions(method, fill, blur, expose, bare, suggest, apply, rig, in_stage)
    options = options.checked(panorama is not None, files)
    with opened(scene, []) as open_scene:  # The pipeline returns the scene's warnings.
        return run(optimize_scene(open_scene, goals, panorama, load, options, files, metrics=metrics), progress)


@tracks_inputs
def optimize_light_steps(
    scene: bpy.types.Scene,
    goals: Iterable[GoalLike] = (),
    *,
    output: PathLike | None = None,
    panorama: PanoramaSource | None = None,
    method: Method | None = None,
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
    in_window: bool = False,
    rig: bool = False,
    in_stage: bool = False,
    metrics: Mapping[str, CustomMetric] | None = None,
    **load: Unpack[LoadKeywords],
) -> Steps[OptimizedLight]:
    """Do `optimize_light` as a generator that pauses between steps. Closing it cancels the work, and changes nothing.

    A modal operator sets `in_window`: the composite is then rendered by Blender's own render job.
    """
    files = checked_files(
        scene, panorama, output=output, backdrop=backdrop, plot=plot, compare=compare, composite=composite, save=save
    )
    options = OptimizeOptions(method, fill, blur, expose, bare, suggest, apply, rig, in_stage)
    options = options.checked(panorama is not None, files)
    return optimize_scene(scene, goals, panorama, LoadOptions().changed(**load), options, files, in_window, metrics)
