"""Renders of a result: its worst, median and best rotation side by side, and each object under its own rotation."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

from ...core.arrays import Image
from ...core.errors import InputError
from ...core.image.plot import draw_plot
from ...core.light_optimization.plot import score_plot, side_by_side
from ...core.light_optimization.recipe import LightRecipe, blurred
from ...core.light_optimization.rotations import heading_of
from ...core.steps import Step, Steps, within
from ...core.validate import shown
from ...io.exr import write_exr
from ...io.scratch import scratch_folder
from ..common.checks import picture_size, view_layer_of
from ..common.data import assign, assign_known, blender_writing, overridden
from ..common.images import decode, float_image
from ..common.passes import render_copy, working_copy
from ..common.render import Renderer
from ..common.runtime import quality
from ..common.text import rasterise_text
from ..common.visibility import each_overridden
from .geometry import members_of
from .optimize import LightResult
from .worlds import copy_under, temporary_world

_COMPARED_MAP_WIDTH = 2048


def write_picture(scene: bpy.types.Scene, linear: Image, path: Path) -> None:
    """Write (height, width, 3 or 4) values as an EXR, or as a PNG through the scene's view transform."""
    height, width, channels = linear.shape
    if path.suffix.lower() == ".exr":
        write_exr(path, linear[..., :3], {"A": linear[..., 3]} if channels == 4 else None)
        return
    with working_copy(scene, (width, height), 1) as copy:
        image = float_image("PanoStage picture", linear, raw=False)
        assign_known(copy.render.image_settings, media_type="IMAGE")
        mode = "RGBA" if channels == 4 else "RGB"
        assign(copy.render.image_settings, file_format="PNG", color_depth="8", color_mode=mode)
        with blender_writing():
            image.save_render(str(path), scene=copy)


def plot(result: LightResult, width: int, height: int) -> Image:
    """Draw a rotation's score against its angle, as sRGB from 0 to 1."""
    assert result.curve is not None
    return draw_plot(score_plot(result.curve, heading_of(result.lighting.rotation)), width, height, rasterise_text)


def comparison(scene: bpy.types.Scene, result: LightResult, blur: float) -> Steps[Image]:
    """Render the ranked rotations above the plot, as sRGB from 0 to 1. All have the best one's exposure and fill."""
    size = picture_size(scene, quality().comparison_pixels)
    renders = {}
    for index, (name, rotation) in enumerate(result.ranked.items()):
        yield Step(index / len(result.ranked), f"Rendering the {name} rotation")
        environment = replace(result.lighting, rotation=rotation).environment(_COMPARED_MAP_WIDTH)
        with (
            temporary_world(environment, blurred(environment, blur)) as world,
            copy_under(scene, world, size, quality().comparison_samples, quality().denoise_comparison) as copy,
            scratch_folder() as folder,
        ):
            path = Path(folder, "render.png")
            write_picture(scene, render_copy(copy).passes["combined"], path)
            renders[name] = decode(path)[..., :3]
    return side_by_side(renders, plot(result, 3 * size[0], round(0.7 * size[0])), rasterise_text)


@contextmanager
def _layer(scene: bpy.types.Scene, world: bpy.types.World, held_out: set[bpy.types.Object]) -> Iterator[None]:
    """Set the scene up under a world, with some objects black to the camera. They still shade and reflect."""
    with ExitStack() as stack:
        stack.enter_context(overridden(scene, world=world))
        plain = {"use_compositing": False, "use_stamp": False, "use_persistent_data": False}
        stack.enter_context(overridden(scene.render, engine="CYCLES", **plain))
        stack.enter_context(overridden(scene.render.image_settings, color_management="FOLLOW_SCENE"))
        used = view_layer_of(scene)
        for layer in scene.view_layers:
            stack.enter_context(overridden(layer, use=layer == used, world_override=None))
        lamps = {obj for obj in held_out if obj.type == "LIGHT"}
        stack.enter_context(each_overridden(lamps, visible_camera=False))
        stack.enter_context(each_overridden(held_out - lamps, is_holdout=True, is_shadow_catcher=False))
        yield


def composite(
    scene: bpy.types.Scene, by_object: Mapping[str | None, LightRecipe], blur: float, in_window: bool
) -> Steps[Image]:
    """Render the scene at its own size and samples, as (height, width, 3), or 4 with a transparent film.

    Each lighting renders only its own objects, with the others held out, so the layers add up to the whole picture,
    with soft edges, depth of field and motion blur right.
    """
    background = by_object[None]
    own = {}
    for name, lighting in by_object.items():
        if name is not None and lighting is not background:
            if name not in scene.objects:
                cause = f"{shown(name)} is only instanced here; name the object that instances it"
                raise InputError(cause, field="composite")
            own[lighting] = members_of(scene.objects[name])
    layers = {background: set().union(*own.values())}
    layers |= {lighting: set(scene.objects) - members for lighting, members in own.items()}
    total = np.zeros((), np.float32)
    for index, (lighting, held_out) in enumerate(layers.items()):
        yield Step(index / len(layers), "Rendering the composite")
        environment = lighting.environment()
        with (
            temporary_world(environment, blurred(environment, blur if lighting is background else 0.0)) as world,
            _layer(scene, world, held_out),
        ):
            world.cycles_visibility.camera = lighting is background
            steps = Renderer(as_job=in_window).to_array(scene)
            total = total + (yield from within(index / len(layers), (index + 1) / len(layers), steps))
    return total
