"""Generated homes: artists' furniture in a room that is lit as real ones are, photographed like an artist's room.

The furniture is from Sweet Home 3D's libraries and Poly Haven (CC0 and CC BY 3.0).
"""

from dataclasses import dataclass

import bpy
import numpy as np

from . import truth
from .artists import ArtistsRoom
from .daylit import Daylit, Opening
from .files import shared_file
from .generated import tilt
from .rooms import Room

LIGHTS = ("blinds, sun", "sky", "blinds", "sun", "shaded lamps", "curtains", "low sky", "blinds, sun")
BY_WALLS = {"sofa": 6, "cabinet": 4, "armchair": 4, "shelf": 2, "plant": 3}
# The metres between two pieces of furniture.
GAP = 0.1


@dataclass(frozen=True)
class Home(ArtistsRoom):
    """The `seed` decides all. Each in turn has the next of the `LIGHTS`."""

    seed: int = 0

    @classmethod
    def of(cls, seed):
        random = np.random.default_rng([seed, 0])
        size, height = random.uniform((3.9, 4.4), (5, 6.2)).round(2).tolist(), round(random.uniform(1.3, 1.65), 2)
        return cls(f"home-{seed}", (0, 0), tuple(size), height, seed)

    @property
    def light(self):
        return LIGHTS[self.seed % len(LIGHTS)]

    @property
    def world_from_panorama(self):
        return tilt(*np.random.default_rng([self.seed, 1]).uniform((1, 0, 0), (5, 360, 360)))

    def _open(self):
        random = np.random.default_rng([self.seed, 2])
        daylit = self._daylit(random)
        scene = daylit.build()
        self._paint(random)
        if self.light == "curtains":
            _add_curtains(daylit)
        self._furnish(random, daylit)
        return scene

    def _daylit(self, random):
        (width, length), height = self.high, random.uniform(2.5, 3.1)
        room = Room(self.name, ((0, 0), (width, 0), (width, length), (0, length)), (), (), height)
        count, sill = random.integers(1, 4), random.choice([0.15, 0.85, 1.0])
        edges = np.linspace(random.uniform(0.2, 0.9), length - random.uniform(0.2, 1.4), count + 1)
        spans = zip(edges[:-1] + 0.15, edges[1:] - 0.15, strict=True)
        windows = tuple(Opening(1, span, (sill, height - 0.35)) for span in spans)
        azimuth, elevation = random.uniform(-0.9, 0.9), random.uniform(0.25, 0.8)
        sun = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
        return Daylit(
            windows,
            recess=random.uniform(0.12, 0.35),
            sky=(0.3, 0.4, 0.7) if self.light == "shaded lamps" else (6, 7, 9),
            ground=1.0 if self.light == "low sky" else random.uniform(0.08, 0.5),
            slats=random.uniform(-35, 35) if "blinds" in self.light else None,
            sun=tuple(sun * random.uniform(40, 120)) if "sun" in self.light else None,
            gloss=random.uniform(0.1, 0.35) if random.random() < 0.5 else None,
            mirror=Opening(3, (1.2, 2.4), (1.1, 2)) if random.random() < 0.3 else None,
            room=room,
        )

    @staticmethod
    def _paint(random):
        """Give one wall a colour of its own, and the floor another brightness."""
        colour = truth.material("Diffuse", random.uniform(0.1, 0.6) * np.exp(random.normal(0, 0.25, 3)))
        for obj in bpy.context.scene.objects:
            if obj.name.startswith("Wall") and max(corner.co.y for corner in obj.data.vertices) < 1e-6:
                obj.data.materials[0] = colour
        planks = bpy.data.objects["Floor"].data.materials[0].node_tree.nodes["Brick Texture"]
        floor = random.uniform(0.08, 0.5) * np.array([1, 0.75, 0.5]) ** random.random()
        for name, factor in (("Color1", 0.8), ("Mortar", 0.5), ("Color2", 1.2)):
            planks.inputs[name].default_value = (*floor * factor, 1)

    def _furnish(self, random, daylit):
        size, taken = np.array(self.high), []

        def stand(kind, number, centre, turns, is_free=False):
            obj = piece(f"{kind}.{number}")
            half = np.roll(obj.dimensions[:2], turns) / 2
            centre = np.clip(centre, half + 0.04, size - half - 0.04)
            if is_free or all((np.abs(centre - at) > half + reach + GAP).any() for at, reach in taken):
                obj.location, obj.rotation_euler = (*centre, 0), (0, 0, turns * np.pi / 2)
                bpy.context.scene.collection.objects.link(obj)
                taken.append((centre, half))
            return centre, half

        centre, half = stand("table", random.integers(1, 6), size * random.uniform((0.35, 0.2), (0.65, 0.35)), 0)
        chair = random.integers(1, 5)
        for side, turns in ((1, 0), (-1, 2)):
            stand("chair", chair, np.add(centre, (0, side * (half[1] + 0.1))), turns, True)
        for kind, count in BY_WALLS.items():
            wall = random.choice([0, 2, 3])
            a, b = daylit.room.walls()[wall]
            stand(kind, random.integers(1, count + 1), a + (b - a) * random.random(), (wall + 2) % 4)
        if self.light == "shaded lamps":
            for place in (centre, size * (0.4, 0.75)):
                _add_shaded_lamp((*place, daylit.room.height - 0.7), random.uniform(0.1, 0.5))


# These were set aside before any tuning.
HELD_OUT = tuple(map(Home.of, range(96, 102)))


def piece(name):
    with bpy.data.libraries.load(str(shared_file("rooms/furniture.blend"))) as (_, loaded):
        loaded.objects = [name]
    return loaded.objects[0]


def _translucent(share):
    cloth = truth.material("Diffuse", (0.8, 0.78, 0.7))
    tree = cloth.node_tree
    through, mix = tree.nodes.new("ShaderNodeBsdfTranslucent"), tree.nodes.new("ShaderNodeMixShader")
    mix.inputs[0].default_value = share
    tree.links.new(tree.nodes["Shader"].outputs[0], mix.inputs[1])
    tree.links.new(through.outputs[0], mix.inputs[2])
    tree.links.new(mix.outputs[0], tree.nodes["Material Output"].inputs[0])
    return cloth


def _add_curtains(daylit):
    """Hang folded cloth before both sides of each window."""
    cloth = _translucent(0.4)
    for window in daylit.windows:
        for edge in window.along:
            for fold, along in enumerate(edge + 0.07 * np.arange(-4, 4)):
                strip = Opening(window.wall, (along, along + 0.07), (0.05, window.heights[1] + 0.15))
                near, far = (daylit.corners(strip, -0.1 - 0.07 * (end % 2)) for end in (fold, fold + 1))
                truth.add_face("Curtain", [*near[:2], *far[2:]], cloth)


def _add_shaded_lamp(place, share):
    """Hang a bulb in a drum that is open above and below."""
    bpy.ops.mesh.primitive_cylinder_add(radius=0.2, depth=0.28, end_fill_type="NOTHING", location=place)
    bpy.context.object.data.materials.append(_translucent(share))
    bulb = bpy.data.objects.new("Bulb", bpy.data.lights.new("Bulb", "POINT"))
    bulb.location, bulb.data.energy, bulb.data.shadow_soft_size, bulb.data.color = place, 120, 0.04, (1, 0.85, 0.65)
    bpy.context.scene.collection.objects.link(bulb)
