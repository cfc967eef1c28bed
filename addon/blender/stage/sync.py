"""Keeping a stage's job and its objects in step. Every write to a stage's job goes through `change_job`."""

from collections.abc import Callable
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
from .geometry.shapes import is_driven, is_edited, make_object, make_ordinary, set_geometry
from .lamps.edits import take_typed_edits, with_edits_on_anchors
from .lamps.photographed import take_named_lamps
from .model import Stage, object_mode
from .roles import store_role


def sync_from_scene(stage: Stage, scene: bpy.types.Scene) -> None:
    """Take all the user's edits into the job: of meshes, of lights, and of which lamps were photographed.

    Afterwards the shapes' objects match the job, so a second call changes nothing.
    """
    with object_mode():
        accept_lamp_edits(stage)
        accept_mesh_edits(stage)
        _store_with_meshes(stage, stage.job)
        change_job(stage, lambda job: take_named_lamps(stage, scene, job), affects_meshes=False)


def change_job(
    stage: Stage, change: Callable[[Job], Job], *, affects_meshes: bool = True, renamed: tuple[str, str] | None = None
) -> None:
    """Store a changed job. A bad change leaves the job as it was.

    If it `affects_meshes`, as calibration, shapes, layers and depth do, the user's mesh edits are taken in first, and
    the shapes' objects follow the new job. `renamed` is the id of an object, and the new name that it has in that job.
    """
    if affects_meshes:
        with object_mode():
            accept_mesh_edits(stage)
            _store_with_meshes(stage, change(stage.job), renamed)
    else:
        stage.job = change(stage.job)


def accept_lamp_edits(stage: Stage) -> None:
    """Keep a power that was typed into a light, or its render switch, as the edit of its lamp."""
    change_job(stage, lambda job: take_typed_edits(stage, job), affects_meshes=False)


def anchor_lamp_edits(stage: Stage) -> None:
    """Move each edit onto the anchor of the lamp that it belongs to. New lamps have new anchors."""
    change_job(stage, lambda job: with_edits_on_anchors(stage, job), affects_meshes=False)


def accept_mesh_edits(stage: Stage) -> None:
    """Drop from the job each shape whose object the user edited or deleted, and stop driving other edited meshes."""
    stage.release_copies()
    for obj in (*stage.generated("layer").values(), *stage.generated("depth").values()):
        if is_edited(stage, obj):
            obj.pop(FINGERPRINT, None)
    objects = stage.generated("shape")
    for name, obj in list(objects.items()):
        if is_edited(stage, obj):
            _release(objects.pop(name))
    shapes = stage.job.shapes
    kept = tuple(shape for shape in shapes if shape.name in objects)
    if len(kept) < len(shapes):
        change_job(stage, lambda job: replace(job, shapes=kept), affects_meshes=False)


def read_mesh_files(job: Job, job_file: str = "") -> dict[str, Polygons]:
    """Read the meshes that a job refers to, by their paths."""
    files = [(f"shapes[{index}]", shape.file) for index, shape in enumerate(job.shapes)]
    files += [(f"layers[{shown(layer.name)}]", layer.file) for layer in job.layers]
    meshes = {}
    for field, file in files:
        if file:
            with blame(file=job_file, field=f"{field}.file"):
                meshes[file] = read_mesh(file)
    return meshes


def _store_with_meshes(stage: Stage, job: Job, renamed: tuple[str, str] | None = None) -> None:
    """Check a job whole, then make its objects. Meshes from files, and synthetic shapes, become the user's."""
    job = Job.from_json(job.to_json())
    placed = place_shapes(job.shapes, calibrate(job.calibration).pose)
    meshes = read_mesh_files(job)
    if renamed:
        _rename(stage, *renamed)
    _follow_shapes(stage, job, placed, meshes)
    _follow_layers(stage, job, meshes)
    shapes = tuple(shape for shape in job.shapes if not shape.file and shape.finish.role != "synthetic")
    stage.job = replace(job, shapes=shapes, layers=tuple(replace(layer, file="") for layer in job.layers))


def _rename(stage: Stage, identity: str, name: str) -> None:
    for obj in stage.objects():
        if name and obj.get(GENERATED_ID) == identity:
            obj[GENERATED_ID] = f"{identity.partition(':')[0]}:{name}"
            obj.name = name


def _follow_shapes(stage: Stage, job: Job, placed: dict[str, PlacedShape], meshes: dict[str, Polygons]) -> None:
    objects = stage.generated("shape")
    for shape in job.shapes:
        obj = objects.pop(shape.name, None) or make_object(stage, "shape", shape.name, shape.made_as or shape.type)
        set_geometry(obj, placed.get(shape.name) or PlacedShape(meshes[shape.file]))
        keeps_colours = is_frozen(obj) and not shape.names_role and not shape.finish.is_glossy
        store_role(obj, replace(shape.finish, role="environment") if keeps_colours else shape.finish)
        if shape.file:
            obj.data.validate()
            _release(obj)
        if shape.finish.role == "synthetic":
            make_ordinary(stage, obj)
    stage.remove_all(objects.values())


def _follow_layers(stage: Stage, job: Job, meshes: dict[str, Polygons]) -> None:
    objects = stage.generated("layer")
    for layer in job.layers:
        obj = objects.pop(layer.name, None)
        if layer.file:
            obj = obj or make_object(stage, "layer", layer.name)
            set_geometry(obj, PlacedShape(meshes[layer.file]))
            obj.data.validate()
            del obj[FINGERPRINT]
        if obj:
            store_role(obj, layer.finish)
    for orphan in objects.values():
        if is_driven(orphan):
            stage.remove(orphan)
        else:
            _release(orphan)


def _release(obj: bpy.types.Object) -> None:
    """Hand a generated mesh over to the user. It stays in the shell."""
    for key in (GENERATED_ID, FINGERPRINT):
        obj.pop(key, None)
