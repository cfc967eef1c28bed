"""Baking a stage's projection into textures on its own UV map."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import bpy
import numpy as np

from ....core.arrays import Array, Image
from ....core.geometry.mesh import Shell, Surface
from ....core.steps import Step, Steps
from ...common.bake import SCRATCH_NAME, bake, bake_scene
from ...common.data import temporary_data
from ...common.images import float_image
from ...common.meshes import mesh_object, set_uv, surface_of, uv_of
from ...common.nodes import Graph, Socket
from ...stage.geometry.surfaces import UV_NAME
from ...stage.model import Stage
from ...stage.roles import surface_materials
from ...stage.shading.projection import ShaderInputs, openings_of, projection, shading_point_of, shown_by
from ...stage.shading.shaders import albedo_of, edited, irradiance_of, leftover
from ...stage.shading.update import shader_inputs_of

# A tour blends its panoramas at random along their seams.
_SEAM_SAMPLES = 8
# Builds the nodes of what is baked, given whether the meshes are supports.
_Value = Callable[[Graph, ShaderInputs, bool], Socket | float]


@dataclass(frozen=True, eq=False)
class TexturedMesh:
    """A rendered mesh of the stage, in the stage's frame. `rest` is where each vertex's picture comes from."""

    name: str
    surface: Surface
    rest: Array
    uv: Array
    is_support: bool
    source: bpy.types.Object


@dataclass(frozen=True, eq=False)
class Textures:
    """The baked textures, top row first. `opacity` is None where nothing is open."""

    emission: Image
    albedo: Image
    opacity: Image | None


def textured_objects(stage: Stage, scene: bpy.types.Scene) -> list[bpy.types.Object]:
    """List the objects that show the stage's picture."""
    materials = surface_materials(stage)
    return [obj for obj in scene.objects if any(slot.material in materials for slot in obj.material_slots)]


def textured_meshes(stage: Stage, scene: bpy.types.Scene, depsgraph: bpy.types.Depsgraph) -> list[TexturedMesh]:
    """Evaluate the rendered objects that show the stage's picture."""
    materials = surface_materials(stage)
    meshes = []
    for obj in textured_objects(stage, scene):
        evaluated = obj.evaluated_get(depsgraph)
        mesh = None if obj.hide_render else evaluated.to_mesh()
        if mesh and len(mesh.polygons) and UV_NAME in mesh.uv_layers:
            material = next(slot.material for slot in obj.material_slots if slot.material in materials)
            surface_role, frozen = materials[material]
            surface = surface_of(mesh, np.linalg.solve(stage.matrix, np.array(evaluated.matrix_world)))
            rest = surface.polygons.rest if frozen and surface.polygons.rest is not None else surface.polygons.vertices
            name = obj.name.removesuffix(" Stand-in")
            meshes.append(TexturedMesh(name, surface, rest, uv_of(mesh, UV_NAME), surface_role.role == "support", obj))
        evaluated.to_mesh_clear()
    return meshes


def bake_textures(
    stage: Stage, meshes: list[TexturedMesh], side: int, white: float, beam: Image | None
) -> Steps[Textures]:
    """Bake the meshes' emission, albedo and opacity, without the stage's exposure and white balance.

    Floors and table tops get an albedo, and emit what that leaves; the rest just emit. Sources are shown no brighter
    than `white`. `beam` is the map of what stands for a hidden sun.
    """
    baked = partial(_bake, stage, meshes, side)
    yield Step(0.0, "Baking the picture")
    emission = baked(lambda graph, inputs, is_support: _emission_and_albedo(graph, inputs, is_support, white, beam)[0])
    yield Step(0.45, "Baking the albedo")
    albedo = baked(lambda graph, inputs, is_support: _emission_and_albedo(graph, inputs, is_support, white, beam)[1])
    if stage.part("opening") is None:
        return Textures(emission, albedo, None)
    yield Step(0.8, "Baking the openings")
    return Textures(emission, albedo, 1 - baked(lambda graph, inputs, _: openings_of(graph, inputs))[..., 0])


def _emission_and_albedo(
    graph: Graph, inputs: ShaderInputs, is_support: bool, white: float, beam: Image | None
) -> tuple[Socket, Socket]:
    point = shading_point_of(graph, inputs)
    seen = graph.vector("MINIMUM", point.views.camera, graph.vector("MAXIMUM", point.residual, (white,) * 3))
    shown = shown_by(graph, inputs, seen, projection(graph, inputs), point.residual, inputs.bounce)
    irradiance = irradiance_of(graph, inputs, point)
    reflected = graph.math("MULTIPLY", graph.math("MULTIPLY", point.trust, point.upward), float(is_support))
    albedo = albedo_of(graph, point.residual, irradiance, reflected)
    if beam is not None:
        as_baked = replace(inputs, maps={**inputs.maps, "beam": float_image(SCRATCH_NAME, beam)})
        irradiance = irradiance_of(graph, as_baked, point)
        # Where that light spills over the patch's edge, the surface is made dark enough to look as it did.
        albedo = graph.vector("MINIMUM", albedo, graph.vector("DIVIDE", point.residual, irradiance))
    return leftover(graph, shown, albedo, edited(graph, inputs, irradiance)), albedo


def _bake(stage: Stage, meshes: list[TexturedMesh], side: int, value: _Value) -> Image:
    """Bake a value into a texture with the proportions of the stage's atlas and a longer side of `side` pixels."""
    inputs = replace(shader_inputs_of(stage, stage.part("source_gain")), root=None, mode="hybrid", frozen=True)
    width, height = inputs.maps["irradiance"].size
    shape = max(8, round(side * height / max(width, height))), max(8, round(side * width / max(width, height)))
    result = np.zeros((*shape, 3), np.float32)
    for is_support in {mesh.is_support for mesh in meshes}:
        own = [mesh for mesh in meshes if mesh.is_support == is_support]
        polygons = Shell(tuple(mesh.surface for mesh in own)).polygons
        rest = np.concatenate([mesh.rest for mesh in own])
        with temporary_data():
            joined = mesh_object(SCRATCH_NAME, replace(polygons, vertices=rest, rest=rest))
            set_uv(joined.data, UV_NAME, np.concatenate([mesh.uv for mesh in own]))
            material = bpy.data.materials.new(SCRATCH_NAME)
            material.cycles.emission_sampling = "NONE"
            graph = Graph(material)
            graph.connect_output("OutputMaterial", graph.shader("Emission", value(graph, inputs, is_support)))
            margin = max(1, side // max(width, height))
            scene = bake_scene(_SEAM_SAMPLES if inputs.tour else 1, [joined])
            texels = bake(scene, [joined], material, shape, margin, type="EMIT", margin_type="EXTEND")
        result = np.where(texels[..., 3:] > 0, texels[..., :3], result)
    return result
