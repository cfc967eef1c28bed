"""What objects are made of, and the goals that this suggests."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

import bpy
import numpy as np

from ...core.arrays import Mask
from ...core.light_optimization.goals import Goal, LobeWeights
from ...core.transport.recording import Surfaces
from ..common.checks import picture_size, rendered_objects
from ..common.shader_reading import SurfaceShader, active_link, shaders_of, uses_nodes
from ..stage.geometry.surfaces import member_objects
from ..stage.model import Stage
from ..transport.record import record_surfaces
from .geometry import depsgraph_of, mask_of, materials_by_area, part_names

_LOBES = {
    "BSDF_GLASS": LobeWeights(transmission=1),
    "BSDF_REFRACTION": LobeWeights(transmission=1),
    "SUBSURFACE_SCATTERING": LobeWeights(subsurface=1),
    "BSDF_SHEEN": LobeWeights(sheen=1),
    "BSDF_GLOSSY": LobeWeights(metallic=1),
    "BSDF_METALLIC": LobeWeights(metallic=1),
}
# In the order of LobeWeights' fields.
_INPUTS = ("Transmission Weight", "Subsurface Weight", "Sheen Weight", "Coat Weight", "Metallic", "Specular IOR Level")
_DIFFUSE_COLOURS = {"BSDF_PRINCIPLED": "Base Color", "BSDF_DIFFUSE": "Color", "SUBSURFACE_SCATTERING": "Color"}
# A Glossy BSDF is a highlight, not a metal, beside a Diffuse BSDF with more than this fraction of the mix (chosen).
_DIFFUSE_BASE = 0.3
# An object with a smaller fraction of the picture gets no goal unless it is asked for (chosen).
_LEAST_FRACTION = 0.002
# From this roughness on, a dielectric shows no reflection that is worth lighting for (chosen).
_MATTE_ROUGHNESS = 0.48


def _is_glossy(shader: SurfaceShader) -> bool:
    return shader.value("Roughness") < _MATTE_ROUGHNESS


def lobe_weights_of(material: bpy.types.Material | None) -> LobeWeights:
    if material and not uses_nodes(material):
        return LobeWeights(metallic=material.metallic, specular=material.specular_intensity)
    shaders = shaders_of(material)
    is_layered = any(shader.node.type == "BSDF_DIFFUSE" and shader.fraction > _DIFFUSE_BASE for shader in shaders)
    total = np.zeros(len(LobeWeights()))
    for shader in shaders:
        if shader.node.type == "BSDF_PRINCIPLED":
            weights = LobeWeights(*(shader.value(name) for name in _INPUTS))
            total += shader.fraction * np.array(weights._replace(specular=weights.specular * _is_glossy(shader)))
        elif shader.node.type == "BSDF_GLOSSY" and is_layered:
            total += LobeWeights(specular=shader.fraction * _is_glossy(shader))
        else:
            total += shader.fraction * np.array(_LOBES.get(shader.node.type, LobeWeights()))
    return LobeWeights(*total.tolist())


def least_roughness(materials: Iterable[bpy.types.Material | None]) -> float:
    """Return the roughness of the sharpest reflection or refraction among the materials."""
    values = []
    for material in materials:
        for shader in shaders_of(material):
            if shader.node.type == "BSDF_PRINCIPLED" and shader.value("Coat Weight") > 0:
                values.append(shader.value("Coat Roughness"))
            if shader.node.type != "BSDF_DIFFUSE" and shader.has_input("Roughness"):
                values.append(shader.value("Roughness"))
    return min(values, default=0.0)


def mean_free_path(material: bpy.types.Material | None) -> float | None:
    """Return how far light travels under the surface, in Blender units; None without subsurface scattering."""
    for shader in shaders_of(material):
        if shader.node.type == "SUBSURFACE_SCATTERING":
            return shader.value("Radius") * shader.value("Scale")
        if shader.node.type == "BSDF_PRINCIPLED" and shader.value("Subsurface Weight") > 0:
            return shader.value("Subsurface Radius") * shader.value("Subsurface Scale")
    return None


@contextmanager
def without_diffuse(materials: list[bpy.types.Material]) -> Iterator[None]:
    """Blacken the colour under each material's sheen inside the block: Cycles' passes do not tell the two apart."""
    sockets = {
        shader.socket(_DIFFUSE_COLOURS[shader.node.type])
        for material in materials
        for shader in shaders_of(material)
        if shader.node.type in _DIFFUSE_COLOURS
    }
    with ExitStack() as stack:
        for socket in sockets:
            # A link, unlike a value, also wins over keyframes and drivers.
            tree = socket.id_data
            if link := active_link(socket):
                stack.callback(tree.links.new, link.from_socket, socket)
            black = tree.nodes.new("ShaderNodeCombineXYZ")
            stack.callback(tree.nodes.remove, black)
            tree.links.new(black.outputs[0], socket)
        yield


def subjects_in(scene: bpy.types.Scene, surfaces: Surfaces) -> list[bpy.types.Object]:
    """Return the objects that the camera's picture shows, less a stage's own, and floors and backdrops."""
    depsgraph = depsgraph_of(scene)
    staged = {obj for stage in Stage.all_in(scene) for obj in member_objects(stage)}
    masks = {}
    for obj in rendered_objects(scene):
        if obj not in staged and (obj.name in surfaces.object_names or obj.is_instancer):
            mask = mask_of(surfaces, part_names(obj, depsgraph))
            if mask.mean() >= _LEAST_FRACTION:
                masks[obj] = mask
    shown = np.any([np.zeros(surfaces.object_index.shape, bool), *masks.values()], axis=0)
    return [obj for obj, mask in masks.items() if not _is_set(surfaces, mask, shown & ~mask)] or list(masks)


def _is_set(surfaces: Surfaces, mask: Mask, others: Mask) -> bool:
    """Tell whether an object leaves the frame on two sides, or is a wide, level table under all the others."""
    if sum(edge.any() for edge in (mask[0], mask[-1], mask[:, 0], mask[:, -1])) >= 2:
        return True
    is_level = surfaces.normal[mask][:, 2] > 0.95
    if is_level.mean() < 0.7 or mask.any(axis=0).mean() < 0.6 or not others.any():
        return False
    top, rest = surfaces.position[mask][is_level], np.median(surfaces.position[others], axis=0)
    is_within = (top.min(axis=0) < rest) & (rest < top.max(axis=0))
    return bool(is_within[:2].all() and rest[2] > np.median(top[:, 2]))


def suggest_goals(scene: bpy.types.Scene, objects: Iterable[bpy.types.Object] | None = None) -> list[Goal]:
    """Return (object's name, goal, weight) for each object, from its largest material that is not matte; else "matte".

    By default the objects are those that the camera sees, less floors and backdrops.
    """
    objects = subjects_in(scene, record_surfaces(scene, picture_size(scene, 20_000))) if objects is None else objects
    depsgraph = depsgraph_of(scene)
    kinds = {}
    for obj in objects:
        suited = (lobe_weights_of(material).goal() for material in materials_by_area(obj, depsgraph))
        kinds[obj.name] = next(filter(None, suited), "matte")
    return [Goal(name, kind) for name, kind in kinds.items()]
