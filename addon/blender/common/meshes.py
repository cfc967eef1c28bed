"""Between arrays and Blender's meshes."""

from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array, Mask
from ...core.geometry.mesh import Polygons, Surface
from .keys import REST


def read_array(items: "bpy.types.bpy_prop_collection[Any]", name: str, dtype: type, width: int = 1) -> Array:
    """Read a property of every item, such as each vertex's "co", with `width` numbers for each."""
    values: Array = np.empty(len(items) * width, dtype)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def polygons_of(mesh: bpy.types.Mesh) -> Polygons:
    rest = mesh.attributes.get(REST)
    is_stored = rest is not None and (rest.domain, rest.data_type) == ("POINT", "FLOAT_VECTOR")
    return Polygons(
        read_array(mesh.vertices, "co", np.float32, 3).astype(np.float64),
        read_array(mesh.loops, "vertex_index", np.int32),
        read_array(mesh.polygons, "loop_total", np.int32),
        read_array(rest.data, "vector", np.float32, 3).astype(np.float64) if is_stored else None,
    )


def surface_of(mesh: bpy.types.Mesh, matrix: Array) -> Surface:
    """Read a mesh under a 4×4 transform, with the triangles that Blender renders."""
    mesh.calc_loop_triangles()
    return Surface(polygons_of(mesh).transformed(matrix), read_array(mesh.loop_triangles, "loops", np.int32, 3))


def fill_mesh(mesh: bpy.types.Mesh, polygons: Polygons) -> bpy.types.Mesh:
    mesh.clear_geometry()
    mesh.vertices.add(len(polygons.vertices))
    mesh.vertices.foreach_set("co", polygons.vertices.astype(np.float32).ravel())
    mesh.loops.add(len(polygons.corners))
    mesh.loops.foreach_set("vertex_index", polygons.corners.astype(np.int32))
    mesh.polygons.add(len(polygons.sizes))
    mesh.polygons.foreach_set("loop_start", polygons.starts.astype(np.int32))
    mesh.update(calc_edges=True)
    mesh.shade_flat()
    set_rest(mesh, polygons.rest)
    return mesh


def shade_smooth(mesh: bpy.types.Mesh, faces: Mask) -> None:
    """Shade the chosen faces smooth, and leave the others as they are."""
    if faces.any():
        mesh.polygons.foreach_set("use_smooth", faces | read_array(mesh.polygons, "use_smooth", bool))


def set_rest(mesh: bpy.types.Mesh, rest: Array | None) -> None:
    """Store where the panorama saw each vertex, which freezes the mesh, or (None) remove that."""
    if REST in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[REST])
    if rest is not None:
        mesh.attributes.new(REST, "FLOAT_VECTOR", "POINT").data.foreach_set("vector", rest.astype(np.float32).ravel())
        mesh.update()


def mesh_object(name: str, polygons: Polygons) -> bpy.types.Object:
    return bpy.data.objects.new(name, fill_mesh(bpy.data.meshes.new(name), polygons))


def set_uv(mesh: bpy.types.Mesh, name: str, uv: Array) -> None:
    layer = mesh.uv_layers.get(name) or mesh.uv_layers.new(name=name, do_init=False)
    layer.data.foreach_set("uv", uv.astype(np.float32).ravel())


def uv_of(mesh: bpy.types.Mesh, name: str) -> Array:
    return read_array(mesh.uv_layers[name].data, "uv", np.float32, 2)
