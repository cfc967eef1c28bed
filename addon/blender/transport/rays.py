"""Transport to any list of rays, and so to any surface points, each seen from its own direction.

A camera looks at a Ray Portal, each pixel of which starts one of the rays.
"""

import hashlib
import math
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ...core.arrays import Array, unit
from ...core.geometry.mesh import Polygons
from ...core.steps import Steps
from ...core.transport.cells import DirectionCells
from ...core.transport.recording import Recording
from ..common.cameras import new_camera
from ..common.checks import check_meshes
from ..common.data import assign
from ..common.images import float_image
from ..common.keys import PORTAL
from ..common.meshes import mesh_object
from ..common.nodes import Graph, Socket
from ..common.passes import set_size, working_copy
from .fingerprint import fingerprint
from .record import Viewer, cached_recording, plain_surfaces, record_for

# The side of one ray, in scene units, over which Cycles takes the slope of a bump map.
_RAY_WIDTH = 1e-3
# Somewhere that nothing else is likely to be, since the portal must be the first thing that its camera sees.
_ASIDE = np.array([311.0, -277.0, 433.0])
# A ray that meets a vertex or an edge exactly is shadowed by the next face.
_OFF_THE_EDGE = np.array([0.0057, 0.0031, 0.0076])


def record_points(
    scene: bpy.types.Scene,
    positions: Array,
    toward_viewer: Array,
    *,
    distance: float = 0.01,
    cells: DirectionCells | None = None,
    paths: int = 256,
) -> Steps[Recording]:
    """The transport to (n, 3) surface points, each seen from `distance` away along its vector, such as its normal.

    The picture is one row of n pixels. It is kept until the scene changes, so do not write to its arrays.
    """
    check_meshes(scene)
    backward = unit(np.asarray(toward_viewer, np.float64))
    rays = np.stack([positions + distance * (backward + _OFF_THE_EDGE), -backward])
    key = (fingerprint(scene), hashlib.blake2b(rays.tobytes()).digest(), paths)
    return (yield from cached_recording(key, _record_rays(scene, rays, paths), cells))


def _record_rays(scene: bpy.types.Scene, rays: Array, paths: int) -> Steps[Recording]:
    count = rays.shape[1]
    side = max(4, math.isqrt(count - 1) + 1)
    origins, directions = (np.resize(each, (side, side, 3)) for each in rays)
    return (yield from record_for(ray_viewer(scene, origins, directions), paths)).first(count)


def ray_viewer(scene: bpy.types.Scene, origins: Array, directions: Array) -> Viewer:
    """For (height, width, 3) origins and unit directions in the world frame; each side must be at least 4."""
    height, width = origins.shape[:2]

    @contextmanager
    def staged(across: int, down: int, samples: int, seed: int) -> Iterator[bpy.types.Scene]:
        size = (width * across, height * down)
        with plain_surfaces(scene), working_copy(scene, size, samples, seed) as copy:
            set_size(copy, size, size[0] / size[1])
            assign(copy.cycles, use_camera_cull=False, use_distance_cull=False)
            assign(copy.cycles, pixel_filter_type="GAUSSIAN", filter_width=0.01)
            copy.cycles.dicing_camera = scene.cycles.dicing_camera or scene.camera
            copy.cycles.transparent_max_bounces += 1
            _add_portal(copy, origins, directions, _RAY_WIDTH * max(size))
            yield copy

    return Viewer((height, width), staged, lambda _: -directions)


def _add_portal(copy: bpy.types.Scene, origins: Array, directions: Array, side: float) -> None:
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
    position, direction = (_per_pixel(graph, values) for values in (origins, directions))
    graph.connect_output(
        "OutputMaterial", graph.node("BsdfRayPortal", {"Position": position, "Direction": direction}).outputs[0]
    )
    portal.data.materials.append(material)
    if copy.view_layers[0].material_override:
        _spare_from_override(copy.view_layers[0], portal)


def _spare_from_override(layer: bpy.types.ViewLayer, portal: bpy.types.Object) -> None:
    """A layer's material override would cover the portal too, so a copy of it becomes the portal on that object."""
    portal[PORTAL] = 1.0
    own = portal.data.materials[0].node_tree
    override = layer.material_override = layer.material_override.copy()
    if override.node_tree is None or (bpy.app.version < (5, 0) and not override.use_nodes):
        colour, graph = tuple(override.diffuse_color), Graph(override)
        graph.connect_output("OutputMaterial", graph.shader("BsdfDiffuse", colour))
    tree = override.node_tree
    if (output := tree.get_output_node("CYCLES")) is None:
        output = tree.nodes.new("ShaderNodeOutputMaterial")
    mix, is_portal, through, place = (
        tree.nodes.new(f"ShaderNode{kind}") for kind in ("MixShader", "Attribute", "BsdfRayPortal", "TexCoord")
    )
    assign(is_portal, attribute_type="OBJECT", attribute_name=PORTAL)
    for link in (link for link in own.links if link.from_node.type == "TEX_IMAGE"):
        picture = tree.nodes.new("ShaderNodeTexImage")
        assign(picture, image=link.from_node.image, interpolation="Closest", extension="EXTEND")
        tree.links.new(place.outputs["Window"], picture.inputs[0])
        tree.links.new(picture.outputs[0], through.inputs[link.to_socket.identifier])
    for link in output.inputs[0].links:
        tree.links.new(link.from_socket, mix.inputs[1])
    tree.links.new(is_portal.outputs[2], mix.inputs[0])
    tree.links.new(through.outputs[0], mix.inputs[2])
    tree.links.new(mix.outputs[0], output.inputs[0])


def _per_pixel(graph: Graph, values: Array) -> Socket:
    image = float_image("PanoStage rays", values)
    place = graph.read("TexCoord", "Window")[0]
    result: Socket = graph.node(
        "TexImage", {0: place}, image=image, interpolation="Closest", extension="EXTEND"
    ).outputs[0]
    return result
