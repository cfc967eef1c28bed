"""Cycles' bake, into an array."""

from typing import Any

import bpy

from ...core.arrays import Array
from ...io.console import STDOUT, silenced
from .data import assign
from .images import pixels_of


def bake_scene(samples: int) -> bpy.types.Scene:
    scene = bpy.data.scenes.new("PanoStage bake")
    scene.render.engine = "CYCLES"
    assign(scene.cycles, samples=samples, use_adaptive_sampling=False, use_denoising=False, sample_clamp_indirect=0)
    return scene


def bake(
    scene: bpy.types.Scene,
    objects: list[bpy.types.Object],
    material: bpy.types.Material,
    shape: tuple[int, ...],
    margin: int = 0,
    **how: Any,
) -> Array:
    """RGBA of that (height, width), bottom row first, with alpha 0 at texels that were not baked."""
    height, width = shape
    image = bpy.data.images.new("PanoStage bake", width, height, alpha=True, float_buffer=True, is_data=True)
    image.generated_color = (0, 0, 0, 0)
    shown = {
        space: space.image
        for screen in bpy.data.screens
        for area in screen.areas
        for space in area.spaces
        if space.type == "IMAGE_EDITOR"
    }
    target = material.node_tree.nodes.new("ShaderNodeTexImage")
    target.image, target.select, material.node_tree.nodes.active = image, True, target
    for each in objects:
        each.data.materials.clear()
        each.data.materials.append(material)
    selection: dict[str, Any] = {"selected_objects": objects, "selected_editable_objects": objects}
    in_scene: dict[str, Any] = {
        "scene": scene,
        "view_layer": scene.view_layers[0],
        "active_object": objects[0],
        "object": objects[0],
    }
    with bpy.context.temp_override(**in_scene, **selection), silenced(STDOUT):
        result = bpy.ops.object.bake(margin=margin, use_clear=False, **how)
    # Blender switches Image Editors to the bake's target.
    for space, picture in shown.items():
        if space.image != picture:
            space.image = picture
    if "FINISHED" not in result:
        raise KeyboardInterrupt
    return pixels_of(image)[::-1]
