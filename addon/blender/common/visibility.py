"""Hiding objects, for a block of code or until a later tool shows them again."""

import json
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import bpy

from .data import assign, overridden
from .keys import OWN_VISIBILITY

RAY_KINDS = ("camera", "diffuse", "glossy", "transmission", "volume_scatter", "shadow")
_REPLACED = {"hide_render": True, "display_type": "WIRE", **{f"visible_{kind}": False for kind in RAY_KINDS}}


@contextmanager
def each_overridden(objects: Iterable[bpy.types.Object], **values: object) -> Iterator[None]:
    """Give the objects those values inside the block. One that has them already is not written to."""
    with ExitStack() as stack:
        for obj in list(objects):
            if any(getattr(obj, name) != value for name, value in values.items()):
                stack.enter_context(overridden(obj, **values))
        yield


def as_surfaces(scene: bpy.types.Scene) -> AbstractContextManager[None]:
    """Render shadow catchers and holdouts as the real things that they stand for, inside the block."""
    return each_overridden(scene.objects, is_shadow_catcher=False, is_holdout=False)


def switch_off(objects: Iterable[bpy.types.Object], key: str, by: str = "") -> None:
    """Hide rendered objects from renders and the viewport, and mark them under `key` with the tool's name, `by`."""
    for obj in objects:
        if not obj.hide_render:
            obj[key] = {"version": 1, "hide_viewport": obj.hide_viewport} | ({"by": by} if by else {})
            assign(obj, hide_render=True, hide_viewport=True)


def switch_on(scene: bpy.types.Scene, key: str, *by: str) -> None:
    """Undo `switch_off`, for the tools that are named, or else for all."""
    for obj in list(scene.objects):
        if key in obj and (not by or obj[key]["by"] in by):
            assign(obj, hide_render=False, hide_viewport=bool(obj[key]["hide_viewport"]))
            del obj[key]


def hide_behind_stand_in(obj: bpy.types.Object) -> None:
    """Hide an object from every ray, but leave its wire in the viewport so that it can be edited."""
    obj[OWN_VISIBILITY] = json.dumps({name: getattr(obj, name) for name in _REPLACED})
    assign(obj, **_REPLACED)


def show_without_stand_in(obj: bpy.types.Object) -> None:
    """Undo `hide_behind_stand_in`."""
    if OWN_VISIBILITY in obj:
        own = json.loads(obj.pop(OWN_VISIBILITY))
        assign(obj, **{name: own[name] for name in _REPLACED if name in own})
