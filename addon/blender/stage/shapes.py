"""Shapes as objects. A shape's points drive its mesh until the user edits it; from then on it is the user's."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import blame
from ...core.stage.calibration import calibrate
from ...core.stage.fields import shown
from ...core.stage.job import Job
from ...core.stage.mesh import Polygons
from ...core.stage.shapes import Placed, place_shapes
from ...io.ply import read_mesh
from ..data import assign
from ..meshes import fill_mesh, mesh_object, polygons_of
from .frozen import is_frozen, thaw
from .model import ID, Stage, object_mode
from .roles import FINISH, store_finish

# On a mesh that the stage made, edited or not: the type of shape that it was made as, "layer" or "depth".
KIND = "panostage_kind"
FINGERPRINT = "panostage_fingerprint"
_TRANSFORM = ("location", "rotation_euler", "scale", "delta_location", "delta_rotation_euler", "delta_scale")


def _fingerprint(shape: bpy.types.Object, matrix_type: type = np.float64) -> str:
    polygons = polygons_of(shape.data)
    transform = np.array([getattr(shape, name) for name in _TRANSFORM], np.float32)
    parent_inverse: Array = np.array(shape.matrix_parent_inverse, matrix_type)
    parts = (polygons.vertices, polygons.corners, polygons.sizes, transform, parent_inverse)
    return hashlib.sha256(b"".join(part.tobytes() for part in parts) + shape.rotation_mode.encode()).hexdigest()[:16]


def is_edited(stage: Stage, shape: bpy.types.Object) -> bool:
    if shape.type != "MESH" or shape.parent != stage.root or shape.data.users > 1 or is_frozen(shape):
        return True
    if shape.modifiers or shape.constraints or shape.data.shape_keys or shape.animation_data:
        return True
    # Files that release 0.1.0 saved in Blender 5 hold the fingerprint of a float32 matrix.
    return all(_fingerprint(shape, kind) != shape.get(FINGERPRINT) for kind in (np.float64, np.float32))


def _release(shape: bpy.types.Object) -> None:
    for key in (ID, FINGERPRINT):
        shape.pop(key, None)


def accept_edits(stage: Stage) -> None:
    """Drop from the job each shape whose object the user edited or deleted, and stop driving edited layer meshes."""
    stage.release_copies()
    for mesh in (*stage.generated("layer").values(), *stage.generated("depth").values()):
        if is_edited(stage, mesh):
            mesh.pop(FINGERPRINT, None)
    objects = stage.generated("shape")
    for name, shape in list(objects.items()):
        if is_edited(stage, shape):
            _release(objects.pop(name))
    job = stage.job
    if any(shape.name not in objects for shape in job.shapes):
        stage.job = replace(job, shapes=tuple(shape for shape in job.shapes if shape.name in objects))


def read_mesh_files(job: Job, job_file: str = "") -> dict[str, Polygons]:
    """The meshes that a job refers to, by their paths."""
    files = [(f"shapes[{index}]", shape.file) for index, shape in enumerate(job.shapes)]
    files += [(f"layers[{shown(layer.name)}]", layer.file) for layer in job.layers]
    meshes = {}
    for field, file in files:
        if file:
            with blame(file=job_file, field=f"{field}.file"):
                meshes[file] = read_mesh(file)
    return meshes


def change_job(stage: Stage, change: Callable[[Job], Job], renamed: Mapping[str, str | None] | None = None) -> None:
    """Store a changed job and bring the shapes' objects in line with it. A bad job changes nothing.

    `renamed` holds new names, by the ids of the objects that are to follow them.
    """
    with object_mode():
        accept_edits(stage)
        job = Job.from_json(change(stage.job).to_json())
        placed = place_shapes(job.shapes, calibrate(job.calibration).pose)
        meshes = read_mesh_files(job)
        for each in stage.objects() if renamed else ():
            if renamed and (name := renamed.get(each.get(ID))):
                each[ID], each.name = f"{each[ID].partition(':')[0]}:{name}", name

        objects = stage.generated("shape")
        for shape in job.shapes:
            target = objects.pop(shape.name, None) or make_object(
                stage, "shape", shape.name, shape.made_as or shape.type
            )
            place(target, placed.get(shape.name) or Placed(meshes[shape.file]))
            keeps_colours = is_frozen(target) and not shape.names_role and not shape.finish.is_glossy
            store_finish(target, replace(shape.finish, role="environment") if keeps_colours else shape.finish)
            if shape.file:
                target.data.validate()
                _release(target)
            if shape.finish.role == "synthetic":
                make_ordinary(stage, target)
        for leftover in objects.values():
            stage.remove(leftover)
        _follow_layers(stage, job, meshes)
        shapes = tuple(shape for shape in job.shapes if not shape.file and shape.finish.role != "synthetic")
        stage.job = replace(job, shapes=shapes, layers=tuple(replace(layer, file="") for layer in job.layers))


def _follow_layers(stage: Stage, job: Job, meshes: dict[str, Polygons]) -> None:
    objects = stage.generated("layer")
    for layer in job.layers:
        target = objects.pop(layer.name, None)
        if layer.file:
            target = target or make_object(stage, "layer", layer.name, "layer")
            place(target, Placed(meshes[layer.file]))
            target.data.validate()
            del target[FINGERPRINT]
        if target:
            store_finish(target, layer.finish)
    for orphan in objects.values():
        if FINGERPRINT in orphan:
            stage.remove(orphan)
        else:
            _release(orphan)


def make_ordinary(stage: Stage, member: bpy.types.Object) -> None:
    """Take an object that has no stand-in out of the shell."""
    thaw(member)
    if KIND in member:
        member.display_type = "TEXTURED"
    for key in (ID, KIND, FINGERPRINT, FINISH):
        member.pop(key, None)
    surfaces = stage.collection("surfaces")
    for collection in {surfaces, *surfaces.children_recursive} & set(member.users_collection):
        collection.objects.unlink(member)
    if not member.users_collection:
        stage.collection().objects.link(member)


def make_object(stage: Stage, group: str, name: str, kind: str) -> bpy.types.Object:
    """An empty mesh for a "shape", a "layer" or the "depth"."""
    made = stage.add(mesh_object(name, Polygons.from_faces(np.empty((0, 3)), [])), f"{group}:{name}", "surfaces")
    # As a wire it neither hides the room from outside nor catches clicks that are meant for objects in it.
    made[KIND], made.display_type = kind, "WIRE"
    return made


def place(target: bpy.types.Object, placed: Placed) -> None:
    """Give a generated object its mesh and transform. An unchanged mesh keeps its UVs and attributes."""
    old, new = polygons_of(target.data), placed.polygons
    if np.array_equal(old.corners, new.corners) and len(old.vertices) == len(new.vertices) and new.rest is None:
        target.data.vertices.foreach_set("co", new.vertices.astype(np.float32).ravel())
        target.data.update()
    else:
        fill_mesh(target.data, new)
    assign(target, location=placed.location, rotation_euler=(0, 0, placed.heading), scale=placed.scale)
    target[FINGERPRINT] = _fingerprint(target)
