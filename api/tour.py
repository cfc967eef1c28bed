"""Tours: several panoramas of one place, in one stage. They are numbered from 1, in the order given."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import bpy

from ..addon.blender.common.data import local_path
from ..addon.blender.output.build_files import rebuild_steps
from ..addon.blender.room_detection.arrivals import add_panoramas, place_further, remove_further
from ..addon.blender.room_detection.tour import build_tour_steps, tour_paths
from ..addon.blender.stage.build import list_panoramas as list_panoramas
from ..addon.blender.stage.build import rebuilt_after
from ..addon.blender.stage.create import PanoramaSource, panorama_path
from ..addon.blender.stage.further_images import index_of
from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.on_model import place_on_model
from ..addon.core.errors import InputError, blame
from ..addon.core.job.calibration import LengthKeys
from ..addon.core.job.reading import LoadOptions
from ..addon.core.job.tour import check_count
from ..addon.core.notes import Notes
from ..addon.core.sphere.projections import Projection
from ..addon.core.stage.finding import Setting
from ..addon.core.steps import Progress, Steps, run, within
from ..addon.core.tour.clicks import PointPair, read_point_pairs
from ..addon.io.files import PathLike
from ..addon.io.inputs import tracks_inputs
from ..addon.io.jsonfile import read_json
from ..addon.io.model_source import ModelChoice
from ..addon.io.panorama import LoadKeywords
from ..addon.io.results import Report
from ._models import LOADED, detection_options

PointPairs = PathLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]


@tracks_inputs
def build_tour(
    panoramas: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    into: PathLike | None = None,
    level: bool = False,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    camera_height: float | None = None,
    ceiling_height: float | None = None,
    length: LengthKeys | None = None,
    setting: Setting | None = None,
    model: ModelChoice = None,
    progress: Progress | None = None,
) -> Report:
    """Do `build` for up to 12 panoramas of one place, or a folder of them, as one stage.

    The first defines the frame, the exposure and the scale, so the measures are its own. The report's `panoramas` say
    where each was taken. One that shows nothing of the others is left out, with a warning.
    """
    folder, load = local_path(output), LoadOptions().changed(projection=projection, boost=boost, layer=layer, fov=fov)
    paths = tour_paths([panorama_path(each) for each in _listed(panoramas)], folder, load)
    options = run(
        detection_options(camera_height, setting, model, ceiling_height=ceiling_height, length=length), progress
    )
    return run(within(LOADED, 1.0, build_tour_steps(paths, folder, options, load, into, level)), progress)


def add_panorama(
    stage: Stage,
    panorama: PanoramaSource | Sequence[PanoramaSource],
    scene: bpy.types.Scene | None = None,
    *,
    points: PointPairs | None = None,
    keep_geometry: bool = False,
    model: ModelChoice = None,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    progress: Progress | None = None,
) -> Notes:
    """Add one or several panoramas of the same place to a stage, and rebuild it if it was built.

    Each is registered with no clicks, or placed by `points` as for `place_panorama`. Its room, doorways and things join
    the stage's shapes, and its parallax corrects those. With `keep_geometry`, or in a stage that has layers, a depth
    map or meshes of your own, the geometry stays as it is.
    """
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    steps = add_panorama_steps(stage, panorama, scene, points=points, keep_geometry=keep_geometry, model=model, **load)
    return run(steps, progress)


def add_panorama_steps(
    stage: Stage,
    panorama: PanoramaSource | Sequence[PanoramaSource],
    scene: bpy.types.Scene | None = None,
    *,
    points: PointPairs | None = None,
    keep_geometry: bool = False,
    model: ModelChoice = None,
    **load: Unpack[LoadKeywords],
) -> Steps[Notes]:
    """Do `add_panorama` in steps. Closing the generator cancels the work, and leaves the stage as it was."""
    scene = scene or bpy.context.scene
    adding = _adding(stage, scene, _listed(panorama), points, keep_geometry, model, load)
    return (yield from rebuilt_after(stage, scene, adding))


def place_panorama(
    stage: Stage,
    panorama: int,
    points: PointPairs,
    scene: bpy.types.Scene | None = None,
    *,
    keep_geometry: bool = False,
    model: ModelChoice = None,
    progress: Progress | None = None,
) -> Notes:
    """Place the panorama of that number by three or more pairs of points, and rebuild the stage if it was built.

    `points` is a pairs file, or its list. Each has a `point`, as [u, v], and either the `same` point in the first
    panorama (or in the one numbered `panorama`), or its `position` on a model, in the scene's frame.
    The first panorama takes only positions, and moves the whole stage.
    """
    return run(place_panorama_steps(stage, panorama, points, scene, keep_geometry=keep_geometry, model=model), progress)


def place_panorama_steps(
    stage: Stage,
    panorama: int,
    points: PointPairs,
    scene: bpy.types.Scene | None = None,
    *,
    keep_geometry: bool = False,
    model: ModelChoice = None,
) -> Steps[Notes]:
    """Do `place_panorama` in steps. Closing the generator cancels the work, and leaves the stage as it was."""
    scene = scene or bpy.context.scene
    return (yield from rebuilt_after(stage, scene, _placing(stage, scene, panorama, points, keep_geometry, model)))


def remove_panorama(stage: Stage, panorama: int, *, keep_geometry: bool = False) -> None:
    """Take a further panorama out of a stage, with its things and a room that is its alone. Then rebuild the stage."""
    if (index := index_of(stage, panorama)) == 0:
        raise InputError("the first panorama defines the stage, so it can only be replaced", field="panorama")
    remove_further(stage, index, keep_geometry)


@tracks_inputs
def edit_tour(
    blend: PathLike,
    output: PathLike,
    *,
    add: PathLike | Sequence[PathLike] | None = None,
    place: int | None = None,
    remove: int | None = None,
    points: PointPairs | None = None,
    keep_geometry: bool = False,
    model: ModelChoice = None,
    level: bool = False,
    stage: str | None = None,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    progress: Progress | None = None,
) -> Report:
    """Open a .blend, `add`, `place` or `remove` a panorama as those functions do, and then do `rebuild`."""
    if [add, place, remove].count(None) != 2:
        raise InputError('give exactly one of "add", "place" and "remove"', field="add")
    if (place is not None and points is None) or (remove is not None and points is not None):
        raise InputError("are needed to place a panorama, and are of no use to remove one", field="points")
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    # Before the .blend is opened, which changes what a relative path means.
    sources = [] if add is None else [panorama_path(each) for each in _listed(add)]
    pairs = local_path(points) if isinstance(points, str | os.PathLike) else points

    def edit(found: Stage, scene: bpy.types.Scene) -> Steps[Notes]:
        if remove is not None:
            remove_panorama(found, remove, keep_geometry=keep_geometry)
            return Notes()
        if place is not None and pairs is not None:
            return (yield from _placing(found, scene, place, pairs, keep_geometry, model))
        return (yield from _adding(found, scene, sources, pairs, keep_geometry, model, load))

    return run(rebuild_steps(blend, local_path(output), level, stage, False, False, edit), progress)


def _listed(sources: Any) -> list[Any]:
    return [sources] if isinstance(sources, str | os.PathLike | bpy.types.Image) else list(sources)


def _pairs(points: PointPairs) -> tuple[PointPair, ...]:
    if not isinstance(points, str | os.PathLike):
        return read_point_pairs(points)
    with blame(file=points):
        return read_point_pairs(read_json(local_path(points)))


def _adding(
    stage: Stage,
    scene: bpy.types.Scene,
    sources: Sequence[PanoramaSource],
    points: PointPairs | None,
    keep_geometry: bool,
    model: ModelChoice,
    load: LoadKeywords,
) -> Steps[Notes]:
    check_count(len(stage.poses) + len(sources), "panoramas")
    pairs, reading = None if points is None else _pairs(points), LoadOptions().changed(**load)
    options = yield from detection_options(None, None, model)
    return (
        yield from within(LOADED, 1.0, add_panoramas(stage, scene, sources, options, reading, pairs, keep_geometry))
    )


def _placing(
    stage: Stage, scene: bpy.types.Scene, number: int, points: PointPairs, keep_geometry: bool, model: ModelChoice
) -> Steps[Notes]:
    index, pairs = index_of(stage, number), _pairs(points)
    with blame(file=points if isinstance(points, str | os.PathLike) else ""):
        if index == 0:
            return place_on_model(stage, scene, pairs)
        options = yield from detection_options(None, None, model)
        return (yield from within(LOADED, 1.0, place_further(stage, scene, index, options, pairs, keep_geometry)))
