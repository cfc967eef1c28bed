"""Node trees: recovered Principled materials, and the probes that measure the light on a part."""

from collections.abc import Sequence

import bpy
import numpy as np

from ...core.material_recovery.material import DEFAULT_SPECULAR, Material, TexturedMaterial, Tile
from ..common.data import assign
from ..common.images import packed_image
from ..common.nodes import Graph, Socket, Value

# The share of a detailed tile's width over which it fades into the coarse one.
_FADE = 0.02


class _Extension(Graph):
    """Adds to a material's nodes instead of replacing them."""

    def __init__(self, material: bpy.types.Material) -> None:
        self.tree, self._made = material.node_tree, {}


def recovered_material(name: str, look: TexturedMaterial, uv_map: str) -> bpy.types.Material:
    made = bpy.data.materials.new(name)
    graph = Graph(made)
    graph.connect_output("OutputMaterial", _surface(graph, name, look, uv_map))
    made.cycles.emission_sampling = "NONE" if look.glow else "AUTO"
    material = look.material
    assign(made, diffuse_color=(*material.diffuse, 1), roughness=material.roughness, metallic=float(material.metallic))
    return made


def marker_material(uv_map: str) -> bpy.types.Material:
    """It emits its UVs."""
    made = bpy.data.materials.new("PanoStage marker")
    made.cycles.emission_sampling = "NONE"
    graph = Graph(made)
    graph.connect_output("OutputMaterial", graph.shader("Emission", _uv(graph, uv_map)))
    return made


def probe_material(
    gloss: Material, otherwise: TexturedMaterial | bpy.types.Material, uv_map: str, lobes: str
) -> bpy.types.Material:
    """The camera sees the "gloss", a "matte" lobe that is about as strong, or "both", whose light passes then share
    the samples. Other rays see a look, or another material."""
    made = (
        recovered_material("PanoStage probe", otherwise, uv_map)
        if isinstance(otherwise, TexturedMaterial)
        else otherwise.copy()
    )
    graph = _Extension(made)
    output = graph.tree.get_output_node("CYCLES").inputs[0]
    matte = graph.shader("BsdfDiffuse", (*[probe_strength(gloss)] * 3, 1))
    shiny = _principled(graph, gloss, {"Base Color": (*gloss.specular, 1) if gloss.metallic else (0, 0, 0, 1)})
    probe = {"matte": matte, "gloss": shiny, "both": graph.shader("AddShader", shiny, matte)}[lobes]
    mixed = graph.shader("MixShader", *graph.read("LightPath", "Is Camera Ray"), output.links[0].from_socket, probe)
    graph.tree.links.new(mixed, output)
    return made


def probe_strength(gloss: Material) -> float:
    return 1.5 * max(*gloss.specular, DEFAULT_SPECULAR)


def _surface(graph: Graph, name: str, look: TexturedMaterial, uv_map: str) -> Socket:
    inputs: dict[str, Value] = {"Base Color": (*np.clip(look.material.diffuse, 0, 1), 1)}
    for socket, title, tiles in (
        ("Base Color", "Albedo", look.albedo),
        ("Alpha", "Alpha", look.alpha),
        ("Emission Color", "Glow", look.glow),
    ):
        if tiles:
            inputs[socket] = _texture(graph, f"{name} {title}", tiles, uv_map)
    if look.glow:
        # The stage's lamps already give that light.
        (inputs["Emission Strength"],) = graph.read("LightPath", "Is Camera Ray")
    return _principled(graph, look.material, inputs)


def _principled(graph: Graph, material: Material, inputs: dict[str, Value]) -> Socket:
    inputs = inputs | {"Roughness": material.roughness, "Metallic": float(material.metallic)}
    if not material.shines:
        inputs["Specular IOR Level"] = 0.0
    elif not material.metallic:
        strongest = max(material.specular)
        root = min(strongest, 0.95) ** 0.5
        inputs["IOR"] = (1 + root) / (1 - root)
        inputs["Specular Tint"] = (*(each / strongest for each in material.specular), 1)
    node = graph.node("BsdfPrincipled", inputs)
    result: Socket = node.outputs[0]
    return result


def _uv(graph: Graph, uv_map: str) -> Socket:
    return graph.read("UVMap", "UV", uv_map=uv_map)[0]


def _texture(graph: Graph, name: str, tiles: Sequence[Tile], uv_map: str) -> Socket:
    colour = None
    for tile in tiles:
        place = _uv(graph, uv_map)
        if np.any(tile.low != 0) or np.any(tile.high != 1):
            frame = {"Vector": place, "Location": (*tile.low, 0), "Scale": (*(tile.high - tile.low), 1)}
            place = graph.node("Mapping", frame, vector_type="TEXTURE").outputs[0]
        image = packed_image(name if colour is None else f"{name} Detail", tile.rgb)
        texel = graph.node("TexImage", {0: place}, image=image, extension="EXTEND").outputs[0]
        if colour is not None:
            x, y, _ = graph.split(graph.vector("MINIMUM", place, graph.vector("SUBTRACT", (1, 1, 1), place)))
            texel = graph.mix(graph.math("DIVIDE", graph.math("MINIMUM", x, y), _FADE, clamp=True), colour, texel)
        colour = texel
    return colour
