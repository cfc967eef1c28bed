"""Reading a material's shader nodes as Cycles does: through groups, reroutes, muted nodes and Mix Shaders."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import bpy
import numpy as np
from bpy.types import Node, NodeLink, NodeSocket

# The group nodes that lead to a node, outermost first.
GroupPath: TypeAlias = tuple[Node, ...]
# What an input counts as when a texture or a calculation drives it (chosen).
_DRIVEN_VALUE = 0.5


class SurfaceShader(NamedTuple):
    """A shader node of a material's surface, with its fraction of the mix."""

    node: Node
    fraction: float
    groups: GroupPath

    def has_input(self, identifier: str) -> bool:
        return _find(self.node.inputs, identifier) is not None

    def socket(self, identifier: str) -> NodeSocket:
        return next(socket for socket in self.node.inputs if socket.identifier == identifier)

    def value(self, identifier: str) -> float:
        """Return an input's value; of a colour or vector, its mean. A texture counts as one half."""
        return _value(self.socket(identifier), self.groups)


def uses_nodes(material: bpy.types.Material) -> bool:
    return material.node_tree is not None and (bpy.app.version >= (5, 0) or material.use_nodes)


def shaders_of(material: bpy.types.Material | None, *, volume: bool = False) -> list[SurfaceShader]:
    """Return the shaders that Cycles mixes for a material's surface, or for its `volume`."""
    output = material.node_tree.get_output_node("CYCLES") if material and uses_nodes(material) else None
    return list(_shaders(output.inputs[1 if volume else 0], 1.0, ())) if output else []


def emits(material: bpy.types.Material | None) -> bool:
    """Return whether a material's surface or volume gives off light."""
    prefixes = {"EMISSION": "", "BSDF_PRINCIPLED": "Emission "}
    return any(
        all(shader.value(prefixes[shader.node.type] + name) > 0 for name in ("Color", "Strength"))
        for shader in shaders_of(material) + shaders_of(material, volume=True)
        if shader.node.type in prefixes
    )


def active_link(socket: NodeSocket) -> NodeLink | None:
    return next((link for link in socket.links or () if link.is_valid and not link.is_muted), None)


def _find(sockets: Iterable[NodeSocket], identifier: str) -> NodeSocket | None:
    return next((socket for socket in sockets if socket.identifier == identifier), None)


def _source(socket: NodeSocket, groups: GroupPath) -> tuple[NodeSocket, GroupPath]:
    """Follow an input's links to the output that feeds it, or to the input that holds its value."""
    while link := active_link(socket):
        node, output = link.from_node, link.from_socket
        before: NodeSocket | None
        if node.type == "REROUTE":
            before = node.inputs[0]
        elif node.mute:
            before = next((bypass.from_socket for bypass in node.internal_links if bypass.to_socket == output), None)
        elif node.type == "GROUP_INPUT" and groups:
            before = _find(groups[-1].inputs, output.identifier)
            groups = groups[:-1]
        elif node.type == "GROUP" and node.node_tree:
            ends = [end for end in node.node_tree.nodes if end.type == "GROUP_OUTPUT" and end.is_active_output]
            before = _find(ends[0].inputs, output.identifier) if ends else None
            groups = (*groups, node)
        else:
            return output, groups
        if before is None:
            break
        socket = before
    return socket, groups


def _value(socket: NodeSocket, groups: GroupPath) -> float:
    source, _ = _source(socket, groups)
    if source.is_output and source.node.type not in ("VALUE", "RGB"):
        return _DRIVEN_VALUE
    return float(np.mean(np.atleast_1d(getattr(source, "default_value", 0.0))[:3]))


def _shaders(socket: NodeSocket, fraction: float, groups: GroupPath) -> Iterator[SurfaceShader]:
    source, groups = _source(socket, groups)
    node = source.node
    if not source.is_output or fraction <= 0:
        return
    if node.type == "MIX_SHADER":
        mix = min(max(_value(node.inputs[0], groups), 0.0), 1.0)
        yield from _shaders(node.inputs[1], fraction * (1 - mix), groups)
        yield from _shaders(node.inputs[2], fraction * mix, groups)
    elif node.type == "ADD_SHADER":
        for term in node.inputs:
            yield from _shaders(term, fraction, groups)
    else:
        yield SurfaceShader(node, fraction, groups)
