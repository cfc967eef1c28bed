"""A stage in a .blend: an empty that holds the job as JSON, and pointers to the stage's parts.

All of it is custom properties, so it is saved, undone and appended with or without the add-on.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, blame
from ...core.geometry.calibration import CalibrationFit, calibrate
from ...core.job.lights import WHITE
from ...core.job.schema import Job
from ...io.jsonfile import parse_json
from ..common.keys import ACTIVE_STAGE, GENERATED_ID, JOB, PARTS
from .grade import read_grade, write_grade

_SUBCOLLECTIONS = {"surfaces": "Stage Surfaces", "generated": "Stage Lights"}


@lru_cache(maxsize=8)
def parse_job(text: str) -> Job:
    return Job.from_json(parse_json(text))


_calibrate = lru_cache(maxsize=8)(calibrate)


def units_per_metre(scene: bpy.types.Scene) -> float:
    return 1.0 if scene.unit_settings.system == "NONE" else 1 / float(scene.unit_settings.scale_length)


class Stage:
    """A handle on a stage. Like any reference to Blender's data, it does not outlive an undo or a file load."""

    def __init__(self, root: bpy.types.Object) -> None:
        self.root = root

    @classmethod
    def create(cls, scene: bpy.types.Scene, job: Job) -> "Stage":
        collection = bpy.data.collections.new("PanoStage")
        scene.collection.children.link(collection)
        stage = cls(bpy.data.objects.new("PanoStage", None))
        stage.root.empty_display_type = "ARROWS"
        stage.root.scale = (units_per_metre(scene),) * 3
        stage.root[PARTS] = {"collection": collection}
        stage.job = job
        collection.objects.link(stage.root)
        return stage

    @classmethod
    def all_in(cls, scene: bpy.types.Scene) -> list["Stage"]:
        return [cls(each) for each in scene.objects if each.type == "EMPTY" and JOB in each]

    @classmethod
    def find(cls, scene: bpy.types.Scene) -> "Stage | None":
        """The scene's active stage, or else its first."""
        root = scene.get(ACTIVE_STAGE)
        if isinstance(root, bpy.types.Object) and JOB in root and scene.objects.get(root.name) == root:
            return cls(root)
        return next(iter(cls.all_in(scene)), None)

    @classmethod
    def of(cls, scene: bpy.types.Scene) -> "Stage":
        stage = cls.find(scene)
        if stage is None:
            raise InputError("it holds no stage; open a panorama or build a job first", field=f'scene "{scene.name}"')
        return stage

    @property
    def job(self) -> Job:
        """With the exposure and white balance that the empty has now."""
        with blame(field=f'stage "{self.root.name}"'):
            job = parse_job(self.job_text)
        exposure, white_balance = read_grade(self.root)
        return replace(job, lights=replace(job.lights, exposure=exposure, white_balance=white_balance))

    @job.setter
    def job(self, job: Job) -> None:
        write_grade(self.root, job.lights.exposure, job.lights.white_balance)
        self.root[JOB] = json.dumps(
            replace(job, lights=replace(job.lights, exposure=0.0, white_balance=WHITE)).to_json()
        )

    @property
    def job_text(self) -> str:
        """The job as it is stored: cheap to read and to compare."""
        return str(self.root[JOB])

    @property
    def fit(self) -> CalibrationFit:
        return _calibrate(self.job.calibration)

    @property
    def scale(self) -> float:
        """Scene units per metre."""
        return float(abs(np.linalg.det(self.matrix)) ** (1 / 3))

    @property
    def matrix(self) -> Array:
        """4×4, from the stage's frame to the scene's."""
        # Blender does not update the world matrix of an object in an excluded collection.
        is_free = self.root.parent is None and not self.root.constraints
        return np.array(self.root.matrix_basis if is_free else self.root.matrix_world, np.float64)

    def part(self, name: str) -> Any:
        """A datablock of the stage, or None if there is none or the user deleted it."""
        return self.root.get(PARTS, {}).get(name)

    def set_part(self, name: str, block: Any) -> None:
        if PARTS not in self.root:
            self.root[PARTS] = {}
        if block is None:
            self.root[PARTS].pop(name, None)
        else:
            self.root[PARTS][name] = block

    def replace_part(self, name: str, block: bpy.types.ID | None) -> None:
        """Set a part, and delete the old one unless something else uses it."""
        old = self.part(name)
        self.set_part(name, block)
        if old is not None and old != block and not old.users:
            wanted = old.name.rsplit(".", 1)[0] if old.name[-3:].isdigit() else old.name
            bpy.data.batch_remove([old])
            if block is not None and block.name.startswith(wanted):
                block.name = wanted

    def collection(self, name: str = "collection") -> bpy.types.Collection:
        """The stage's collection, or its "surfaces" or "generated" one, which is made again if it is gone."""
        if self.part(name) is None and name == "collection":
            self.set_part(name, self.root.users_collection[0])
        collection: bpy.types.Collection = self.part(name) or bpy.data.collections.new(_SUBCOLLECTIONS[name])
        if name != "collection":
            self.set_part(name, collection)
            if collection.users <= 1:
                self.collection().children.link(collection)
        return collection

    def objects(self) -> list[bpy.types.Object]:
        """What is in the stage's collections or is a child of its empty, by name."""
        collections = [each for name in _SUBCOLLECTIONS if (each := self.part(name))]
        found = {each for collection in collections for each in collection.all_objects}
        found |= {each for each in self.root.children if each not in found and each.users_collection}
        return sorted(found, key=lambda each: each.name)

    def generated(self, kind: str) -> dict[str, bpy.types.Object]:
        """Generated objects by the part of their id after "kind:". A user's copy of one has its id, and is left out."""
        found: dict[str, bpy.types.Object] = {}
        for each in self.objects():
            if str(each.get(GENERATED_ID, "")).startswith(f"{kind}:"):
                found.setdefault(each[GENERATED_ID].partition(":")[2], each)
        return found

    def release_copies(self) -> None:
        """Make the user's copies of generated objects the user's for good."""
        seen = set()
        for each in self.objects():
            if each.get(GENERATED_ID) in seen:
                del each[GENERATED_ID]
            elif GENERATED_ID in each:
                seen.add(each[GENERATED_ID])

    def add(self, new: bpy.types.Object, identity: str, collection: str) -> bpy.types.Object:
        new[GENERATED_ID] = identity
        new.parent = self.root
        self.collection(collection).objects.link(new)
        return new

    def remove(self, generated: bpy.types.Object) -> None:
        """Delete a generated object. The user's objects that hang on it stay where they are."""
        for child in generated.children:
            inverse = generated.matrix_parent_inverse @ generated.matrix_basis @ child.matrix_parent_inverse
            child.parent = generated.parent
            child.matrix_parent_inverse = inverse
        data = generated.data
        bpy.data.objects.remove(generated)
        if data is not None and not data.users:
            bpy.data.batch_remove([data])


@contextmanager
def object_mode() -> Iterator[None]:
    """Leave Edit Mode meanwhile: until then, a mesh's edits are not in the mesh."""
    editing = bpy.context.mode.startswith("EDIT_") and bpy.ops.object.mode_set.poll()
    if editing:
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if editing and bpy.ops.object.mode_set.poll():
            bpy.ops.object.mode_set(mode="EDIT")
