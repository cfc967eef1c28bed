"""The UV maps that PanoStage adds to a user's mesh. A UV map can hold no tag, so the mesh names them."""

import bpy

from ...core.arrays import Array
from ...core.job.schema import unique_name
from .keys import ALBEDO_UV, KIND, OWN_MATERIALS, OWN_SLOTS, STAGE_UV
from .meshes import set_uv

_ALBEDO_NAME = "PanoStage Albedo"


def added_albedo_uv(mesh: bpy.types.Mesh) -> str:
    """Return the name of the map that was added for recovered textures, or "" if the mesh has none."""
    # Release 0.1.0 added its map without a tag.
    is_untagged = ALBEDO_UV not in mesh and _ALBEDO_NAME in mesh.uv_layers and _has_recovered_materials(mesh)
    name = _ALBEDO_NAME if is_untagged else str(mesh.get(ALBEDO_UV, ""))
    return name if name in mesh.uv_layers else ""


def _has_recovered_materials(mesh: bpy.types.Mesh) -> bool:
    return any(OWN_MATERIALS in obj for obj in bpy.data.objects if obj.data == mesh)


def free_albedo_uv(mesh: bpy.types.Mesh) -> str:
    """Return a name for the map of recovered textures that none of the mesh's maps has."""
    return unique_name(_ALBEDO_NAME, mesh.uv_layers.keys())


def has_stage_uv(obj: bpy.types.Object, name: str) -> bool:
    """Return whether an object has the stage's map, not just one of the user's with that name."""
    # Release 0.1.0 gave an untagged map to the meshes that it made or covered.
    return name in obj.data.uv_layers and (STAGE_UV in obj.data or KIND in obj or OWN_SLOTS in obj)


def set_stage_uv(obj: bpy.types.Object, name: str, uv: Array) -> None:
    """Write the map that a stage's materials read by `name`, until `remove_stage_uv`.

    A map of the user's with that name has another meanwhile.
    """
    mesh = obj.data
    is_taken = name in mesh.uv_layers and not has_stage_uv(obj, name)
    if STAGE_UV not in mesh:
        mesh[STAGE_UV] = {"version": 1, "name": name}
    if is_taken:
        mesh.uv_layers[name].name = mesh[STAGE_UV]["own"] = unique_name(f"{name} (own)", mesh.uv_layers.keys())
    set_uv(mesh, name, uv)


def remove_stage_uv(mesh: bpy.types.Mesh) -> None:
    """Give a map of the user's its name back, in place of the stage's."""
    record = mesh.get(STAGE_UV, {})
    if record.get("own", "") in mesh.uv_layers:
        if record["name"] in mesh.uv_layers:
            mesh.uv_layers.remove(mesh.uv_layers[record["name"]])
        mesh.uv_layers[record["own"]].name = record["name"]
        del mesh[STAGE_UV]
