"""Rendering any list of rays: a camera looks at a Ray Portal, each pixel of which starts one of them."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ...core.arrays import Vectors
from ...core.geometry.mesh import Polygons
from ..common.cameras import new_camera
from ..common.data import assign
from ..common.images import float_image
from ..common.keys import PORTAL
from ..common.meshes import mesh_object
from ..common.nodes import Graph
from ..common.passes import set_size, working_copy
from .record import plain_surfaces

# The side of one ray, in scene units, over which Cycles takes the slope of a bump map.
_RAY_WIDTH = 1e-3
# Somewhere that nothing else is likely to be, since the portal must be the first thing that its camera sees.
_ASIDE = np.array([311.0, -277.0, 433.0])


@contextmanager
def ray_viewer(
    scene: bpy.types.Scene, rays: Vectors, samples: int, seed: int = 0, block: tuple[int, int] = (1, 1)
) -> Iterator[bpy.types.Scene]:
    """Make a working copy whose picture has a `block` of (width, height) pixels for each ray.

    `rays` is (2, height, width, 3): origins and unit directions in the world frame. Each side must be at least 4.
    """
    size = (rays.shape[2] * block[0], rays.shape[1] * block[1])
    with plain_surfaces(scene), working_copy(scene, size, samples, seed) as copy:
        set_size(copy, size, size[0] / size[1])
        assign(copy.cycles, use_camera_cull=False, use_distance_cull=False)
        assign(copy.cycles, pixel_filter_type="GAUSSIAN", filter_width=0.01)
        copy.cycles.dicing_camera = scene.cycles.dicing_camera or scene.camera
        copy.cycles.transparent_max_bounces += 1
        _add_portal(copy, rays, _RAY_WIDTH * max(size))
        yield copy


def _add_portal(copy: bpy.types.Scene, rays: Vectors, side: float) -> None:
    copy.camera = new_camera(copy, "PanoStage rays")
    assign(copy.camera.data, type="ORTHO", ortho_scale=side, clip_start=1e-3)
    copy.camera.location = _ASIDE + np.array([0, 0, 0.01])
    corners = side * np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    portal = mesh_object("PanoStage rays", Polygons.from_faces(_ASIDE + corners, [[0, 1, 2, 3]]))
    for kind in ("diffuse", "glossy", "transmission", "volume_scatter", "shadow"):
        setattr(portal, f"visible_{kind}", False)
    copy.collection.objects.link(portal)

    material = bpy.data.materials.new("PanoStage rays")
    graph = Graph(material)
    uv = graph.read("TexCoord", "Window")[0]
    images = (float_image("PanoStage rays", values) for values in rays)
    origin, direction = (
        graph.shader("TexImage", uv, image=image, interpolation="Closest", extension="EXTEND") for image in images
    )
    shader = graph.node("BsdfRayPortal", {"Position": origin, "Direction": direction})
    graph.connect_output("OutputMaterial", shader.outputs[0])
    portal.data.materials.append(material)
    if copy.view_layers[0].material_override:
        _spare_from_override(copy.view_layers[0], portal)


def _spare_from_override(layer: bpy.types.ViewLayer, portal: bpy.types.Object) -> None:
    """Replace a layer's material override, which would cover the portal too, by a copy that is the portal on it."""
    portal[PORTAL] = 1.0
    own = portal.data.materials[0].node_tree
    override = layer.material_override = layer.material_override.copy()
    if override.node_tree is None or (bpy.app.version < (5, 0) and not override.use_nodes):
        graph = Graph(override)
        graph.connect_output("OutputMaterial", graph.shader("BsdfDiffuse", tuple(override.diffuse_color)))
    tree = override.node_tree
    output = tree.get_output_node("CYCLES") or tree.nodes.new("ShaderNodeOutputMaterial")
    mix, is_portal, through, coordinates = (
        tree.nodes.new(f"ShaderNode{kind}") for kind in ("MixShader", "Attribute", "BsdfRayPortal", "TexCoord")
    )
    assign(is_portal, attribute_type="OBJECT", attribute_name=PORTAL)
    for link in (link for link in own.links if link.from_node.type == "TEX_IMAGE"):
        picture = tree.nodes.new("ShaderNodeTexImage")
        assign(picture, image=link.from_node.image, interpolation="Closest", extension="EXTEND")
        tree.links.new(coordinates.outputs["Window"], picture.inputs[0])
        tree.links.new(picture.outputs[0], through.inputs[link.to_socket.identifier])
    for link in output.inputs[0].links:
        tree.links.new(link.from_socket, mix.inputs[1])
    tree.links.new(is_portal.outputs[2], mix.inputs[0])
    tree.links.new(through.outputs[0], mix.inputs[2])
    tree.links.new(mix.outputs[0], output.inputs[0])
