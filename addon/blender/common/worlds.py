"""A map as a scene's world, with the user's own world kept so that it can be put back.

Maps hold raw values in the colour space that Blender renders in, as renders and transport do.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

import bpy
from mathutils import Matrix

from ...core.arrays import Array
from .data import assign, overridden, temporary_data
from .images import packed_image
from .keys import MADE, WORLDS
from .nodes import Graph, Socket, Value

# The name of the Mapping node that turns a map. Stored worlds hold it.
TURN_NODE = "Turn"
# Cycles makes its importance map anew for each render, and at full size that takes longer than a small render.
SMALL_IMPORTANCE_MAP = 512


def set_background(world: bpy.types.World, colour: Callable[[Graph], Value], strength: float = 1.0) -> None:
    """Replace a world's nodes by a Background shader, whose colour the function builds."""
    graph = Graph(world)
    graph.connect_output("OutputWorld", graph.shader("Background", colour(graph), strength))


def show_map(
    world: bpy.types.World,
    image: bpy.types.Image,
    *,
    turn: Array | None = None,
    backdrop: Callable[[Graph], Socket] | None = None,
    lights: bool = True,
    interpolation: str = "Linear",
    strength: float = 1.0,
) -> None:
    """Replace a world's nodes by a lat-long map, turned by a 3×3 matrix.

    The camera sees the `backdrop`, if any, in place of the map. Unless the map `lights`, only the camera sees it.
    """

    def colour(graph: Graph) -> Socket:
        direction = {}
        if turn is not None:
            inputs = {0: graph.read("TexCoord", "Generated")[0], "Rotation": euler_angles(turn)}
            direction[0] = graph.node("Mapping", inputs, vector_type="TEXTURE", name=TURN_NODE).outputs[0]
        shown: Socket = graph.node("TexEnvironment", direction, image=image, interpolation=interpolation).outputs[0]
        is_camera_ray = graph.read("LightPath", "Is Camera Ray")[0]
        if not lights:
            shown = graph.scale(shown, is_camera_ray)
        return graph.mix(is_camera_ray, shown, backdrop(graph)) if backdrop else shown

    set_background(world, colour, strength)


def euler_angles(rotation: Array) -> tuple[float, ...]:
    return tuple(Matrix(rotation.tolist()).to_euler())


def set_importance_map(
    world: bpy.types.World, method: Literal["MANUAL", "AUTOMATIC", "NONE"] = "MANUAL", width: int = SMALL_IMPORTANCE_MAP
) -> None:
    """Choose how Cycles samples a world: by a map of that width, by its own choice ("AUTOMATIC"), or not ("NONE")."""
    assign(world.cycles, sampling_method=method, sample_map_resolution=width)


def limit_importance_map(copy: bpy.types.Scene, widest: int = 2048) -> None:
    """Limit a working copy's importance map to twice its picture's width, which is no noisier.

    Cycles' own choice takes seconds to prepare, for every render.
    """
    widths = [image.size[0] for image in maps_of(copy.world)]
    if widths and copy.world.cycles.sampling_method == "AUTOMATIC":
        copy.world = copy.world.copy()
        width = min(max(2 * max(widths), 256), widest)
        set_importance_map(copy.world, width=width)


def maps_of(world: bpy.types.World | None) -> list[bpy.types.Image]:
    """Return the images of a world's Environment Texture nodes, in the order in which the nodes were made."""
    nodes = world.node_tree.nodes if world and world.node_tree else ()
    return [node.image for node in nodes if node.type == "TEX_ENVIRONMENT" and node.image]


def environment_world(name: str, environment: Array, backdrop: Array | None = None) -> bpy.types.World:
    """Make a world of a lat-long map in the world frame, and perhaps another for the camera, packed into the file."""
    world = bpy.data.worlds.new(name)
    _fill_world(world, environment, backdrop)
    return world


def _fill_world(world: bpy.types.World, environment: Array, backdrop: Array | None) -> None:
    old = {node.image for node in world.node_tree.nodes if getattr(node, "image", None)} if world.node_tree else ()
    # The old maps go first, so that the new ones can take their names.
    Graph(world)
    bpy.data.batch_remove([image for image in old if MADE in image and not image.users])

    def packed(name: str, values: Array) -> bpy.types.Image:
        image = packed_image(name, values)
        image[MADE] = 1
        return image

    image = packed(world.name, environment)
    if backdrop is None:
        show_map(world, image)
    else:
        seen = packed(f"{world.name} backdrop", backdrop)
        show_map(world, image, backdrop=lambda graph: graph.shader("TexEnvironment", image=seen, interpolation="Cubic"))


def made_world(scene: bpy.types.Scene, name: str) -> bpy.types.World | None:
    """Return the world that `set_environment` made under that name for this scene."""
    return scene.get(WORLDS, {}).get("made", {}).get(name)


def set_environment(scene: bpy.types.Scene, environment: Array, name: str, backdrop: Array | None = None) -> list[str]:
    """Light the scene with a map. Each `name` has one world, which is reused. Returns a line for each change."""
    world = made_world(scene, name)
    # A copy of a scene shares its worlds, and must not change the original's.
    if world is None or any(made_world(other, name) == world for other in bpy.data.scenes if other != scene):
        world = bpy.data.worlds.new(name)
    _fill_world(world, environment, backdrop)
    changes = use_world(scene, world)
    scene[WORLDS]["made"][name] = world
    return changes


@contextmanager
def environment_applied(
    scene: bpy.types.Scene, name: str, environment: Array, backdrop: Array | None = None
) -> Iterator[None]:
    """Run `set_environment` for the block, so that a saved copy has it; then put the scene back as it was."""
    kept = scene[WORLDS].to_dict() if WORLDS in scene else None
    with temporary_data(), overridden(scene, world=scene.world):
        try:
            world = environment_world(name, environment, backdrop)
            use_world(scene, world)
            scene[WORLDS]["made"][name] = world
            yield
        finally:
            scene.pop(WORLDS, None)
            if kept is not None:
                scene[WORLDS] = kept


def _make_record(scene: bpy.types.Scene) -> None:
    """Start the scene's record of worlds: {"version", "own": world, "made": {name: world}, "kept": {n: world}}."""
    if WORLDS not in scene:
        scene[WORLDS] = {"version": 1, "made": {}}


def keep_world(scene: bpy.types.Scene) -> None:
    """Point to the scene's world, so that it stays in the file once a stage's world has taken its place."""
    _make_record(scene)
    kept = dict(scene[WORLDS].get("kept", {}))
    if scene.world not in kept.values():
        scene[WORLDS]["kept"] = {**kept, str(len(kept)): scene.world}


def use_world(scene: bpy.types.Scene, world: bpy.types.World) -> list[str]:
    """Make any world stand in for the user's, which is kept. Returns a line for each change."""
    _make_record(scene)
    own = scene.world
    changes = []
    if own is None:
        scene[WORLDS].pop("own", None)
    elif own != world and MADE not in own:
        scene[WORLDS]["own"] = own
        changes.append(f'Changed the world from "{own.name}", which is kept in the file, to "{world.name}".')
    world[MADE] = 1
    if own != world:
        scene.world = world
    return changes


def restore_world(scene: bpy.types.Scene) -> None:
    """Put the user's world back, unless the user has chosen another since."""
    if scene.world is not None and MADE in scene.world:
        scene.world = scene.get(WORLDS, {}).get("own")
    if WORLDS in scene:
        scene[WORLDS].pop("own", None)
