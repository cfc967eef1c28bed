"""Node trees: recovered Principled materials, and the probes that measure the light on a part."""

from collections.abc import Sequence
from typing import Literal

import bpy
import numpy as np

from ...core.image.colour import ior_from_reflectance
from ...core.material_recovery.material import DEFAULT_SPECULAR, Material, TexturedMaterial, Tile
from ..common.data import assign
from ..common.images import packed_image
from ..common.nodes import Graph, Socket, Value

Lobes = Literal["matte", "gloss", "both"]
# The fraction of a detailed tile's width over which it fades into the coarse one.
_FADE = 0.02


class _ExistingGraph(Graph):
    """A graph that adds to a material's nodes instead of replacing them."""

    def __init__(self, material: bpy.types.Material) -> None:
        self.tree, self._made = material.node_tree, {}


def _new_material(name: str, emission_sampling: Literal["NONE", "AUTO"]) -> tuple[bpy.types.Material, Graph]:
    made = bpy.data.materials.new(name)
    made.cycles.emission_sampling = emission_sampling
    return made, Graph(made)


def recovered_material(name: str, textured: TexturedMaterial, uv_map: str) -> bpy.types.Material:
    made, graph = _new_material(name, "NONE" if textured.glow else "AUTO")
    material = textured.material
    inputs: dict[str, Value] = {"Base Color": (*np.clip(material.diffuse, 0, 1), 1)}
    if textured.albedo:
        inputs["Base Color"] = _texture(graph, f"{name} Albedo", textured.albedo, uv_map)
    if textured.alpha:
        inputs["Alpha"] = _texture(graph, f"{name} Alpha", textured.alpha, uv_map)
    if textured.glow:
        inputs["Emission Color"] = _texture(graph, f"{name} Glow", textured.glow, uv_map)
        # The stage's lamps already give that light.
        (inputs["Emission Strength"],) = graph.read("LightPath", "Is Camera Ray")
    graph.connect_output("OutputMaterial", _principled(graph, material, inputs))
    assign(made, diffuse_color=(*material.diffuse, 1), roughness=material.roughness, metallic=float(material.metallic))
    return made


def marker_material(uv_map: str) -> bpy.types.Material:
    """Make a material that emits its UVs."""
    made, graph = _new_material("PanoStage marker", "NONE")
    graph.connect_output("OutputMaterial", graph.shader("Emission", _uv(graph, uv_map)))
    return made


def mirror_material() -> bpy.types.Material:
    """Make a mirror that emits the direction of the camera's ray, mapped to the range from 0 to 1."""
    made, graph = _new_material("PanoStage mirror", "NONE")
    direction = graph.vector("MULTIPLY_ADD", *graph.read("NewGeometry", "Incoming"), (-0.5,) * 3, (0.5,) * 3)
    glow = graph.shader("Emission", direction, *graph.read("LightPath", "Is Camera Ray"))
    mirror = graph.shader("BsdfAnisotropic", (1, 1, 1, 1), 0.0)
    graph.connect_output("OutputMaterial", graph.shader("AddShader", glow, mirror))
    return made


def probe_material(
    gloss: Material, elsewhere: TexturedMaterial | bpy.types.Material, uv_map: str, lobes: Lobes
) -> bpy.types.Material:
    """Make a material whose `lobes` only the camera sees; other rays see `elsewhere`.

    The "matte" lobe is about as strong as the "gloss", so that with "both" their light passes share the samples.
    """
    if isinstance(elsewhere, TexturedMaterial):
        made = recovered_material("PanoStage probe", elsewhere, uv_map)
    else:
        made = elsewhere.copy()
    graph = _ExistingGraph(made)
    output = graph.tree.get_output_node("CYCLES").inputs[0]
    matte = graph.shader("BsdfDiffuse", (*[probe_strength(gloss)] * 3, 1))
    shiny = _principled(graph, gloss, {"Base Color": (*gloss.specular, 1) if gloss.metallic else (0, 0, 0, 1)})
    probe = {"matte": matte, "gloss": shiny, "both": graph.shader("AddShader", shiny, matte)}[lobes]
    mixed = graph.shader("MixShader", *graph.read("LightPath", "Is Camera Ray"), output.links[0].from_socket, probe)
    graph.tree.links.new(mixed, output)
    return made


def probe_strength(gloss: Material) -> float:
    return 1.5 * max(*gloss.specular, DEFAULT_SPECULAR)


def _principled(graph: Graph, material: Material, inputs: dict[str, Value]) -> Socket:
    inputs = inputs | {"Roughness": material.roughness, "Metallic": float(material.metallic)}
    if not material.shines:
        inputs["Specular IOR Level"] = 0.0
    elif not material.metallic:
        strongest = max(material.specular)
        inputs["IOR"] = ior_from_reflectance(strongest, most=0.95)
        inputs["Specular Tint"] = (*(value / strongest for value in material.specular), 1)
    return graph.node("BsdfPrincipled", inputs).outputs[0]


def _uv(graph: Graph, uv_map: str) -> Socket:
    return graph.read("UVMap", "UV", uv_map=uv_map)[0]


def _texture(graph: Graph, name: str, tiles: Sequence[Tile], uv_map: str) -> Socket:
    colour = None
    for tile in tiles:
        position = _uv(graph, uv_map)
        if np.any(tile.low != 0) or np.any(tile.high != 1):
            frame = {"Vector": position, "Location": (*tile.low, 0), "Scale": (*(tile.high - tile.low), 1)}
            position = graph.node("Mapping", frame, vector_type="TEXTURE").outputs[0]
        image = packed_image(name if colour is None else f"{name} Detail", tile.rgb)
        texel = graph.node("TexImage", {0: position}, image=image, extension="EXTEND").outputs[0]
        if colour is not None:
            x, y, _ = graph.split(graph.vector("MINIMUM", position, graph.vector("SUBTRACT", (1, 1, 1), position)))
            texel = graph.mix(graph.math("DIVIDE", graph.math("MINIMUM", x, y), _FADE, clamp=True), colour, texel)
        colour = texel
    assert colour is not None
    return colour
