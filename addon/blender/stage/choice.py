"""Choosing one of a scene's stages, and saying which one is used."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy

from ...core.errors import InputError
from ...core.validate import shown
from ..common.keys import ACTIVE_STAGE
from ..common.names import is_in_scene
from .model import Stage


def stage_named(scene: bpy.types.Scene, name: str | None) -> Stage:
    """Return the stage whose empty has that name or, for None, the scene's active one."""
    active = Stage.of(scene)
    if name is None:
        return active
    stages = Stage.all_in(scene)
    # A linked stage may have the name of a local one. Its full name also holds its library's.
    named = [stage for stage in stages if stage.root.name_full == name]
    named += [stage for stage in stages if stage.root.name == name]
    if not named:
        raise InputError(f"the scene has no stage named {shown(name)}; it has {_listed(stages)}", field="stage")
    return named[0]


def choose_stage(stage: Stage, scene: bpy.types.Scene) -> None:
    """Make a stage the one of its scene that the tools, renders and exports work on. Nothing else changes."""
    if not is_in_scene(stage.root, scene):
        raise InputError(f'it is not in the scene "{scene.name}"', field=f'stage "{stage.root.name}"')
    scene[ACTIVE_STAGE] = stage.root


@contextmanager
def chosen(scene: bpy.types.Scene, name: str | None) -> Iterator[None]:
    """Make the stage of that name the active one inside the block. None leaves the choice to the scene."""
    if name is None:
        yield
        return
    before = scene.get(ACTIVE_STAGE)
    choose_stage(stage_named(scene, name), scene)
    try:
        yield
    finally:
        if before is None:
            del scene[ACTIVE_STAGE]
        else:
            scene[ACTIVE_STAGE] = before


def choice_warnings(stage: Stage, scene: bpy.types.Scene, name: str | None = None) -> list[str]:
    """Return a line that says which of several stages is used, unless the user asked for it by `name`."""
    others = [other for other in Stage.all_in(scene) if other.root != stage.root]
    if name is not None or not others:
        return []
    return [f'The scene has {len(others) + 1} stages; "{stage.root.name_full}" is used, not {_listed(others)}.']


def _listed(stages: list[Stage]) -> str:
    return ", ".join(f'"{stage.root.name_full}"' for stage in stages)
