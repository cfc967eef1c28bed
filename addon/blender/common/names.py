"""Finding datablocks where names are not unique: linked data may have the name of local data."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

import bpy

from .data import overridden


def without_suffix(name: str) -> str:
    """Return a name without the ".001" by which Blender keeps it unique."""
    return re.sub(r"\.\d{3,}$", "", name)


def is_in_scene(obj: bpy.types.Object, scene: bpy.types.Scene) -> bool:
    return scene.objects.get(obj.name) == obj or obj in scene.objects.values()


def object_named(scene: bpy.types.Scene, name: str) -> bpy.types.Object | None:
    """Return the scene's object of that name: the local one, if a linked one has it too."""
    local = bpy.data.objects.get((name, None))
    return local if local and is_in_scene(local, scene) else scene.objects.get(name)


@contextmanager
def names_taken_over(successors: Mapping[bpy.types.Object, bpy.types.Object]) -> Iterator[None]:
    """Give each value the name of its key inside the block, so that a file has the names that the user gave."""
    with ExitStack() as stack:
        for obj, successor in successors.items():
            name = obj.name
            if successor != obj and not obj.library and not obj.override_library:
                stack.enter_context(overridden(obj, name=f"{name} Original"))
            if successor != obj:
                stack.enter_context(overridden(successor, name=name))
        yield
