"""The collection in which a tool keeps the lamps that it makes. The scene points to it, and its objects are tagged."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import bpy

from .data import assign, temporary_data
from .visibility import each_overridden


def is_collection_shown(scene: bpy.types.Scene, key: str) -> bool:
    collection = scene.get(key)
    return bool(collection and not collection.hide_render and collection in scene.collection.children_recursive)


def hide_collection(scene: bpy.types.Scene, key: str) -> None:
    if collection := scene.get(key):
        assign(collection, hide_render=True, hide_viewport=True)


def made_objects(scene: bpy.types.Scene, key: str) -> list[bpy.types.Object]:
    """Return what the tool put into its collection, which may hold the user's objects too."""
    collection = scene.get(key)
    return [obj for obj in collection.objects if key in obj] if collection else []


def shown_collection(scene: bpy.types.Scene, key: str, name: str) -> bpy.types.Collection:
    """Return the tool's collection, made or shown again if need be."""
    _leave_if_shared(scene, key)
    collection = scene[key] = scene.get(key) or bpy.data.collections.new(name)
    if collection not in scene.collection.children_recursive:
        scene.collection.children.link(collection)
    if collection.hide_render or collection.hide_viewport:
        assign(collection, hide_render=False, hide_viewport=False)
    return collection


def add_made(collection: bpy.types.Collection, key: str, obj: bpy.types.Object) -> bpy.types.Object:
    obj[key] = 1
    collection.objects.link(obj)
    return obj


def remove_made(scene: bpy.types.Scene, key: str) -> None:
    """Delete what the tool made, and its collection unless the user has put something there."""
    _leave_if_shared(scene, key)
    made = made_objects(scene, key)
    data = {obj.data for obj in made if obj.data}
    materials = {slot.material for obj in made for slot in obj.material_slots if slot.material and key in slot.material}
    for blocks in (made, data, materials):
        bpy.data.batch_remove([block for block in blocks if blocks is made or not block.users])
    if (collection := scene.get(key)) and not collection.objects and not collection.children:
        del scene[key]
        bpy.data.collections.remove(collection)


def _leave_if_shared(scene: bpy.types.Scene, key: str) -> None:
    """Let go of a collection that a copy of a scene shares, since it must not change the original's."""
    collection = scene.get(key)
    if collection and any(other.get(key) == collection for other in bpy.data.scenes if other != scene):
        if collection in scene.collection.children.values():
            scene.collection.children.unlink(collection)
        del scene[key]


@contextmanager
def set_aside(scene: bpy.types.Scene, key: str) -> Iterator[None]:
    """Take the tool's objects out of the scene for the block. What is made inside it is removed afterwards."""
    with ExitStack() as stack:
        stack.enter_context(each_overridden(made_objects(scene, key), hide_render=True))
        if (old := scene.get(key)) is not None:
            del scene[key]
            stack.callback(scene.__setitem__, key, old)
            if old in scene.collection.children.values() and all(key in obj for obj in old.all_objects):
                scene.collection.children.unlink(old)
                stack.callback(scene.collection.children.link, old)
        stack.enter_context(temporary_data())
        stack.callback(scene.pop, key, None)
        yield
