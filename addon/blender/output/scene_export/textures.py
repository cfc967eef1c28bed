"""Baking a stage's projection into textures on its own UV map."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.geometry.mesh import Polygons, Shell, Surface
from ....core.steps import Step, Steps
from ...common.bake import bake, bake_scene
from ...common.data import temporary_data
from ...common.meshes import mesh_object, set_uv, surface_of, uv_of
from ...common.nodes import Graph, Socket
from ...stage.geometry.surfaces import UV_NAME
from ...stage.lamps.edits import bounce_of, list_lamps
from ...stage.model import Stage
from ...stage.shading.projection import ShaderInputs, openings_of, projection, shading_point_of, shown_by
from ...stage.shading.shaders import albedo_of, edited, irradiance_of, leftover
from ...stage.shading.update import shader_inputs_of
from ...stage.surface_materials import surface_materials


@dataclass(frozen=True, eq=False)
class TexturedMesh:
    """A rendered mesh of the stage, in the stage's frame. Its polygons' `rest` is where its picture comes from."""

    name: str
    surface: Surface
    uv: Array
    is_support: bool


@dataclass(frozen=True, eq=False)
class Textures:
    """Top row first. `opacity` is None where nothing is open."""

    emission: Array
    albedo: Array
    opacity: Array | None


def textured_objects(stage: Stage, scene: bpy.types.Scene) -> list[bpy.types.Object]:
    """The meshes that show the stage's picture."""
    materials = surface_materials(stage)
    return [each for each in scene.objects if any(slot.material in materials for slot in each.material_slots)]


def pieces_of(stage: Stage, scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> list[TexturedMesh]:
    materials, pieces = surface_materials(stage), []
    for each in textured_objects(stage, scene):
        evaluated = each.evaluated_get(depsgraph)
        mesh = None if each.hide_render else evaluated.to_mesh()
        if mesh and len(mesh.polygons) and UV_NAME in mesh.uv_layers:
            finish, frozen = next(
                materials[slot.material] for slot in each.material_slots if slot.material in materials
            )
            surface = surface_of(mesh, np.linalg.solve(stage.matrix, np.array(evaluated.matrix_world)))
            rest = surface.polygons.rest if frozen and surface.polygons.rest is not None else surface.polygons.vertices
            surface = replace(surface, polygons=replace(surface.polygons, rest=rest))
            name = each.name.removesuffix(" Stand-in")
            pieces.append(TexturedMesh(name, surface, uv_of(mesh, UV_NAME), finish.role == "support"))
        evaluated.to_mesh_clear()
    return pieces


def bake_textures(stage: Stage, pieces: list[TexturedMesh], side: int, white: float) -> Steps[Textures]:
    """Floors and table tops get an albedo, and emit what that leaves; the rest just emit. Sources are shown no brighter
    than `white`. The stage's exposure and white balance are left out."""

    def baked(value: Callable[[Graph, ShaderInputs, bool], Socket | float]) -> Array:
        return _bake(stage, pieces, side, value)

    yield Step(0.0, "Baking the picture")
    emission = baked(lambda graph, look, supports: _parts(graph, look, supports, white)[0])
    yield Step(0.45, "Baking the albedo")
    albedo = baked(lambda graph, look, supports: _parts(graph, look, supports, white)[1])
    if stage.part("opening") is None:
        return Textures(emission, albedo, None)
    yield Step(0.8, "Baking the openings")
    return Textures(emission, albedo, 1 - baked(lambda graph, look, _: openings_of(graph, look))[..., 0])


def _parts(graph: Graph, look: ShaderInputs, supports: bool, white: float) -> tuple[Socket, Socket]:
    patch = shading_point_of(graph, look)
    seen = graph.vector("MINIMUM", patch.views.camera, graph.vector("MAXIMUM", patch.residual, (white,) * 3))
    shown = shown_by(graph, look, seen, projection(graph, look), patch.residual, look.bounce)
    irradiance = irradiance_of(graph, look, patch)
    share = graph.math("MULTIPLY", graph.math("MULTIPLY", patch.trust, patch.upward), float(supports))
    albedo = albedo_of(graph, patch.residual, irradiance, share)
    return leftover(graph, shown, albedo, edited(graph, look, irradiance)), albedo


def _bake(
    stage: Stage, pieces: list[TexturedMesh], side: int, value: Callable[[Graph, ShaderInputs, bool], Socket | float]
) -> Array:
    look = shader_inputs_of(stage, {"source_gain": stage.part("source_gain")}, tuple(bounce_of(list_lamps(stage))))
    look = replace(look, root=None, mode="hybrid", frozen=True)
    width, height = look.maps["irradiance"].size
    shape = max(8, round(side * height / max(width, height))), max(8, round(side * width / max(width, height)))
    result = np.zeros((*shape, 3), np.float32)
    for supports in {piece.is_support for piece in pieces}:
        own = [piece for piece in pieces if piece.is_support == supports]
        with temporary_data():
            scene, joined = bake_scene(1), mesh_object("PanoStage bake", _joined(own))
            set_uv(joined.data, UV_NAME, np.concatenate([piece.uv for piece in own]))
            scene.collection.objects.link(joined)
            material = bpy.data.materials.new("PanoStage bake")
            material.cycles.emission_sampling = "NONE"
            graph = Graph(material)
            graph.connect_output("OutputMaterial", graph.shader("Emission", value(graph, look, supports)))
            margin = max(1, side // max(width, height))
            found = bake(scene, [joined], material, shape, margin, type="EMIT", margin_type="EXTEND")
        result = np.where(found[..., 3:] > 0, found[..., :3], result)
    return result


def _joined(pieces: list[TexturedMesh]) -> Polygons:
    rest = np.concatenate([np.asarray(piece.surface.polygons.rest) for piece in pieces])
    return replace(Shell(tuple(piece.surface for piece in pieces)).polygons, vertices=rest, rest=rest)
