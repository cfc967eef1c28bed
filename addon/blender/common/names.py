"""Finding datablocks where names are not unique: linked data may have the name of local data."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

import bpy

from ...core.errors import InputError
from ...core.validate import shown
from .data import overridden


def without_suffix(name: str) -> str:
    """Return a name without the ".001" by which Blender keeps it unique."""
    return re.sub(r"\.\d{3,}$", "", name)


def is_in_scene(obj: bpy.types.Object, scene: bpy.types.Scene) -> bool:
    return scene.objects.get(obj.name) == obj or obj in scene.objects.values()


def ancestors(child: bpy.types.Object) -> list[bpy.types.Object]:
    return [child.parent, *ancestors(child.parent)] if child.parent else []


def object_named(scene: bpy.types.Scene, name: str) -> bpy.types.Object | None:
    """Return the scene's object of that name: the local one, if a linked one has it too."""
    local = bpy.data.objects.get((name, None))
    return local if local and is_in_scene(local, scene) else scene.objects.get(name)


def objects_named(scene: bpy.types.Scene, names: Iterable[str]) -> list[bpy.types.Object]:
    """Return the scene's objects of those names, or of that one name. One that is missing raises `InputError`."""
    named = {name: object_named(scene, name) for name in ([names] if isinstance(names, str) else names)}
    if unknown := [name for name, obj in named.items() if obj is None]:
        raise InputError(f"the scene has no object named {shown(unknown[0])}", field="objects")
    return [obj for obj in named.values() if obj]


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
