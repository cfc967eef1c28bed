"""Cycles' bake, into an array."""

from typing import Any

import bpy

from ...core.arrays import Image
from ...io.console import STDOUT, silenced
from .data import assign
from .images import pixels_of

SCRATCH_NAME = "PanoStage bake"


def bake_scene(samples: int, objects: list[bpy.types.Object]) -> bpy.types.Scene:
    scene = bpy.data.scenes.new(SCRATCH_NAME)
    scene.render.engine = "CYCLES"
    assign(scene.cycles, samples=samples, use_adaptive_sampling=False, use_denoising=False, sample_clamp_indirect=0)
    for obj in objects:
        scene.collection.objects.link(obj)
    return scene


def bake(
    scene: bpy.types.Scene,
    objects: list[bpy.types.Object],
    material: bpy.types.Material,
    shape: tuple[int, ...],
    margin: int = 0,
    **settings: Any,
) -> Image:
    """Give the objects a material, and bake it to RGBA of that (height, width). Alpha is 0 where nothing was baked."""
    height, width = shape
    image = bpy.data.images.new(SCRATCH_NAME, width, height, alpha=True, float_buffer=True, is_data=True)
    image.generated_color = (0, 0, 0, 0)
    spaces = (space for screen in bpy.data.screens for area in screen.areas for space in area.spaces)
    shown = {space: space.image for space in spaces if space.type == "IMAGE_EDITOR"}
    target = material.node_tree.nodes.new("ShaderNodeTexImage")
    target.image = image
    target.select = True
    material.node_tree.nodes.active = target
    for obj in objects:
        obj.data.materials.clear()
        obj.data.materials.append(material)
    selection: dict[str, Any] = {"selected_objects": objects, "selected_editable_objects": objects}
    selection |= {"active_object": objects[0], "object": objects[0]}
    with bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0], **selection), silenced(STDOUT):
        result = bpy.ops.object.bake(margin=margin, use_clear=False, **settings)
    # Blender switches Image Editors to the bake's target.
    for space, picture in shown.items():
        if space.image != picture:
            space.image = picture
    if "FINISHED" not in result:
        raise KeyboardInterrupt
    return pixels_of(image)
