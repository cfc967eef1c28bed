"""Finding datablocks where names are not unique: linked data may have the name of local data."""

import re

import bpy


def without_suffix(name: str) -> str:
    """Return a name without the ".001" by which Blender keeps it unique."""
    return re.sub(r"\.\d{3,}$", "", name)


def is_in_scene(obj: bpy.types.Object, scene: bpy.types.Scene) -> bool:
    return scene.objects.get(obj.name) == obj or obj in scene.objects.values()


def object_named(scene: bpy.types.Scene, name: str) -> bpy.types.Object | None:
    """Return the scene's object of that name: the local one, if a linked one has it too."""
    local = bpy.data.objects.get((name, None))
    return local if local and is_in_scene(local, scene) else scene.objects.get(name)
