"""The world that shows a painting's light, turned, with a photograph behind the model.

Its map is replaced in place, and says what it was solved for. So a timer may update it between two undo steps.
"""

import hashlib
import json
from functools import lru_cache
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...core.arrays import Array
from ...core.light_painting.light import LightWeights
from ...core.sphere.resample import reduce_to_width, rotate
from ...io.exr import exr_bytes
from ..common.data import assign
from ..common.images import as_raw_values
from ..common.nodes import Graph
from ..common.worlds import MADE, made_world, set_environment, use_world
from .distant_lamps import has_lamps
from .photo import photo_scale
from .store import PAINTING, PHOTO, keep_image, painting_of, start_digest

WORLD_NAME = "PanoStage Painted Light"
# On the map, as JSON: {"version": 1, "key": what was solved, "light": its weights, "troubles": {place: cause}}.
_SOLVED = "panostage_solved"
_MOST_WIDTH = 2048
# Of Cycles' map for sampling a world, which it makes anew after every change. Only a panorama's sun needs more.
_SAMPLING_WIDTH = 512


def _angles(turn: Array) -> tuple[float, ...]:
    return tuple(Matrix(np.asarray(turn).tolist()).to_euler())


def light_copy(copy: bpy.types.Scene, environment: Array, turn: Array, strength: float) -> None:
    """Give a working copy a map as its world. Its pixels are those that Cycles samples by, so a sun makes no noise."""
    turned = environment if np.allclose(turn, np.eye(3)) else rotate(environment, turn)
    small = reduce_to_width(turned, _SAMPLING_WIDTH)
    height, width = small.shape[:2]
    image = as_raw_values(bpy.data.images.new(WORLD_NAME, width, height, alpha=True, float_buffer=True))
    image.pixels.foreach_set(np.dstack([small[::-1], np.ones((height, width), np.float32)]).ravel())
    copy.world = bpy.data.worlds.new(WORLD_NAME)
    assign(copy.world.cycles, sampling_method="MANUAL", sample_map_resolution=width)
    graph = Graph(copy.world)
    colour = graph.node("TexEnvironment", image=image, interpolation="Closest").outputs[0]
    graph.connect_output("OutputWorld", graph.shader("Background", colour, strength))


def map_of(scene: bpy.types.Scene) -> bpy.types.Image | None:
    world = made_world(scene, WORLD_NAME)
    nodes = world.node_tree.nodes if world and world.node_tree else ()
    images = (node.image for node in nodes if node.type == "TEX_ENVIRONMENT" and node.image)
    return next((image for image in images if MADE in image), None)


def is_shown(scene: bpy.types.Scene) -> bool:
    return scene.world is not None and scene.world == made_world(scene, WORLD_NAME)


def show_world(scene: bpy.types.Scene) -> list[str]:
    """Make the painting's world the scene's. Returns a line for each change."""
    world = made_world(scene, WORLD_NAME)
    is_shared = any(made_world(other, WORLD_NAME) == world for other in bpy.data.scenes if other != scene)
    if world and map_of(scene) and not is_shared:
        return use_world(scene, world)
    changes = set_environment(scene, np.zeros((2, 4, 3), np.float32), WORLD_NAME)
    wire(scene)
    return changes


def wire(scene: bpy.types.Scene) -> None:
    """Make the world's nodes anew. While lamps stand for it, only the camera sees it."""
    if not (image := map_of(scene)):
        return
    graph = Graph(made_world(scene, WORLD_NAME))
    inputs = {0: graph.read("TexCoord", "Generated")[0], "Rotation": _angles(np.array(painting_of(scene).turn))}
    colour = graph.environment(image, graph.node("Mapping", inputs, vector_type="TEXTURE", name="Turn").outputs[0])
    is_seen = graph.read("LightPath", "Is Camera Ray")[0]
    if has_lamps(scene):
        colour = graph.scale(colour, is_seen)
    if photo := scene.get(PHOTO):
        scale = np.append(photo_scale(scene, photo), 1)
        place = graph.vector("MULTIPLY_ADD", graph.read("TexCoord", "Window")[0], tuple(scale), tuple((1 - scale) / 2))
        seen = graph.node("TexImage", {0: place}, image=photo, extension="EXTEND").outputs[0]
        colour = graph.mix(is_seen, colour, seen)
    graph.connect_output("OutputWorld", graph.shader("Background", colour, 1.0))


def show_photo(scene: bpy.types.Scene, photo: bpy.types.Image | None) -> None:
    world = made_world(scene, WORLD_NAME)
    for node in world.node_tree.nodes if world and world.node_tree else ():
        if node.type == "TEX_IMAGE" and node.image == scene.get(PHOTO):
            node.image = None
    keep_image(scene, PHOTO, photo)
    wire(scene)


def show_turn(scene: bpy.types.Scene, turn: Array) -> None:
    world = made_world(scene, WORLD_NAME)
    if world and map_of(scene) and (node := world.node_tree.nodes.get("Turn")):
        node.inputs[2].default_value = _angles(turn)


@lru_cache(4)
def _strokes_digest(text: str) -> str:
    strokes = [{key: value for key, value in each.items() if key != "name"} for each in json.loads(text)["strokes"]]
    return hashlib.blake2b(json.dumps(strokes).encode(), digest_size=12).hexdigest()


def solve_key(scene: bpy.types.Scene) -> str:
    """Changes with whatever of a painting needs a new solve."""
    return f"{start_digest(scene)} {_strokes_digest(scene[PAINTING]) if PAINTING in scene else ''}"


@lru_cache(4)
def _parsed(text: str) -> dict[str, Any]:
    found: dict[str, Any] = json.loads(text)
    return found if found.get("version") == 1 else {}


def solved(scene: bpy.types.Scene) -> dict[str, Any]:
    """What the map says about itself; empty if nothing was solved."""
    image = map_of(scene)
    return _parsed(image.get(_SOLVED, "{}")) if image else {}


def solved_text(scene: bpy.types.Scene) -> str:
    return str(image.get(_SOLVED, "")) if (image := map_of(scene)) else ""


def is_current(scene: bpy.types.Scene) -> bool:
    return solved(scene).get("key") == solve_key(scene)


def stroke_warnings(scene: bpy.types.Scene) -> dict[int, str]:
    """What is wrong with each stroke, by its place; nothing while the light is out of date."""
    return {int(index): cause for index, cause in solved(scene)["troubles"].items()} if is_current(scene) else {}


def show_light(scene: bpy.types.Scene, light: LightWeights, key: str, troubles: dict[int, str]) -> None:
    if (image := map_of(scene)) and (world := made_world(scene, WORLD_NAME)):
        method = "AUTOMATIC" if light.start and light.start.peaks is not None else "MANUAL"
        assign(world.cycles, sampling_method=method, sample_map_resolution=_SAMPLING_WIDTH)
        data = exr_bytes(light.as_map(min(light.own_width, _MOST_WIDTH)))
        image.pack(data=data, data_len=len(data))
        image[_SOLVED] = json.dumps({"version": 1, "key": key, "light": light.to_json(), "troubles": troubles})
        reload_map(scene)


def reload_map(scene: bpy.types.Scene) -> None:
    """An image's pixels outlast both a new packed file and an undo."""
    if (image := map_of(scene)) and (world := made_world(scene, WORLD_NAME)):
        image.buffers_free()
        image.gl_free()
        image.update_tag()
        world.update_tag()
