"""A stage's surface materials: one for each finish in use, and another for frozen meshes."""

import bpy

from ...core.job.roles import SurfaceRole
from ..common.keys import FROZEN, PARTS
from .model import Stage
from .roles import store_role, surface_role_of


def _parts(stage: Stage) -> dict[str, bpy.types.Material]:
    names = [name for name in stage.root.get(PARTS, {}) if name.partition(" ")[0] == "material"]
    return {name: stage.part(name) for name in names if stage.part(name)}


def surface_materials(stage: Stage) -> dict[bpy.types.Material, tuple[SurfaceRole, bool]]:
    """Each with its finish, and whether it is for frozen meshes."""
    return {each: (surface_role_of(each), FROZEN in each) for each in _parts(stage).values()}


def material_for(stage: Stage, finish: SurfaceRole, frozen: bool = False) -> bpy.types.Material:
    """A new one has no nodes of the stage's until its look is applied."""
    wanted = finish.look, frozen
    found = next((each for each, made_for in surface_materials(stage).items() if made_for == wanted), None)
    if found:
        return found
    kind = "Environment" if finish.role == "environment" else "Glossy Surface" if finish.is_glossy else "Surface"
    material = bpy.data.materials.new(f"Stage {'Frozen ' * frozen}{kind}")
    store_role(material, finish.look)
    if frozen:
        material[FROZEN] = True
    taken = _parts(stage)
    free = next(name for number in range(len(taken) + 1) if (name := f"material {number}") not in taken)
    stage.set_part("material" if wanted == (SurfaceRole(), False) else free, material)
    return material


def drop_unused_materials(stage: Stage) -> None:
    for name, material in _parts(stage).items():
        if name != "material" and material.users == 1:
            stage.replace_part(name, None)
