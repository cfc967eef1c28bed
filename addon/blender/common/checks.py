"""What a scene must have before its light can be worked on, and the shape of its picture."""

from collections.abc import Iterator

import bpy

from ...core.errors import InputError

_SURFACE_TYPES = {"MESH", "CURVE", "SURFACE", "META", "FONT", "CURVES", "POINTCLOUD", "VOLUME"}


def view_layer_of(scene: bpy.types.Scene) -> bpy.types.ViewLayer:
    """Return the view layer that is worked in, if it renders; otherwise the first that does."""
    active = bpy.context.view_layer if bpy.context.scene == scene else None
    return next((layer for layer in (active, *scene.view_layers) if layer and layer.use), scene.view_layers[0])


def rendered_objects(scene: bpy.types.Scene) -> list[bpy.types.Object]:
    """Return the objects that neither their own switch nor a collection's keeps out of a render, sorted by name."""

    def inside(layer: bpy.types.LayerCollection) -> Iterator[bpy.types.Object]:
        if not layer.exclude and not layer.collection.hide_render:
            yield from (obj for obj in layer.collection.objects if not obj.hide_render)
            for child in layer.children:
                yield from inside(child)

    return sorted(set(inside(view_layer_of(scene).layer_collection)), key=lambda obj: obj.name_full)


def has_surface(obj: bpy.types.Object) -> bool:
    instanced = obj.instance_collection if obj.instance_type == "COLLECTION" else None
    return obj.type in _SURFACE_TYPES or bool(instanced and any(map(has_surface, instanced.all_objects)))


def check_camera(scene: bpy.types.Scene) -> None:
    if scene.camera is None or scene.camera.type != "CAMERA":
        raise InputError("it has no camera; add one and make it the active camera", field=f'scene "{scene.name}"')


def check_meshes(scene: bpy.types.Scene) -> None:
    if not any(map(has_surface, rendered_objects(scene))):
        raise InputError("it has no mesh that renders, so there is nothing to light", field=f'scene "{scene.name}"')


def check_scene(scene: bpy.types.Scene) -> None:
    check_camera(scene)
    check_meshes(scene)


def frame_aspect(scene: bpy.types.Scene) -> float:
    """Return the width of the camera's frame over its height."""
    render = scene.render
    return float(render.resolution_x * render.pixel_aspect_x / (render.resolution_y * render.pixel_aspect_y))


def picture_size(scene: bpy.types.Scene, pixels: int) -> tuple[int, int]:
    """Return the (width, height) with about that many pixels and the proportions of the camera's frame."""
    aspect = frame_aspect(scene)
    return max(4, round((pixels * aspect) ** 0.5)), max(4, round((pixels / aspect) ** 0.5))
