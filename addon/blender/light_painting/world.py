"""The world that shows a painting's light, turned, with a photograph behind the model; or sun lamps in its place.

The world's map is replaced in place, and says what it was solved for. So a timer may update it between undo steps.
"""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array, Image, Vectors, tangents
from ...core.light_painting.distant_lamps import distant_lamps
from ...core.light_painting.light import LightWeights
from ...io.photo import read_photo
from ..common import runtime, worlds
from ..common.checks import frame_aspect
from ..common.colour import to_working
from ..common.images import decode, packed_image, pixels_of, reload_packed, repack
from ..common.keys import MADE, PAINTING, PAINTING_LAMPS, PAINTING_PHOTO, SOLVED
from ..common.nodes import Graph, Socket
from ..common.tool_collections import add_made, hide_collection, is_collection_shown, remove_made, shown_collection
from ..stage.lamps.lights import new_light
from .store import keep_image, painting_of, start_digest

WORLD_NAME = "PanoStage Painted Light"
_MOST_MAP_WIDTH = 2048
# A photograph is packed as floats, so a larger one is halved until it has no more pixels than this.
_MOST_PHOTO_PIXELS = 1 << 22
# How far from the origin the sun lamps are drawn. A sun lights the same from anywhere.
_LAMP_DISTANCE = 5.0


def _world_of(scene: bpy.types.Scene) -> bpy.types.World | None:
    return worlds.made_world(scene, WORLD_NAME)


def map_of(scene: bpy.types.Scene) -> bpy.types.Image | None:
    return next((image for image in worlds.maps_of(_world_of(scene)) if MADE in image), None)


def is_shown(scene: bpy.types.Scene) -> bool:
    return scene.world is not None and scene.world == _world_of(scene)


def show_world(scene: bpy.types.Scene) -> list[str]:
    """Make the painting's world the scene's. Return a line for each change."""
    world = _world_of(scene)
    is_shared = any(_world_of(other) == world for other in bpy.data.scenes if other != scene)
    if world and map_of(scene) and not is_shared:
        return worlds.use_world(scene, world)
    changes = worlds.set_environment(scene, np.zeros((2, 4, 3), np.float32), WORLD_NAME)
    build_nodes(scene)
    return changes


def build_nodes(scene: bpy.types.Scene) -> None:
    """Make the world's nodes anew. While lamps stand for it, only the camera sees it."""
    photo = scene.get(PAINTING_PHOTO)

    def photo_nodes(graph: Graph) -> Socket:
        scale = np.append(_photo_scale(scene, photo), 1)
        uv = graph.vector("MULTIPLY_ADD", graph.read("TexCoord", "Window")[0], tuple(scale), tuple((1 - scale) / 2))
        return graph.shader("TexImage", uv, image=photo, extension="EXTEND")

    if (world := _world_of(scene)) and (image := map_of(scene)):
        turn = np.array(painting_of(scene).turn)
        worlds.show_map(world, image, turn=turn, backdrop=photo_nodes if photo else None, lights=not has_lamps(scene))


def show_turn(scene: bpy.types.Scene, turn: Array) -> None:
    world = _world_of(scene)
    if world and map_of(scene) and (node := world.node_tree.nodes.get(worlds.TURN_NODE)):
        node.inputs[2].default_value = worlds.euler_angles(turn)


def pack_photo(path: Path) -> tuple[bpy.types.Image, list[str]]:
    """Return a photograph as a packed image in the working colour space, and the loader's warnings."""
    photo = read_photo(path, decode)
    rgb: Image = photo.rgb
    while rgb.size > 3 * _MOST_PHOTO_PIXELS and min(rgb.shape[:2]) > 1:
        rgb = (rgb[:-1:2, :-1:2] + rgb[1::2, :-1:2] + rgb[:-1:2, 1::2] + rgb[1::2, 1::2]) / 4
    return packed_image(path.name, to_working(rgb)), photo.warnings


def show_photo(scene: bpy.types.Scene, photo: bpy.types.Image | None) -> None:
    """Fill the camera's frame with a photograph, cropped where the proportions differ, or with none."""
    if (world := _world_of(scene)) and world.node_tree:
        for node in world.node_tree.nodes:
            if node.type == "TEX_IMAGE" and node.image == scene.get(PAINTING_PHOTO):
                node.image = None
    keep_image(scene, PAINTING_PHOTO, photo)
    build_nodes(scene)


