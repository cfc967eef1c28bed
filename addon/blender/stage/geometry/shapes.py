"""Shapes as objects. A shape's points drive its mesh until the user edits it; from then on it is the user's."""

import hashlib

import bpy
import numpy as np

from ....core.arrays import Array
from ....core.geometry.mesh import Polygons
from ....core.geometry.shapes import PlacedShape
from ...common.data import assign
from ...common.keys import FINGERPRINT, GENERATED_ID, KIND, ROLE
from ...common.meshes import fill_mesh, mesh_object, polygons_of
from ..model import ObjectKind, Stage
from .frozen import is_frozen, thaw

_TRANSFORM = ("location", "rotation_euler", "scale", "delta_location", "delta_rotation_euler", "delta_scale")


def _fingerprint(shape: bpy.types.Object, matrix_type: type = np.float64) -> str:
    polygons = polygons_of(shape.data)
    transform = np.array([getattr(shape, name) for name in _TRANSFORM], np.float32)
    parent_inverse: Array = np.array(shape.matrix_parent_inverse, matrix_type)
    parts = (polygons.vertices, polygons.corners, polygons.sizes, transform, parent_inverse)
    return hashlib.sha256(b"".join(part.tobytes() for part in parts) + shape.rotation_mode.encode()).hexdigest()[:16]


def is_driven(obj: bpy.types.Object) -> bool:
    """Return whether the job still decides this mesh, as it does until the user edits it."""
    return FINGERPRINT in obj


def is_edited(stage: Stage, shape: bpy.types.Object) -> bool:
    """Return whether a generated mesh differs in any way from what `set_geometry` left."""
    if shape.type != "MESH" or shape.parent != stage.root or shape.data.users > 1 or is_frozen(shape):
        return True
    if shape.modifiers or shape.constraints or shape.data.shape_keys or shape.animation_data:
        return True
    # Files that release 0.1.0 saved in Blender 5 hold the fingerprint of a float32 matrix.
    return all(_fingerprint(shape, kind) != shape.get(FINGERPRINT) for kind in (np.float64, np.float32))


def make_ordinary(stage: Stage, member: bpy.types.Object) -> None:
    """Take an object that has no stand-in out of the shell."""
    thaw(member)
    if KIND in member:
        member.display_type = "TEXTURED"
    for key in (GENERATED_ID, KIND, FINGERPRINT, ROLE):
        member.pop(key, None)
    surfaces = stage.collection("surfaces")
    for collection in {surfaces, *surfaces.children_recursive} & set(member.users_collection):
        collection.objects.unlink(member)
    if not member.users_collection:
        stage.collection().objects.link(member)


def make_object(stage: Stage, kind: ObjectKind, name: str, shape_type: str = "") -> bpy.types.Object:
    """Add an empty mesh to the shell, for a shape of that type, a layer or the depth map."""
    obj = stage.add(mesh_object(name, Polygons.from_faces(np.empty((0, 3)), [])), f"{kind}:{name}", "surfaces")
    obj[KIND] = shape_type or kind
    # As a wire it neither hides the room from outside nor catches clicks that are meant for objects in it.
    obj.display_type = "WIRE"
    return obj


def set_geometry(obj: bpy.types.Object, placed: PlacedShape) -> None:
    """Give a generated object its mesh and transform. An unchanged mesh keeps its UVs and attributes."""
    old, new = polygons_of(obj.data), placed.polygons
    if np.array_equal(old.corners, new.corners) and len(old.vertices) == len(new.vertices) and new.rest is None:
        obj.data.vertices.foreach_set("co", new.vertices.astype(np.float32).ravel())
        obj.data.update()
    else:
        fill_mesh(obj.data, new)
    assign(obj, location=placed.location, rotation_euler=(0, 0, placed.heading), scale=placed.scale)
    obj[FINGERPRINT] = _fingerprint(obj)
