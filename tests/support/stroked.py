"""Generated rooms in which strokes are judged. The test rooms were set aside before any tuning."""

from dataclasses import dataclass

import bpy
import numpy as np

from . import furnishing, truth
from .files import cached
from .generated import Recipe
from .rooms import CEILING, FLOOR, surface_strokes


@dataclass(frozen=True)
class Chequered:
    """An empty room with grey walls, whose floor is chequered in their grey and another."""

    seed: int

    def room(self):
        return Recipe(self.seed).room()

    def panorama(self):
        return cached((self, self.room()), self._render)

    def _render(self):
        room, random = self.room(), np.random.default_rng([self.seed, 2])
        scene = furnishing._build(room, random, False, False)
        grey = random.uniform(0.45, 0.65)
        floor, wall = (truth.material("Diffuse", (grey,) * 3) for _ in range(2))
        nodes, link = floor.node_tree.nodes, floor.node_tree.links.new
        checker, place = nodes.new("ShaderNodeTexChecker"), nodes.new("ShaderNodeVectorMath")
        place.inputs[1].default_value = (0.13, 0.21, 0.1)
        link(nodes.new("ShaderNodeNewGeometry").outputs["Position"], place.inputs[0])
        link(place.outputs[0], checker.inputs[0])
        link(checker.outputs[0], nodes["Shader"].inputs[0])
        checker.inputs[1].default_value = (grey, grey, grey, 1)
        checker.inputs[2].default_value = (*[grey * random.uniform(0.2, 0.5)] * 3, 1)
        checker.inputs[3].default_value = random.uniform(1.2, 3)
        for obj in bpy.data.objects:
            if obj.name.startswith(("Floor", "Wall")):
                obj.data.materials[0] = floor if obj.name == "Floor" else wall
        scene.cycles.max_bounces, scene.cycles.use_light_tree = 3, False
        scene.cycles.denoising_prefilter, scene.cycles.denoising_quality = "NONE", "FAST"
        truth.equirect_camera(room.capture_point, room.world_from_panorama)
        return truth.render((1024, 512), 6)


def strokes_in(room):
    """Return one stroke on each surface. Those on the floor and the ceiling go halfway to the walls, in any room."""
    rays = np.array([(1, 0.6, 1e-9), (-1, -0.4, 1e-9)])
    ends = rays[:, :2] * room.trace(room.capture_point, rays)[0][:, None] / 2
    levels = {FLOOR: 0, CEILING: room.height}
    return surface_strokes(room) | {key: {"points": room.uv(ends, z), "radius": 1.0} for key, z in levels.items()}


TUNED_ON = (*map(Recipe, (0, 1, 2, 3, 4, 5, 15, 16, 17, 27, 28, 29)), *map(Chequered, (50, 51, 52)))
# Empty rooms of each plan, half of them patterned.
HELD_OUT = tuple(map(Recipe, (*range(120, 126), *range(132, 138))))
HELD_OUT_CHEQUERED = tuple(map(Chequered, (150, 151, 152)))
