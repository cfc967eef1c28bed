"""A hidden sun in a baked scene. The textures leave to it just the light that it brings, so its patch stays sharp."""

from dataclasses import dataclass, replace

import bpy
import numpy as np
from mathutils import Matrix

from ....core.arrays import Image, length, tangents
from ....core.geometry.mesh import Polygons
from ....core.lighting.beam_stand_ins import beam_spots, card_of, holes_of, spots_mask
from ....core.lighting.emitters import Emitter
from ...common.data import assign
from ...common.images import pixels_of
from ...common.keys import BEAM, KIND
from ...common.meshes import mesh_object
from ...common.nodes import plain_material
from ...common.visibility import RAY_KINDS
from ...stage.geometry.surfaces import source_of
from ...stage.lamps.lights import Gobo
from ...stage.lamps.photographed import shine_through
from ...stage.model import Stage
from .lights import beam_irradiance, moved
from .textures import TexturedMesh


@dataclass(frozen=True, eq=False)
class BakedSun:
    """A sun behind a `card` in the stage's frame, or else spots. `beam` is the map of the light that they give."""

    emitters: list[Emitter]
    beam: Image
    card: Polygons | None = None


def baked_sun(
    stage: Stage, meshes: list[TexturedMesh], depsgraph: bpy.types.Depsgraph, *, has_card: bool, portable: bool
) -> BakedSun | None:
    """Return what stands for the stage's hidden sun, if it has one that is on."""
    light = next((light for light in stage.generated("lamp").values() if BEAM in light and not light.hide_render), None)
    if light is None or (image := stage.part("beam")) is None:
        return None
    gobo, beam, irradiance = (
        Gobo.of(light),
        pixels_of(image)[::-1, :, :3].copy(),
        beam_irradiance(stage, light, depsgraph),
    )
    # Where the sun does not shine, the map has no depth.
    beam[beam[..., 0] <= 0.05, 1] = -1e6
    if has_card and meshes:
        is_open, factor = holes_of(beam[..., 0])
        beam[..., 0] = is_open * factor
        middle = gobo.shafts[:, :3].mean(axis=0)
        angle = 2 * np.arctan(light.data.shadow_soft_size / stage.scale / length(np.array(light.location) - middle))
        sun = Emitter(light.name, "sun", middle, tangents(-gobo.direction), irradiance * factor, angle=float(angle))
        card = card_of(is_open, gobo.matrix, np.concatenate([mesh.surface.polygons.vertices for mesh in meshes]))
        return BakedSun([moved(sun, stage.matrix)], beam[::-1], card)
    beam[..., 0] = spots_mask(gobo.shafts, gobo.matrix, beam.shape[:2], portable)
    spots = beam_spots(light.name, gobo.shafts, gobo.direction, irradiance, portable)
    return BakedSun([moved(replace(spot, size=(0.01, 0.01)), stage.matrix) for spot in spots], beam[::-1])


def add_card(
    stage: Stage, card: Polygons, sun: bpy.types.Object, baked: dict[bpy.types.Object, TexturedMesh]
) -> bpy.types.Object:
    """Make a card that only casts shadows, and let the sun through all of the `baked` meshes but the things."""
    obj = mesh_object("Stage Sun Card", card)
    obj.data.materials.append(plain_material(obj.name, (0, 0, 0), {"IOR": 1.0}))
    assign(obj, matrix_world=Matrix(stage.matrix.tolist()), display_type="BOUNDS")
    assign(obj, **{f"visible_{kind}": kind == "shadow" for kind in RAY_KINDS})
    kinds = {
        made: (source_of(mesh.source) or mesh.source).get(KIND, mesh.source.get(KIND)) for made, mesh in baked.items()
    }
    shine_through(sun, (made for made, kind in kinds.items() if kind != "thing"))
    return obj
