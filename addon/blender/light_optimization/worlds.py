"""Worlds that turn a panorama, or show the camera a blurred one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import bpy
import numpy as np
from mathutils import Matrix

from ...core.arrays import Array
from ..common.data import overridden
from ..common.images import packed_image, working_from_rec709
from ..common.nodes import Graph
from ..common.passes import render_copy, working_copy
from ..common.render import can_denoise
from ..common.worlds import MADE, WORLDS, environment_world, set_environment, use_world

WORLD_NAME = "PanoStage Optimized Light"
# Cycles' map for sampling the world. It is made anew for each render, and at full size takes longer than a small one.
_SAMPLING_WIDTH = 512


def _in_working_space(environment: Array) -> Array:
    """Panoramas are Rec. 709; a studio's Blender may render in another space, such as ACEScg."""
    matrix = working_from_rec709()
    return environment if matrix is None else np.maximum(environment @ matrix.T.astype(np.float32), 0)


def _map_of(world: bpy.types.World) -> bpy.types.Image:
    return next(node.image for node in world.node_tree.nodes if node.type == "TEX_ENVIRONMENT")


def _add_backdrop(world: bpy.types.World, backdrop: Array) -> None:
    """The camera sees this map in place of the world's own, which still gives all light and reflections."""
    sharp, soft = _map_of(world), packed_image(f"{world.name} backdrop", _in_working_space(backdrop))
    soft[MADE] = 1
    graph = Graph(world)
    lit = graph.node("TexEnvironment", image=sharp).outputs[0]
    seen = graph.node("TexEnvironment", image=soft, interpolation="Cubic").outputs[0]
    colour = graph.mix(graph.read("LightPath", "Is Camera Ray")[0], lit, seen)
    graph.connect_output("OutputWorld", graph.shader("Background", colour, 1.0))


@contextmanager
def temporary_world(environment: Array, backdrop: Array | None = None) -> Iterator[bpy.types.World]:
    world = environment_world(WORLD_NAME, _in_working_space(environment))
    try:
        if backdrop is not None:
            _add_backdrop(world, backdrop)
        yield world
    finally:
        bpy.data.batch_remove(
            [world, *(node.image for node in world.node_tree.nodes if node.type == "TEX_ENVIRONMENT")]
        )


def apply_world(scene: bpy.types.Scene, environment: Array, backdrop: Array | None) -> list[str]:
    """Light the scene with the map, and keep the user's world. Returns a line for each change."""
    changes = set_environment(scene, _in_working_space(environment), WORLD_NAME)
    if backdrop is not None:
        _add_backdrop(scene.world, backdrop)
    return changes


@contextmanager
def applied(scene: bpy.types.Scene, environment: Array, backdrop: Array | None) -> Iterator[None]:
    """The same, only meanwhile."""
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
    image, graph = _map_of(world), Graph(world)
    angles = tuple(Matrix(np.transpose(rotation).tolist()).to_euler())
    direction = graph.node("Mapping", {0: graph.read("TexCoord", "Generated")[0], "Rotation": angles}).outputs[0]
    graph.connect_output("OutputWorld", graph.shader("Background", graph.environment(image, direction), 1.0))
    world.cycles.sampling_method, world.cycles.sample_map_resolution = "MANUAL", _SAMPLING_WIDTH
    return world


def render_under(
    scene: bpy.types.Scene,
    world: bpy.types.World,
    size: tuple[int, int],
    samples: int,
    passes: Sequence[str] = ("combined",),
    denoise: bool = False,
) -> dict[str, Array]:
    """A small render with the scene's own clamps, which take much of a sun out of the user's renders too."""
    with working_copy(scene, size, samples) as copy:
        copy.world, copy.cycles.use_denoising = world, denoise and can_denoise()
        for name in ("sample_clamp_direct", "sample_clamp_indirect"):
            setattr(copy.cycles, name, getattr(scene.cycles, name))
        return render_copy(copy, passes).passes
