"""Converting and filtering panoramas."""

from typing import Any

import bpy
import numpy as np

from ..addon.blender.common.data import local_path
from ..addon.blender.common.images import load_panorama
from ..addon.core.arrays import Array
from ..addon.core.errors import InputError
from ..addon.core.job.schema import LoadOptions
from ..addon.core.sphere.filtering import filtering
from ..addon.core.sphere.lobe_choice import choose_lobe
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.exr import write_exr
from ..addon.io.files import PathLike, check_suffix, writing


def convert(
    source: PathLike | bpy.types.Image,
    output: PathLike,
    *,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Write any supported panorama as a full, linear, 2:1 lat-long float EXR. Returns the loader's warnings.

    `projection` is "latlong", "cube", "ball" or "angular". `boost` brightens the clipped highlights of a low-range
    picture by that many stops. `layer` names one picture of an EXR that holds several.
    """
    return run(convert_steps(source, output, projection=projection, boost=boost, layer=layer), progress)


def convert_steps(source: PathLike | bpy.types.Image, output: PathLike, **keys: Any) -> Steps[list[str]]:
    """`convert` as a generator that pauses between steps. Closing it cancels the work."""
    output, reading = local_path(output), LoadOptions().changed(**keys)
    check_suffix(output, ".exr")
    yield Step(0.0, "Reading the panorama")
    panorama = load_panorama(source, reading)
    yield Step(0.5, "Writing it")
    with writing() as outputs:
        write_exr(outputs.path(output), panorama.rgb)
    return list(panorama.warnings)


def filter(  # noqa: A001 (the command's name)
    source: PathLike | bpy.types.Image,
    output: PathLike,
    *,
    diffuse: bool = False,
    phong: float | None = None,
    ggx: float | None = None,
    width: int | None = None,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Write a panorama's mean under one lobe as a lat-long float EXR, in its own frame. Returns the loader's warnings.

    Give one of `diffuse`, `phong` (the exponent) and `ggx` (the roughness). `width` is 256 by default, and more for a
    narrow lobe. For the other arguments, see `convert`.
    """
    reading = {"projection": projection, "boost": boost, "layer": layer}
    return run(filter_steps(source, output, diffuse=diffuse, phong=phong, ggx=ggx, width=width, **reading), progress)


def filter_steps(
    source: PathLike | bpy.types.Image,
    output: PathLike,
    *,
    diffuse: bool = False,
    phong: float | None = None,
    ggx: float | None = None,
    width: int | None = None,
    **keys: Any,
) -> Steps[list[str]]:
    """`filter` as a generator that pauses between steps. Closing it cancels the work."""
    output, reading = check_suffix(local_path(output), ".exr"), LoadOptions().changed(**keys)
    choice = choose_lobe(diffuse, phong, ggx, width)
    with writing() as outputs:
        path = outputs.path(output)
        yield Step(0.0, "Reading the panorama")
        panorama = load_panorama(source, reading)
        steps = filtering(panorama.rgb, choice.lobe, choice.width_for(panorama.rgb))
        write_exr(path, (yield from within(0.1, 1.0, steps)))
    return list(panorama.warnings)


def filter_environment(
    rgb: Array, *, diffuse: bool = False, phong: float | None = None, ggx: float | None = None, width: int | None = None
) -> Array:
    """`filter` from one float32 (height, width, 3) lat-long array to another."""
    rgb = np.asarray(rgb)
    if rgb.ndim != 3 or rgb.shape[2] != 3 or not rgb.size:
        raise InputError(f"expected an array of shape (height, width, 3), found {rgb.shape}", field="rgb")
    if not np.isfinite(rgb).all():
        raise InputError("it holds NaN or infinite values", field="rgb")
    choice = choose_lobe(diffuse, phong, ggx, width)
    return run(filtering(rgb, choice.lobe, choice.width_for(rgb)))
