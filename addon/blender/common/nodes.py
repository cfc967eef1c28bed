"""Shader node trees, written as expressions."""

from collections import Counter
from typing import Any, TypeAlias

import bpy

Socket: TypeAlias = bpy.types.NodeSocket
# A socket to link, or a constant.
Value = Any
_COLUMN_WIDTH, _ROW_HEIGHT = 280, 300


class Graph:
    """A builder for the node tree of a material, world or light. Making one clears that tree."""

    def __init__(self, owner: Any) -> None:
        if owner.node_tree is None or bpy.app.version < (5, 0):
            owner.use_nodes = True
        self.tree: bpy.types.NodeTree = owner.node_tree
        self.tree.animation_data_clear()
        self.tree.nodes.clear()
        self._made: dict[str, Any] = {}

    def node(self, kind: str, inputs: dict[Any, Value] | None = None, **properties: Any) -> Any:
        """Add a node, or return the one that was already made with these inputs and properties."""
        links = {
            key: value.as_pointer() if isinstance(value, bpy.types.NodeSocket) else value
            for key, value in (inputs or {}).items()
        }
        recipe = repr((kind, links, properties))
        if recipe in self._made:
            return self._made[recipe]
        node = self._made[recipe] = self.tree.nodes.new(f"ShaderNode{kind}")
        for name, value in properties.items():
            setattr(node, name, value)
        for key, value in (inputs or {}).items():
            # By identifier, since the names of sockets may be translated.
            socket: Any = node.inputs[key] if isinstance(key, int) else _find(node.inputs, key)
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, socket)
            else:
                socket.default_value = value
        return node

    def read(self, kind: str, *outputs: str, **properties: Any) -> list[Socket]:
        """Return the named outputs of a node that has no inputs."""
        node = self.node(kind, **properties)
        return [_find(node.outputs, name) for name in outputs]

    def math(self, operation: str, *values: Value, clamp: bool = False) -> Socket:
        return self.node("Math", dict(enumerate(values)), operation=operation, use_clamp=clamp).outputs[0]

    def vector(self, operation: str, *values: Value) -> Socket:
        node = self.node("VectorMath", dict(enumerate(values)), operation=operation)
        return node.outputs[1 if operation in ("LENGTH", "DOT_PRODUCT", "DISTANCE") else 0]

    def scale(self, vector: Value, factor: Value) -> Socket:
        return self.node("VectorMath", {0: vector, 3: factor}, operation="SCALE").outputs[0]

    def mix(self, factor: Value, off: Value, on: Value) -> Socket:
        """Interpolate between two vectors or colours."""
        return self.node("Mix", {0: factor, 4: off, 5: on}, data_type="VECTOR").outputs[1]

    def split(self, vector: Value) -> list[Socket]:
        return list(self.node("SeparateXYZ", {0: vector}).outputs)

    def environment(self, image: bpy.types.Image, direction: Value, interpolation: str = "Linear") -> Socket:
        node = self.node("TexEnvironment", {0: direction}, image=image, interpolation=interpolation, label=image.name)
        return node.outputs[0]

    def shader(self, kind: str, *values: Value, **properties: Any) -> Socket:
        """Return the first output of a node, whose first inputs get the values."""
        return self.node(kind, dict(enumerate(values)), **properties).outputs[0]

    def into_frame_of(self, owner: bpy.types.Object, vector: Socket, parts: tuple[str, ...]) -> Socket:
        """Undo an object's "LOC", "ROT" or "SCALE", where a tree has no object coordinates.

        Drivers of this type run without Python, and so without the add-on.
        """
        count = len(self._made)
        node = self.node("Mapping", {0: vector}, vector_type="TEXTURE", label=f"Into {owner.name}")
        # A node that was made before has its drivers, and each further variable would add to their sums.
        for part in parts if len(self._made) > count else ():
            socket = node.inputs[("LOC", "ROT", "SCALE").index(part) + 1]
            for axis, curve in zip("XYZ", socket.driver_add("default_value"), strict=True):
                curve.driver.type = "SUM"
                variable = curve.driver.variables.new()
                variable.type = "TRANSFORMS"
                target = variable.targets[0]
                target.id, target.transform_type, target.rotation_mode = owner, f"{part}_{axis}", "XYZ"
        return node.outputs[0]

    def connect_output(
        self, output: str, shader: Socket, for_eevee: Socket | None = None, displacement: Socket | None = None
    ) -> None:
        """Connect the output nodes, drop what does not lead to them, and lay the rest out in columns."""
        targets = {"ALL": shader} if for_eevee is None else {"CYCLES": shader, "EEVEE": for_eevee}
        moved = {2: displacement} if displacement else {}
        columns = {self.node(output, {0: socket, **moved}, target=target).name: 0 for target, socket in targets.items()}
        sources: dict[str, list[str]] = {node.name: [] for node in self.tree.nodes}
        for link in self.tree.links:
            sources[link.to_node.name].append(link.from_node.name)
        # Nodes were made in order, so each one's users come after it.
        for name in reversed(sources):
            if name not in columns:
                continue
            for source in sources[name]:
                columns[source] = max(columns.get(source, 0), columns[name] + 1)
        rows: Counter[int] = Counter()
        for name in sources:
            node = self.tree.nodes[name]
            if name in columns:
                node.location = (-_COLUMN_WIDTH * columns[name], -_ROW_HEIGHT * rows[columns[name]])
                rows[columns[name]] += 1
            else:
                self.tree.nodes.remove(node)


def _find(sockets: Any, identifier: str) -> Any:
    return next(socket for socket in sockets if socket.identifier == identifier)


def plain_material(name: str, colour: tuple[float, ...], inputs: dict[str, Any]) -> bpy.types.Material:
    """Make a Principled BSDF of one colour, with those further inputs."""
    material = bpy.data.materials.new(name)
    material.diffuse_color, material.metallic = (*colour, 1), inputs.get("Metallic", 0)
    graph = Graph(material)
    graph.connect_output(
        "OutputMaterial", graph.node("BsdfPrincipled", {"Base Color": (*colour, 1), **inputs}).outputs[0]
    )
    return material
