"""A map as a scene's world, with the user's own world kept so that it can be put back.

Maps hold raw values in the colour space that Blender renders in, as renders and transport do.
"""

import bpy

from ...core.arrays import Array
from .images import packed_image
from .nodes import Graph

# On a scene: {"version": 1, "own": the user's world, "made": {name: world}}.
WORLDS = "panostage_worlds"
# On a world that stands in for the user's, and on its images.
MADE = "panostage_made"


def environment_world(name: str, environment: Array) -> bpy.types.World:
    """A new world that shows a lat-long map in the world frame, packed into the file."""
    world = bpy.data.worlds.new(name)
    fill_world(world, environment)
    return world


def fill_world(world: bpy.types.World, environment: Array) -> bpy.types.Image:
    """Replace the world's nodes by a plain Environment Texture, and drop the map that it held."""
    old = [node.image for node in world.node_tree.nodes if getattr(node, "image", None)] if world.node_tree else []
    graph = Graph(world)
    bpy.data.batch_remove([image for image in set(old) if MADE in image and not image.users])
    image = packed_image(world.name, environment)
    image[MADE] = 1
    graph.connect_output(
        "OutputWorld", graph.shader("Background", graph.node("TexEnvironment", image=image).outputs[0], 1.0)
    )
    return image


def made_world(scene: bpy.types.Scene, name: str) -> bpy.types.World | None:
    """The world that `set_environment` made under that name for this scene."""
    world: bpy.types.World | None = scene.get(WORLDS, {}).get("made", {}).get(name)
    return world


def set_environment(scene: bpy.types.Scene, environment: Array, name: str) -> list[str]:
    """Light the scene with a map. Each `name` has one world, which is reused. Returns a line for each change."""
    world = made_world(scene, name)
    # A copy of a scene shares its worlds, and must not change the original's.
    if world is None or any(made_world(other, name) == world for other in bpy.data.scenes if other != scene):
        world = bpy.data.worlds.new(name)
    fill_world(world, environment)
    changes = use_world(scene, world)
    scene[WORLDS]["made"][name] = world
    return changes


def use_world(scene: bpy.types.Scene, world: bpy.types.World) -> list[str]:
    """Make any world stand in for the user's."""
    if WORLDS not in scene:
        scene[WORLDS] = {"version": 1, "made": {}}
    own, changes = scene.world, []
    if own is None:
        scene[WORLDS].pop("own", None)
    elif own != world and MADE not in own:
        scene[WORLDS]["own"] = own
        changes.append(f'Changed the world from "{own.name}", which is kept in the file, to "{world.name}".')
    world[MADE] = 1
    if own != world:
        scene.world = world
    return changes


def is_world_replaced(scene: bpy.types.Scene) -> bool:
    return scene.world is not None and MADE in scene.world


def own_world(scene: bpy.types.Scene) -> bpy.types.World | None:
    """The user's world, whether it is in use or kept."""
    world: bpy.types.World | None = scene.get(WORLDS, {}).get("own") if is_world_replaced(scene) else scene.world
    return world


def restore_world(scene: bpy.types.Scene) -> None:
    """Put the user's world back, unless the user has chosen another since."""
    scene.world = own_world(scene)
    if WORLDS in scene:
        scene[WORLDS].pop("own", None)
