"""The world that shows a painting's light, turned, with a photograph behind the model.

Its map is replaced in place, and says what it was solved for. So a timer may update it between two undo steps.
"""

import hashlib
import json
from functools import lru_cache
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.light_painting.light import LightWeights
from ...core.sphere.resample import reduce_to_width, rotate
from ...io.exr import exr_bytes
from ..common.images import float_image
from ..common.keys import MADE, PAINTING, PAINTING_PHOTO, SOLVED
from ..common.nodes import Graph, Socket
from ..common.worlds import (
    SMALL_IMPORTANCE_MAP,
    TURN_NODE,
    euler_angles,
    made_world,
    maps_of,
    set_environment,
    set_importance_map,
    show_map,
    use_world,
)
from .distant_lamps import has_lamps
from .photo import photo_scale
from .store import keep_image, painting_of, start_digest

WORLD_NAME = "PanoStage Painted Light"
_MOST_WIDTH = 2048


def light_copy(copy: bpy.types.Scene, environment: Array, turn: Array, strength: float) -> None:
    """Give a working copy a map as its world. Its pixels are those that Cycles samples by, so a sun makes no noise."""
    turned = environment if np.allclose(turn, np.eye(3)) else rotate(environment, turn)
    small = reduce_to_width(turned, SMALL_IMPORTANCE_MAP)
    copy.world = bpy.data.worlds.new(WORLD_NAME)
    set_importance_map(copy.world, width=small.shape[1])
    show_map(copy.world, float_image(WORLD_NAME, small), interpolation="Closest", strength=strength)


def map_of(scene: bpy.types.Scene) -> bpy.types.Image | None:
    return next((image for image in maps_of(made_world(scene, WORLD_NAME)) if MADE in image), None)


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
    photo = scene.get(PAINTING_PHOTO)

    def backdrop(graph: Graph) -> Socket:
        scale = np.append(photo_scale(scene, photo), 1)
        uv = graph.vector("MULTIPLY_ADD", graph.read("TexCoord", "Window")[0], tuple(scale), tuple((1 - scale) / 2))
        return graph.shader("TexImage", uv, image=photo, extension="EXTEND")

    turn = np.array(painting_of(scene).turn)
    show_map(
        made_world(scene, WORLD_NAME),
        image,
        turn=turn,
        backdrop=backdrop if photo else None,
        lights=not has_lamps(scene),
    )


def show_photo(scene: bpy.types.Scene, photo: bpy.types.Image | None) -> None:
    world = made_world(scene, WORLD_NAME)
    for node in world.node_tree.nodes if world and world.node_tree else ():
        if node.type == "TEX_IMAGE" and node.image == scene.get(PAINTING_PHOTO):
            node.image = None
    keep_image(scene, PAINTING_PHOTO, photo)
    wire(scene)


def show_turn(scene: bpy.types.Scene, turn: Array) -> None:
    world = made_world(scene, WORLD_NAME)
    if world and map_of(scene) and (node := world.node_tree.nodes.get(TURN_NODE)):
        node.inputs[2].default_value = euler_angles(turn)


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
    return _parsed(image.get(SOLVED, "{}")) if image else {}


def solved_text(scene: bpy.types.Scene) -> str:
    return str(image.get(SOLVED, "")) if (image := map_of(scene)) else ""


def is_current(scene: bpy.types.Scene) -> bool:
    return solved(scene).get("key") == solve_key(scene)


def stroke_warnings(scene: bpy.types.Scene) -> dict[int, str]:
    """What is wrong with each stroke, by its place; nothing while the light is out of date."""
    return {int(index): cause for index, cause in solved(scene)["troubles"].items()} if is_current(scene) else {}


def show_light(scene: bpy.types.Scene, light: LightWeights, key: str, troubles: dict[int, str]) -> None:
    if (image := map_of(scene)) and (world := made_world(scene, WORLD_NAME)):
        method = "AUTOMATIC" if light.start and light.start.peaks is not None else "MANUAL"
        set_importance_map(world, method)
        data = exr_bytes(light.as_map(min(light.own_width, _MOST_WIDTH)))
        image.pack(data=data, data_len=len(data))
        image[SOLVED] = json.dumps({"version": 1, "key": key, "light": light.to_json(), "troubles": troubles})
        reload_map(scene)


def reload_map(scene: bpy.types.Scene) -> None:
    """An image's pixels outlast both a new packed file and an undo."""
    if (image := map_of(scene)) and (world := made_world(scene, WORLD_NAME)):
        image.buffers_free()
        image.gl_free()
        image.update_tag()
        world.update_tag()
