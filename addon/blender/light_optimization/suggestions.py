"""Suggesting each object's goal from its material."""

from collections.abc import Iterable

import bpy

from ...core.light_optimization.goals import Goal
from ..common.checks import picture_size, rendered_objects
from ..stage.geometry.surfaces import member_objects
from ..stage.model import Stage
from ..transport.record import record_surfaces
from .geometry import depsgraph_of, mask_of, materials_by_area, part_names
from .materials import lobe_weights_of

# An object with a smaller fraction of the picture gets no goal unless it is asked for (chosen).
_LEAST_FRACTION = 0.002


def _objects_in_view(scene: bpy.types.Scene) -> list[bpy.types.Object]:
    """Return the objects that the camera sees, less a stage's own, and floors and backdrops, which leave the frame."""
    surfaces = record_surfaces(scene, picture_size(scene, 20_000))
    depsgraph = depsgraph_of(scene)
    staged = {obj for stage in Stage.all_in(scene) for obj in member_objects(stage)}
    seen, whole = [], []
    for obj in rendered_objects(scene):
        if obj not in staged and (obj.name in surfaces.object_names or obj.is_instancer):
            mask = mask_of(surfaces, part_names(obj, depsgraph))
            if mask.mean() >= _LEAST_FRACTION:
                seen.append(obj)
                if sum(edge.any() for edge in (mask[0], mask[-1], mask[:, 0], mask[:, -1])) < 2:
                    whole.append(obj)
    return whole or seen


def goals_from_materials(scene: bpy.types.Scene, objects: Iterable[bpy.types.Object] | None = None) -> list[Goal]:
    """Return for each object the goal of its largest material that is not matte."""
    objects = _objects_in_view(scene) if objects is None else objects
    depsgraph = depsgraph_of(scene)
    kinds = {}
    for obj in objects:
        suited = (lobe_weights_of(material).goal() for material in materials_by_area(obj, depsgraph))
        kinds[obj.name] = next(filter(None, suited), None)
    return [Goal(name, kind) for name, kind in kinds.items() if kind]
