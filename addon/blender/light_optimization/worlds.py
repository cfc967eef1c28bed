"""The worlds of Optimize Light: those for trial renders, and the one that is applied."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import bpy

from ...core.arrays import Array, Image
from ..common import worlds
from ..common.colour import to_working
from ..common.keys import RIG
from ..common.passes import clamps_of, working_copy
from ..common.tool_collections import made_objects, remove_made
from ..stage.lamp_gains import set_gains
from ..stage.model import Stage
from ..stage.shell import show_shell

# The name under which a stage keeps this tool's gains.
TOOL = "optimize_light"
_WORLD_NAME = "PanoStage Optimized Light"


def _in_working_space(backdrop: Image | None) -> Image | None:
    return None if backdrop is None else to_working(backdrop)


@contextmanager
def temporary_world(environment: Image, backdrop: Image | None = None) -> Iterator[bpy.types.World]:
    world = worlds.environment_world(_WORLD_NAME, to_working(environment), _in_working_space(backdrop))
    try:
        yield world
    finally:
        bpy.data.batch_remove([world, *worlds.maps_of(world)])


def apply_world(scene: bpy.types.Scene, environment: Image, backdrop: Image | None) -> list[str]:
    """Light the scene with the map, and keep the user's world. Return a line for each change."""
    return worlds.set_environment(scene, to_working(environment), _WORLD_NAME, _in_working_space(backdrop))


def world_applied(scene: bpy.types.Scene, environment: Image, backdrop: Image | None) -> AbstractContextManager[None]:
    return worlds.environment_applied(scene, _WORLD_NAME, to_working(environment), _in_working_space(backdrop))


def turn_world(world: bpy.types.World, rotation: Array) -> bpy.types.World:
    """Show a `temporary_world`'s map under that rotation, for quick renders."""
    worlds.show_map(world, worlds.maps_of(world)[0], turn=rotation)
    worlds.set_importance_map(world)
    return world


def copy_under(
    scene: bpy.types.Scene, world: bpy.types.World | None, size: tuple[int, int], samples: int, denoise: bool = False
) -> AbstractContextManager[bpy.types.Scene]:
    """Make a `working_copy` with the scene's own clamps, which take much of a sun out of the user's renders too."""
    return working_copy(scene, size, samples, world=world, denoise=denoise, **clamps_of(scene))


def has_optimized_light(scene: bpy.types.Scene) -> bool:
    """Return whether the scene has a world or a rig that `optimize_light` applied."""
    return _has_own_world(scene) or bool(made_objects(scene, RIG))


def _has_own_world(scene: bpy.types.Scene) -> bool:
    return scene.world is not None and scene.world == worlds.made_world(scene, _WORLD_NAME)


def remove_optimized_light(scene: bpy.types.Scene) -> None:
    """Put the scene's own world back, and a stage's shell and lamps as they were. The rig is deleted."""
    if _has_own_world(scene) or not made_objects(scene, RIG):
        worlds.restore_world(scene)
        show_shell(scene)
    remove_made(scene, RIG)
    for stage in Stage.all_in(scene):
        set_gains(stage, TOOL, None)
