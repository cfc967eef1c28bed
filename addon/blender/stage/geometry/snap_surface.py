"""A solid copy of a stage's floors and furniture, for Blender's own 3D cursor, snapping and drag-and-drop.

Those pass through the shell's meshes, which display as wires so that they neither hide the room nor catch clicks. The
copy has no walls and no ceiling, cannot be selected, and is in no render. Only a window has a use for it.
"""

import bpy
import numpy as np

from ....core.geometry.mesh import Polygons, Shell, Surface
from ...common.data import assign
from ...common.keys import KIND
from ...common.meshes import mesh_object, polygons_of
from ...common.visibility import RAY_KINDS
from ..model import Stage, is_generated
from .frozen import is_frozen
from .surfaces import member_objects, source_of

_FURNITURE = ("thing", "square", "rectangle", "circle", "polygon")
# Of other meshes, the faces below the capture point whose normals have at least this z.
_LEVEL = 0.5
# It lies this many times as far from the capture point as the shell, so that a script's ray meets that first.
_BEHIND = 1.00003


def snap_surface(stage: Stage) -> bpy.types.Object | None:
    generated = stage.part("generated")
    return next((obj for obj in generated.objects if is_generated(obj, "snap")), None) if generated else None


def add_snap_surface(stage: Stage) -> None:
    """Give a built stage the hidden solid that Blender's 3D cursor, snapping and drag-and-drop land on.

    In a window, the add-on does that by itself. From then on each build renews it.
    """
    stage.remove_all(stage.generated("snap").values())
    eye, stand_ins = stage.fit.pose.capture_point, {source_of(obj): obj for obj in stage.generated("stand-in").values()}
    parts = []
    for member in member_objects(stage):
        if member in stand_ins:
            polygons = polygons_of(stand_ins[member].data)
        elif member.type == "MESH" and member.parent == stage.root and not is_frozen(member):
            polygons = polygons_of(member.data).transformed(
                np.array(member.matrix_parent_inverse @ member.matrix_basis)
            )
        else:
            continue
        parts.append(polygons if member.get(KIND) in _FURNITURE else _level_part(polygons, eye[2]))
    polygons = Shell(tuple(Surface(part, np.empty((0, 3), np.int32)) for part in parts)).polygons
    if len(polygons.sizes):
        behind = Polygons(eye + (polygons.vertices - eye) * _BEHIND, polygons.corners, polygons.sizes)
        copy = stage.add(mesh_object("Snap Surface", behind), "snap:", "generated")
        assign(copy, hide_select=True, hide_render=True, display_type="SOLID")
        assign(copy, **{f"visible_{kind}": False for kind in RAY_KINDS})


def _level_part(polygons: Polygons, camera_height: float) -> Polygons:
    if not len(polygons.sizes):
        return polygons
    areas = polygons.area_vectors
    is_kept = (np.abs(areas[:, 2]) > _LEVEL * np.linalg.norm(areas, axis=1)) & (polygons.centres[:, 2] < camera_height)
    used, corners = np.unique(polygons.corners[is_kept[polygons.face_of_corner]], return_inverse=True)
    return Polygons(polygons.vertices[used], corners.astype(np.int32), polygons.sizes[is_kept])
