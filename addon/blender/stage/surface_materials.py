"""A stage's surface materials: one for each role in use, and another for frozen meshes."""

from typing import cast

import bpy

from ...core.job.roles import SurfaceRole
from ..common.keys import FROZEN, PARTS
from .model import MaterialPart, Stage
from .roles import store_role, surface_role_of


def _parts(stage: Stage) -> dict[MaterialPart, bpy.types.Material]:
    parts = stage.root.get(PARTS, {})
    return {name: parts[name] for name in parts if name.partition(" ")[0] == "material" and parts[name]}


def surface_materials(stage: Stage) -> dict[bpy.types.Material, tuple[SurfaceRole, bool]]:
    """Return each material with its role, and whether it is for frozen meshes."""
    return {material: (surface_role_of(material), FROZEN in material) for material in _parts(stage).values()}


def material_for(stage: Stage, role: SurfaceRole, frozen: bool = False) -> bpy.types.Material:
    """Find or make the material for a role. A new one gets its nodes from `update_shaders`."""
    wanted = role.look, frozen
    for material, made_for in surface_materials(stage).items():
        if made_for == wanted:
            return material
    kind = "Environment" if role.role == "environment" else "Glossy Surface" if role.is_glossy else "Surface"
    material = bpy.data.materials.new(f"Stage Frozen {kind}" if frozen else f"Stage {kind}")
    store_role(material, role.look)
    if frozen:
        material[FROZEN] = True
    taken = _parts(stage)
    free = next(name for number in range(len(taken) + 1) if (name := f"material {number}") not in taken)
    stage.set_part("material" if wanted == (SurfaceRole(), False) else cast(MaterialPart, free), material)
    return material


def drop_unused_materials(stage: Stage) -> None:
    for name, material in _parts(stage).items():
        if name != "material" and material.users == 1:
            stage.replace_part(name, None)
