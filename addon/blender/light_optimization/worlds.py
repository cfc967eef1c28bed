"""Worlds that turn a panorama, or show the camera a blurred one."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import bpy

from ...core.arrays import Array, Image
from ..common.colour import to_working
from ..common.data import overridden
from ..common.keys import WORLDS
from ..common.passes import working_copy
from ..common.worlds import environment_world, maps_of, set_environment, set_importance_map, show_map, use_world

WORLD_NAME = "PanoStage Optimized Light"


def _in_working_space(backdrop: Image | None) -> Image | None:
    return None if backdrop is None else to_working(backdrop)


@contextmanager
def temporary_world(environment: Image, backdrop: Image | None = None) -> Iterator[bpy.types.World]:
    world = environment_world(WORLD_NAME, to_working(environment), _in_working_space(backdrop))
    try:
        yield world
    finally:
        bpy.data.batch_remove([world, *maps_of(world)])


def apply_world(scene: bpy.types.Scene, environment: Image, backdrop: Image | None) -> list[str]:
    """Light the scene with the map, and keep the user's world. Return a line for each change."""
    return set_environment(scene, to_working(environment), WORLD_NAME, _in_working_space(backdrop))


@contextmanager
def world_applied(scene: bpy.types.Scene, environment: Image, backdrop: Image | None) -> Iterator[None]:
    """Run `apply_world` for the block, so that a saved copy has it; then put the scene back as it was."""
    kept = scene[WORLDS].to_dict() if WORLDS in scene else None
    with temporary_world(environment, backdrop) as world, overridden(scene, world=scene.world):
        try:
            use_world(scene, world)
            scene[WORLDS]["made"][WORLD_NAME] = world
            yield
        finally:
            scene.pop(WORLDS, None)
            if kept is not None:
                scene[WORLDS] = kept


def turn_world(world: bpy.types.World, rotation: Array) -> bpy.types.World:
    """Show a `temporary_world`'s map under that rotation, for quick renders."""
    show_map(world, maps_of(world)[0], turn=rotation)
    set_importance_map(world)
    return world


def copy_under(
    scene: bpy.types.Scene, world: bpy.types.World, size: tuple[int, int], samples: int, denoise: bool = False
) -> AbstractContextManager[bpy.types.Scene]:
    """Make a `working_copy` with the scene's own clamps, which take much of a sun out of the user's renders too."""
    clamps = {name: getattr(scene.cycles, name) for name in ("sample_clamp_direct", "sample_clamp_indirect")}
    return working_copy(scene, size, samples, world=world, denoise=denoise, **clamps)