def _photo_scale(scene: bpy.types.Scene, photo: bpy.types.Image) -> Vectors:
    """Return the fractions of the photograph's width and height that fill the camera's frame."""
    ratio = frame_aspect(scene) * photo.size[1] / max(photo.size[0], 1) or 1.0
    return np.minimum([ratio, 1 / ratio], 1)


def photo_colour(scene: bpy.types.Scene, point: Vectors) -> Array | None:
    """Return the photograph's mean over a few pixels around a point of the frame, or None if there is none."""
    photo = scene.get(PAINTING_PHOTO)
    if not photo or not photo.size[0]:
        return None
    x, y = np.clip((0.5 + (point - 0.5) * _photo_scale(scene, photo)) * photo.size, 0, np.subtract(photo.size, 1))
    reach = photo.size[0] // 400
    rows, columns = (slice(max(int(centre) - reach, 0), int(centre) + reach + 1) for centre in (y, x))
    return pixels_of(photo)[::-1][rows, columns, :3].mean(axis=(0, 1))


@lru_cache(4)
def _strokes_digest(text: str) -> str:
    strokes = json.loads(text)["strokes"]
    for stroke in strokes:
        stroke.pop("name", None)
    return hashlib.blake2b(json.dumps(strokes).encode(), digest_size=12).hexdigest()


def solve_key(scene: bpy.types.Scene) -> str:
    """Return the digests of the start and of the strokes, which change whenever a new solve is needed."""
    return f"{start_digest(scene)} {_strokes_digest(scene[PAINTING]) if PAINTING in scene else ''}"


@lru_cache(4)
def _parsed(text: str) -> dict[str, Any]:
    record = json.loads(text)
    return record if record.get("version") == 1 else {}


runtime.on_clear(_strokes_digest.cache_clear)
runtime.on_clear(_parsed.cache_clear)


def solved_text(scene: bpy.types.Scene) -> str:
    image = map_of(scene)
    return image.get(SOLVED, "") if image else ""


def solved(scene: bpy.types.Scene) -> dict[str, Any]:
    """Return what `show_light` stored on the map, which is empty if nothing was solved."""
    return _parsed(solved_text(scene) or "{}")


def show_light(
    scene: bpy.types.Scene, light: LightWeights, key: str, warnings: dict[int, str], width: int = _MOST_MAP_WIDTH
) -> None:
    """Replace the world's map, and store on it the `solve_key`, the weights and each stroke's warning."""
    if (world := _world_of(scene)) and (image := map_of(scene)):
        # Only a panorama's sun needs a large importance map.
        worlds.set_importance_map(world, "AUTOMATIC" if light.start and light.start.peaks is not None else "MANUAL")
        repack(image, light.as_map(min(light.own_width, width)))
        image[SOLVED] = json.dumps({"version": 1, "key": key, "light": light.to_json(), "troubles": warnings})
        world.update_tag()


def reload_map(scene: bpy.types.Scene) -> None:
    """Drop the map's decoded pixels, which outlast both a new packed file and an undo."""
    if (world := _world_of(scene)) and (image := map_of(scene)):
        reload_packed(image)
        world.update_tag()


def has_lamps(scene: bpy.types.Scene) -> bool:
    return is_collection_shown(scene, PAINTING_LAMPS)


def hide_lamps(scene: bpy.types.Scene) -> None:
    hide_collection(scene, PAINTING_LAMPS)


def make_lamps(scene: bpy.types.Scene, environment: Image, count: int) -> list[bpy.types.Object]:
    """Make sun lamps from a Rec. 709 map in the world frame, in a collection of their own, in place of earlier ones."""
    remove_made(scene, PAINTING_LAMPS)
    collection = shown_collection(scene, PAINTING_LAMPS, "Painted Lamps")
    lights = []
    for number, lamp in enumerate(distant_lamps(environment, count), 1):
        name = f"Painted Lamp {number}"
        frame = tangents(-np.asarray(lamp.direction, float))
        light = new_light(name, "SUN", lamp.irradiance, _LAMP_DISTANCE * lamp.direction, frame, reflected=True)
        light.data.angle = lamp.angle
        lights.append(add_made(collection, PAINTING_LAMPS, light))
    return lights
