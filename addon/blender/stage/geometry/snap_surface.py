"""A solid copy of a stage's floors and furniture, for Blender's own 3D cursor, snapping and drag-and-drop.

Those pass through the shell's meshes, which display as wires so that they neither hide the room nor catch clicks. The
copy has no walls and no ceiling, cannot be selected, and is in no render.
"""

import bpy
import numpy as np

from ....core.geometry.mesh import Polygons, Shell, Surface
from ...common.data import assign
from ...common.keys import KIND
from ...common.meshes import mesh_object
from ...common.visibility import RAY_KINDS
from ..model import Stage, is_generated
from .frozen import is_frozen
from .surfaces import Member

_FURNITURE = ("thing", "square", "rectangle", "circle", "polygon")
# Of other meshes, the faces below the capture point whose normals have at least this z.
_LEVEL = 0.5
# It lies this many times as far from the capture point as the shell, so that a script's ray meets that first.
_BEHIND = 1.00003


def snap_surface(stage: Stage) -> bpy.types.Object | None:
    generated = stage.part("generated")
    return next((obj for obj in generated.objects if is_generated(obj, "snap")), None) if generated else None


def replace_snap_surface(stage: Stage, members: list[Member]) -> None:
    stage.remove_all(stage.generated("snap").values())
    eye = stage.fit.pose.capture_point
    parts = (_solid_part(member, eye[2]) for member in members if not is_frozen(member.source))
    polygons = Shell(tuple(Surface(part, np.empty((0, 3), np.int32)) for part in parts)).polygons
    if len(polygons.sizes):
        behind = Polygons(eye + (polygons.vertices - eye) * _BEHIND, polygons.corners, polygons.sizes)
        copy = stage.add(mesh_object("Snap Surface", behind), "snap:", "generated")
        assign(copy, hide_select=True, hide_render=True, display_type="SOLID")
        assign(copy, **{f"visible_{kind}": False for kind in RAY_KINDS})


def _solid_part(member: Member, camera_height: float) -> Polygons:
    polygons = member.surface.polygons
    if member.source.get(KIND) in _FURNITURE:
        return polygons
    areas = polygons.area_vectors
    is_kept = (np.abs(areas[:, 2]) > _LEVEL * np.linalg.norm(areas, axis=1)) & (polygons.centres[:, 2] < camera_height)
    used, corners = np.unique(polygons.corners[is_kept[polygons.face_of_corner]], return_inverse=True)
    return Polygons(polygons.vertices[used], corners.astype(np.int32), polygons.sizes[is_kept])
