"""Converting, merging and filtering panoramas."""

import os
from collections.abc import Sequence
from typing import Unpack

from ..addon.blender.common.data import local_path
from ..addon.blender.common.images import load_panorama
from ..addon.blender.stage.create import PanoramaSource
from ..addon.core.arrays import Image
from ..addon.core.job.reading import LoadOptions
from ..addon.core.sphere.filtering import choose_lobe, filtering
from ..addon.core.sphere.projections import Projection
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.core.validate import finite_rgb_array
from ..addon.io.brackets import merge_files
from ..addon.io.choices import MapLayout
from ..addon.io.environment import MapFile
from ..addon.io.files import PathLike
from ..addon.io.inputs import tracks_inputs
from ..addon.io.outputs import writing
from ..addon.io.panorama import LoadKeywords


@tracks_inputs
def convert(
    source: PanoramaSource,
    output: PathLike,
    *,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    layout: MapLayout = "latlong",
    progress: Progress | None = None,
) -> list[str]:
    """Write any supported panorama, or a cube's folder, as a whole, linear .exr or .hdr. Returns the loader's warnings.

    `projection` is "latlong", "cube", "ball", "angular", "strip", "cylinder", "over-under" or "side-by-side", and `fov`
    the degrees from side to side of a part of the sphere. `boost` brightens the clipped highlights of a low-range
    picture by that many stops. `layer` names one picture of an EXR that holds several.

    The output's `layout` is "latlong", or a cube map as a "cross", a "strip" or six files of "faces".
    """
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    return run(convert_steps(source, output, layout=layout, **load), progress)


@tracks_inputs
def convert_steps(
    source: PanoramaSource, output: PathLike, *, layout: MapLayout = "latlong", **load: Unpack[LoadKeywords]
) -> Steps[list[str]]:
    """Do `convert` as a generator that pauses between steps. Closing it cancels the work."""
    options = LoadOptions().changed(**load)
    target = MapFile(local_path(output), layout)
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(source, options)
    yield Step(0.5, "Writing it")
    warnings = list(panorama.warnings)
    with writing(warnings) as outputs:
        target.write(outputs, panorama.rgb, panorama.exr_attributes)
    return warnings


@tracks_inputs
def merge_brackets(
    sources: Sequence[PathLike],
    output: PathLike,
    *,
    stops: Sequence[float] | None = None,
    projection: Projection | None = None,
    fov: float | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Merge 2 to 16 low-range panoramas, shot from a tripod at different exposures, into an EXR. Returns warnings.

    `stops` gives each one's exposure, such as [-4, 0, 4]. By default it is read from their Exif data, or else measured.
    """
    return run(merge_brackets_steps(sources, output, stops=stops, projection=projection, fov=fov), progress)


@tracks_inputs
def merge_brackets_steps(
    sources: Sequence[PathLike],
    output: PathLike,
    *,
    stops: Sequence[float] | None = None,
    projection: Projection | None = None,
    fov: float | None = None,
) -> Steps[list[str]]:
    """Do `merge_brackets` as a generator that pauses between steps. Closing it cancels the work."""
    options = LoadOptions().changed(projection=projection, fov=fov)
    paths = [local_path(source) for source in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    target = MapFile(local_path(output))
    notes: list[str] = []
    with writing(notes) as outputs:
        target.claim(outputs)
        merged = yield from merge_files(paths, lambda path: load_panorama(path, options), stops)
        target.write(outputs, merged.rgb, merged.exr_attributes)
    return [*merged.warnings, *notes]


@tracks_inputs
def filter(  # noqa: A001 (the command's name)
    source: PanoramaSource,
    output: PathLike,
    *,
    diffuse: bool = False,
    phong: float | None = None,
    ggx: float | None = None,
    width: int | None = None,
    projection: Projection | None = None,
    boost: float | None = None,
    layer: str | None = None,
    fov: float | None = None,
    layout: MapLayout = "latlong",
    progress: Progress | None = None,
) -> list[str]:
    """Write a panorama's mean under one lobe as an .exr or an .hdr, in its own frame. Returns the loader's warnings.

    Give one of `diffuse`, `phong` (the exponent) and `ggx` (the roughness). `width` is 256 by default, and more for a
    narrow lobe. For the other arguments, see `convert`.
    """
    load = LoadKeywords(projection=projection, boost=boost, layer=layer, fov=fov)
    steps = filter_steps(source, output, diffuse=diffuse, phong=phong, ggx=ggx, width=width, layout=layout, **load)
    return run(steps, progress)


@tracks_inputs
def filter_steps(
    source: PanoramaSource,
    output: PathLike,
    *,
    diffuse: bool = False,
    phong: float | None = None,
    ggx: float | None = None,
    width: int | None = None,
    layout: MapLayout = "latlong",
    **load: Unpack[LoadKeywords],
) -> Steps[list[str]]:
    """Do `filter` as a generator that pauses between steps. Closing it cancels the work."""
    target = MapFile(local_path(output), layout)
    options = LoadOptions().changed(**load)
    choice = choose_lobe(diffuse, phong, ggx, width)
    warnings: list[str] = []
    with writing(warnings) as outputs:
        target.claim(outputs)
        yield Step(0.0, "Reading the panorama")
        panorama = load_panorama(source, options)
        steps = filtering(panorama.rgb, choice.lobe, choice.width_for(panorama.rgb))
        target.write(outputs, (yield from within(0.1, 1.0, steps)))
    return [*warnings, *panorama.warnings]


def filter_environment(
    rgb: Image, *, diffuse: bool = False, phong: float | None = None, ggx: float | None = None, width: int | None = None
) -> Image:
    """Filter a float32 (height, width, 3) lat-long array as `filter` does a file, and return another."""
    rgb = finite_rgb_array(rgb)
    choice = choose_lobe(diffuse, phong, ggx, width)
    return run(filtering(rgb, choice.lobe, choice.width_for(rgb)))
