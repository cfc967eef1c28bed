"""Keeping a stage's job and its objects in step."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import bpy

from ...core.errors import blame
from ...core.geometry.calibration import calibrate
from ...core.geometry.mesh import Polygons
from ...core.geometry.shapes import PlacedShape, place_shapes
from ...core.job.schema import Job
from ...core.validate import shown
from ...io.ply import read_mesh
from ..common.keys import FINGERPRINT, GENERATED_ID
from .geometry.frozen import is_frozen
from .geometry.shapes import is_edited, make_object, make_ordinary, place
from .model import Stage, object_mode
from .roles import store_role


def _release(shape: bpy.types.Object) -> None:
    for key in (GENERATED_ID, FINGERPRINT):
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
            if renamed and (name := renamed.get(each.get(GENERATED_ID))):
                each[GENERATED_ID], each.name = f"{each[GENERATED_ID].partition(':')[0]}:{name}", name

        objects = stage.generated("shape")
        for shape in job.shapes:
            target = objects.pop(shape.name, None) or make_object(
                stage, "shape", shape.name, shape.made_as or shape.type
            )
            place(target, placed.get(shape.name) or PlacedShape(meshes[shape.file]))
            keeps_colours = is_frozen(target) and not shape.names_role and not shape.finish.is_glossy
            store_role(target, replace(shape.finish, role="environment") if keeps_colours else shape.finish)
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
            place(target, PlacedShape(meshes[layer.file]))
            target.data.validate()
            del target[FINGERPRINT]
        if target:
            store_role(target, layer.finish)
    for orphan in objects.values():
        if FINGERPRINT in orphan:
            stage.remove(orphan)
        else:
            _release(orphan)
