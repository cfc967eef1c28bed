"""Switching off a stage's shell, which would keep a new environment's light from the objects inside it."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import bpy
import numpy as np

from ...core.transport.matrix import DirectionCells
from ..common.checks import has_surface, rendered_objects
from ..common.data import overridden
from ..common.keys import MADE, SHELL_OFF, WORLDS
from ..common.visibility import each_overridden, switch_off, switch_on
from .geometry.rays import ShellCaster
from .geometry.surfaces import member_objects
from .model import ObjectKind, Stage

# Chosen: the fraction of the sky that a shell must hide from an object to enclose it.
# A courtyard does; a ground disc does not.
_ENCLOSING = 0.4
_MOST_PROBES = 32  # Chosen: the most objects from which the sky is looked for.


def hide_shell(scene: bpy.types.Scene, *, lamps_stay: bool = True) -> list[str]:
    """Hide each stage's shell that encloses an object, and each dome. Lamps stay. Returns a line for each change."""
    shown = set(rendered_objects(scene))
    stages = Stage.all_in(scene)
    domes = [set(stage.generated("dome").values()) & shown for stage in stages]
    shells = [{*member_objects(stage), *stage.generated("stand-in").values()} & shown for stage in stages]
    subjects = sorted(filter(has_surface, shown.difference(*shells, *domes)), key=lambda obj: obj.name)
    changes = []
    for stage, shell, dome in zip(stages, shells, domes, strict=True):
        is_enclosing = bool(shell) and _encloses(stage, scene, subjects)
        switch_off(shell | dome if is_enclosing else dome, SHELL_OFF)
        if is_enclosing or dome:
            what, why = ("shell", "encloses the objects") if is_enclosing else ("dome", "hides the world")
            lamps = "; its lamps stay" if lamps_stay else ""
            changes.append(f'Switched off the {what} of the stage "{stage.root.name}", which {why}{lamps}.')
    return changes


def show_shell(scene: bpy.types.Scene) -> None:
    """Undo `hide_shell`."""
    switch_on(scene, SHELL_OFF)


@contextmanager
def shell_hidden(scene: bpy.types.Scene, *, keep_on_success: bool = False) -> Iterator[list[str]]:
    """Run `hide_shell` for the block, which gets its lines. A shell that was hidden before stays hidden."""
    keep = is_shell_hidden(scene)
    try:
        yield hide_shell(scene)
        keep = keep or keep_on_success
    finally:
        if not keep:
            show_shell(scene)


@contextmanager
def room_shown(scene: bpy.types.Scene) -> Iterator[None]:
    """Bring back, for the block, a shell and a world that a light tool has replaced."""
    is_replaced = scene.world is not None and MADE in scene.world
    hidden = (obj for obj in scene.objects if SHELL_OFF in obj)
    with (
        overridden(scene, world=scene.get(WORLDS, {}).get("own")) if is_replaced else nullcontext(),
        each_overridden(hidden, hide_render=False, hide_viewport=False),
    ):
        yield


def room_objects(stage: Stage) -> set[bpy.types.Object]:
    """Return a stage's surfaces and lamps."""
    kinds: tuple[ObjectKind, ...] = ("stand-in", "dome", "lamp")
    return set(member_objects(stage)).union(*(stage.generated(kind).values() for kind in kinds))


def is_shell_hidden(scene: bpy.types.Scene) -> bool:
    return any(SHELL_OFF in obj for obj in scene.objects)


def _encloses(stage: Stage, scene: bpy.types.Scene, subjects: list[bpy.types.Object]) -> bool:
    for layer in scene.view_layers:
        layer.update()
    tree = ShellCaster(stage, scene).tree
    sky = DirectionCells(8, 16)
    upward = np.flatnonzero(sky.directions[:, 2] > 0)
    rays = sky.directions[upward].tolist()
    to_stage = np.linalg.inv(stage.matrix)
    for subject in subjects[:: 1 + len(subjects) // _MOST_PROBES]:
        middle = np.array(subject.matrix_world) @ np.append(np.mean(subject.bound_box, axis=0), 1)
        origin = (to_stage @ middle)[:3].tolist()
        blocked = [tree.ray_cast(origin, ray)[0] is not None for ray in rays]
        if np.average(blocked, weights=sky.solid_angles[upward]) > _ENCLOSING:
            return True
    return False
