"""Reading what an object is made of from its shader nodes."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.light_optimization.goals import LobeWeights

_FINISHES = {
    "BSDF_GLASS": LobeWeights(transmission=1),
    "BSDF_REFRACTION": LobeWeights(transmission=1),
    "SUBSURFACE_SCATTERING": LobeWeights(subsurface=1),
    "BSDF_SHEEN": LobeWeights(sheen=1),
    "BSDF_GLOSSY": LobeWeights(metallic=1),
    "BSDF_METALLIC": LobeWeights(metallic=1),
}
_PRINCIPLED = (
    "Transmission Weight",
    "Subsurface Weight",
    "Sheen Weight",
    "Coat Weight",
    "Metallic",
    "Specular IOR Level",
)
_DIFFUSE_COLOURS = {"BSDF_PRINCIPLED": "Base Color", "BSDF_DIFFUSE": "Color", "SUBSURFACE_SCATTERING": "Color"}
# The group nodes that lead to a node, outermost first.
Path = tuple[Any, ...]


def _named(sockets: Any, identifier: str) -> Any:
    return next((socket for socket in sockets if socket.identifier == identifier), None)


def _link_to(socket: Any) -> Any:
    return next((link for link in socket.links if link.is_valid and not link.is_muted), None)


def _source(socket: Any, path: Path) -> tuple[Any, Path]:
    """The output that feeds an input, through reroutes, groups and muted nodes; or the input that holds its value."""
    while link := _link_to(socket):
        node, output = link.from_node, link.from_socket
        if node.mute or node.type == "REROUTE":
            before = next((each.from_socket for each in node.internal_links if each.to_socket == output), None)
            before = node.inputs[0] if node.type == "REROUTE" else before
        elif node.type == "GROUP_INPUT" and path:
            before, path = _named(path[-1].inputs, output.identifier), path[:-1]
        elif node.type == "GROUP" and node.node_tree:
            ends = [each for each in node.node_tree.nodes if each.type == "GROUP_OUTPUT" and each.is_active_output]
            before, path = _named(ends[0].inputs, output.identifier) if ends else None, (*path, node)
        else:
            return output, path
        if before is None:
            break
        socket = before
    return socket, path


def _value(socket: Any, path: Path) -> float:
    """A texture counts as one half."""
    source, _ = _source(socket, path)
    if source.is_output and source.node.type not in ("VALUE", "RGB"):
        return 0.5
    return float(np.mean(np.atleast_1d(getattr(source, "default_value", 0.0))[:3]))


def _shaders(socket: Any, share: float, path: Path) -> Iterator[tuple[Any, float, Path]]:
    source, path = _source(socket, path)
    node = source.node
    if not source.is_output or share <= 0:
        return
    if node.type == "MIX_SHADER":
        mix = min(max(_value(node.inputs[0], path), 0.0), 1.0)
        yield from _shaders(node.inputs[1], share * (1 - mix), path)
        yield from _shaders(node.inputs[2], share * mix, path)
    elif node.type == "ADD_SHADER":
        for each in node.inputs:
            yield from _shaders(each, share, path)
    else:
        yield node, share, path


def _has_nodes(material: bpy.types.Material) -> bool:
    return material.node_tree is not None and (bpy.app.version >= (5, 0) or material.use_nodes)


def shaders_of(material: bpy.types.Material | None) -> list[tuple[Any, float, Path]]:
    """The shader nodes that Cycles uses for the surface, each with its share of the mix."""
    output = material.node_tree.get_output_node("CYCLES") if material and _has_nodes(material) else None
    return list(_shaders(output.inputs[0], 1.0, ())) if output else []


def lobe_weights_of(material: bpy.types.Material | None) -> LobeWeights:
    if material and not _has_nodes(material):
        return LobeWeights(metallic=material.metallic, specular=material.specular_intensity)
    shaders = shaders_of(material)
    is_layered = any(node.type == "BSDF_DIFFUSE" and share > 0.3 for node, share, _ in shaders)
    total = np.zeros(len(LobeWeights()))
    for node, share, path in shaders:
        if node.type == "BSDF_PRINCIPLED":
            total += share * np.array([_value(_named(node.inputs, name), path) for name in _PRINCIPLED])
        elif node.type == "BSDF_GLOSSY" and is_layered:
            total += LobeWeights(specular=share)
        else:
            total += share * np.array(_FINISHES.get(node.type, LobeWeights()))
    return LobeWeights(*total.tolist())


def least_roughness(materials: Iterable[bpy.types.Material | None]) -> float:
    """Of the sharpest reflection or refraction among them."""
    values = []
    for node, _, path in (each for material in materials for each in shaders_of(material)):
        if node.type == "BSDF_PRINCIPLED" and _value(_named(node.inputs, "Coat Weight"), path) > 0:
            values.append(_value(_named(node.inputs, "Coat Roughness"), path))
        if node.type != "BSDF_DIFFUSE" and (roughness := _named(node.inputs, "Roughness")):
            values.append(_value(roughness, path))
    return min(values, default=0.0)


def mean_free_path(material: bpy.types.Material | None) -> float | None:
    """How far light travels under the surface, in Blender units."""
    for node, _, path in shaders_of(material):
        prefix = {"BSDF_PRINCIPLED": "Subsurface ", "SUBSURFACE_SCATTERING": ""}.get(node.type)
        if prefix is not None and (not prefix or _value(_named(node.inputs, "Subsurface Weight"), path) > 0):
            radius, scale = (_value(_named(node.inputs, prefix + name), path) for name in ("Radius", "Scale"))
            return radius * scale
    return None


@contextmanager
def without_diffuse(materials: list[bpy.types.Material]) -> Iterator[None]:
    """Blacken the colour under each material's sheen, which Cycles' passes do not tell apart from the sheen."""
    sockets = {
        _named(node.inputs, _DIFFUSE_COLOURS[node.type])
        for material in materials
        for node, _, _ in shaders_of(material)
        if node.type in _DIFFUSE_COLOURS
    }
    with ExitStack() as stack:
        for socket in sockets:
            # A link, unlike a value, also wins over keyframes and drivers.
            tree = socket.id_data
            if link := _link_to(socket):
                stack.callback(tree.links.new, link.from_socket, socket)
            black = tree.nodes.new("ShaderNodeCombineXYZ")
            stack.callback(tree.nodes.remove, black)
            tree.links.new(black.outputs[0], socket)
        yield
