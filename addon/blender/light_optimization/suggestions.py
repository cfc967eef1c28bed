"""Each object's goal, from its material."""

from collections.abc import Iterable

import bpy

from ...core.light_optimization.goals import Goal
from ..common.checks import check_scene, picture_size, rendered_objects
from ..stage.geometry.surfaces import member_objects
from ..stage.model import Stage
from ..transport.record import record_surfaces
from .geometry import depsgraph_of, materials_by_area, part_names
from .materials import lobe_weights_of
from .problem import mask_of

# An object with a smaller share of the picture gets no goal unless it is asked for.
_LEAST_SHARE = 0.002


def _on_show(scene: bpy.types.Scene) -> list[bpy.types.Object]:
    """Those that the camera sees, less a stage's own, and less floors and backdrops, which run out of the frame."""
    check_scene(scene)
    surfaces, depsgraph = record_surfaces(scene, picture_size(scene, 20_000)), depsgraph_of(scene)
    staged = {each for stage in Stage.all_in(scene) for each in member_objects(stage)}
    seen, whole = [], []
    for each in rendered_objects(scene):
        if each not in staged and (each.name in surfaces.object_names or each.is_instancer):
            mask = mask_of(surfaces, part_names(each, depsgraph))
            if mask.mean() >= _LEAST_SHARE:
                seen.append(each)
                if sum(edge.any() for edge in (mask[0], mask[-1], mask[:, 0], mask[:, -1])) < 2:
                    whole.append(each)
    return whole or seen


def suggest(scene: bpy.types.Scene, objects: Iterable[bpy.types.Object] | None = None) -> list[Goal]:
    objects = _on_show(scene) if objects is None else objects
    depsgraph = depsgraph_of(scene)
    kinds = {
        each.name: next(
            filter(None, (lobe_weights_of(used).goal() for used in materials_by_area(each, depsgraph))), None
        )
        for each in objects
    }
    return [Goal(name, kind) for name, kind in kinds.items() if kind]
