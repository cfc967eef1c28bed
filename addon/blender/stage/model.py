"""A stage in a .blend: an empty that holds the job as JSON, the grade, and pointers to the stage's parts.

The grade is the exposure and white balance, which drive all of the stage's light.
All of it is custom properties, so it is saved, undone and appended with or without the add-on.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Literal, overload

import bpy
import numpy as np
import numpy.typing as npt

from ...core.arrays import Array, Vectors, unit
from ...core.errors import InputError, blame
from ...core.geometry.calibration import CalibrationFit, Pose, calibrate
from ...core.job.lights import WHITE
from ...core.job.schema import Job
from ...core.tour.placement import poses_of
from ...io.jsonfile import parse_json
from ..common.keys import ACTIVE_STAGE, GENERATED_ID, GIVEN_NAME, JOB, PARTS
from ..common.names import is_in_scene, without_suffix
from .maps import MapName

# A tour's further panoramas are named "panorama 2", "restored 2" and so on.
ImagePart = Literal["panorama", "original", "depth", "source_gain", "backplate", MapName]
WorldPart = Literal["world", "plain_world"]
CollectionPart = Literal["collection", "surfaces", "generated", "linked", "sun_linking"]
# Further surface materials are named "material 0", "material 1" and so on.
MaterialPart = Literal["material", "dome_material"]
CameraPart = Literal["backplate_camera", "camera"]
PartName = Literal[ImagePart, WorldPart, CollectionPart, MaterialPart, CameraPart]
ObjectKind = Literal["shape", "layer", "depth", "stand-in", "dome", "lamp", "snap"]

EXPOSURE = "exposure"
WHITE_BALANCE = "white_balance"
_SUBCOLLECTIONS: dict[CollectionPart, str] = {
    "surfaces": "Stage Surfaces",
    "generated": "Stage Lights",
    "linked": "Stage Linked Originals",
}
_calibrate = lru_cache(maxsize=8)(calibrate)


@lru_cache(maxsize=8)
def parse_job(text: str) -> Job:
    return Job.from_json(parse_json(text))


def units_per_metre(scene: bpy.types.Scene) -> float:
    return 1.0 if scene.unit_settings.system == "NONE" else 1 / scene.unit_settings.scale_length


def is_generated(obj: bpy.types.Object, kind: ObjectKind) -> bool:
    return str(obj.get(GENERATED_ID, "")).startswith(f"{kind}:")


def _originals_first(objects: Iterable[bpy.types.Object]) -> list[bpy.types.Object]:
    """Sort generated objects before the user's copies of them, which have all the same tags.

    If both were renamed, their data tells: that of a copy has a suffix.
    """

    def rank(obj: bpy.types.Object) -> tuple[bool, str]:
        return without_suffix(obj.name) != obj.get(GIVEN_NAME), obj.data.name if obj.data else ""

    return sorted(objects, key=rank)


class Stage:
    """A handle on a stage, whose empty is `root`. Like any reference to Blender's data, an undo or a load voids it."""

    def __init__(self, root: bpy.types.Object) -> None:
        self.root = root

    @classmethod
    def create(cls, scene: bpy.types.Scene, job: Job) -> "Stage":
        """Add an empty that holds the job, in a new collection. `add_stage` also gives it its panorama and meshes."""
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
        """Return all the stages of a scene."""
        return [cls(obj) for obj in scene.objects if obj.type == "EMPTY" and JOB in obj]

    @classmethod
    def find(cls, scene: bpy.types.Scene) -> "Stage | None":
        """Return the scene's active stage, or else its first, or None."""
        root = scene.get(ACTIVE_STAGE)
        if isinstance(root, bpy.types.Object) and JOB in root and is_in_scene(root, scene):
            return cls(root)
        return next(iter(cls.all_in(scene)), None)

    @classmethod
    def of(cls, scene: bpy.types.Scene) -> "Stage":
        """Return the scene's active stage, or else its first. A scene with none raises `InputError`."""
        stage = cls.find(scene)
        if stage is None:
            raise InputError("it holds no stage; open a panorama or build a job first", field=f'scene "{scene.name}"')
        return stage

    @property
    def job(self) -> Job:
        """What the stage is built from, with the empty's current exposure and white balance. Setting it only stores."""
        with blame(field=f'stage "{self.root.name}"'):
            job = parse_job(self.job_text)
        exposure, white_balance = read_grade(self.root)
        return replace(job, lights=replace(job.lights, exposure=exposure, white_balance=white_balance))

    @job.setter
    def job(self, job: Job) -> None:
        _write_grade(self.root, job.lights.exposure, job.lights.white_balance)
        ungraded = replace(job.lights, exposure=0.0, white_balance=WHITE)
        self.root[JOB] = json.dumps(replace(job, lights=ungraded).to_json())

    @property
    def job_text(self) -> str:
        """The job as it is stored: cheap to read and to compare."""
        return str(self.root[JOB])

    @property
    def fit(self) -> CalibrationFit:
        """The solution of the job's calibration."""
        return _calibrate(self.job.calibration)

    @property
    def poses(self) -> list[Pose]:
        """The pose of each of its panoramas, in the stage's frame."""
        return poses_of(self.job, self.fit.pose)

    @property
    def scale(self) -> float:
        """Scene units per metre."""
        return float(abs(np.linalg.det(self.matrix)) ** (1 / 3))

    @property
    def matrix(self) -> Array:
        """The 4×4 matrix from the stage's frame to the scene's."""
        # Blender does not update the world matrix of an object in an excluded collection.
        is_free = self.root.parent is None and not self.root.constraints
        return np.array(self.root.matrix_basis if is_free else self.root.matrix_world, np.float64)

    def to_scene(self, position: Vectors) -> Vectors:
        """Convert a position from the stage's frame to the scene's."""
        return np.array(self.matrix[:3] @ np.append(position, np.ones(1)))

    def from_scene(self, position: npt.ArrayLike) -> Vectors:
        """Convert a position from the scene's frame to the stage's."""
        return np.linalg.solve(self.matrix, np.append(position, np.ones(1)))[:3]

    def direction_from_scene(self, direction: npt.ArrayLike) -> Vectors:
        """Convert a direction from the scene's frame to a unit vector in the stage's."""
        return unit(np.linalg.solve(self.matrix[:3, :3], np.array(direction, float)))

    @overload
    def part(self, name: ImagePart) -> bpy.types.Image | None: ...
    @overload
    def part(self, name: WorldPart) -> bpy.types.World | None: ...
    @overload
    def part(self, name: CollectionPart) -> bpy.types.Collection | None: ...
    @overload
    def part(self, name: MaterialPart) -> bpy.types.Material | None: ...
    @overload
    def part(self, name: CameraPart) -> bpy.types.Object | None: ...
    def part(self, name: PartName) -> bpy.types.ID | None:
        """Return a datablock of the stage, such as its "panorama" or "world", or None if it has none by that name."""
        return self.root.get(PARTS, {}).get(name)

    def set_part(self, name: PartName, block: bpy.types.ID | None) -> None:
        """Point a part to a datablock, or to none. The old datablock stays in the file."""
        if PARTS not in self.root:
            self.root[PARTS] = {}
        if block is None:
            self.root[PARTS].pop(name, None)
        else:
            self.root[PARTS][name] = block

    def replace_part(self, name: PartName, block: bpy.types.ID | None) -> None:
        """Set a part, and delete the old one unless something else uses it."""
        old = self.part(name)
        self.set_part(name, block)
        if old is not None and old != block and not old.users:
            wanted = without_suffix(old.name)
            bpy.data.batch_remove([old])
            if block is not None and block.name.startswith(wanted):
                block.name = wanted

    def collection(self, name: CollectionPart = "collection") -> bpy.types.Collection:
        """Return the stage's collection, or its "surfaces" or "generated" one, which is made again if it is gone."""
        collection = self.part(name)
        if collection is None:
            is_main = name == "collection"
            collection = self.root.users_collection[0] if is_main else bpy.data.collections.new(_SUBCOLLECTIONS[name])
            self.set_part(name, collection)
        if name != "collection" and collection.users <= 1:
            self.collection("surfaces" if name == "linked" else "collection").children.link(collection)
        return collection

    def objects(self) -> list[bpy.types.Object]:
        """Return the objects that are in the stage's collections or are children of its empty, sorted by name."""
        collections = filter(None, (self.part(name) for name in _SUBCOLLECTIONS))
        objects = {obj for collection in collections for obj in collection.all_objects}
        objects |= {child for child in self.root.children if child not in objects and child.users_collection}
        return sorted(objects, key=lambda obj: obj.name)

    def generated(self, kind: ObjectKind) -> dict[str, bpy.types.Object]:
        """Return the generated objects of a kind, by what follows "kind:" in their ids, without the user's copies."""
        objects: dict[str, bpy.types.Object] = {}
        for obj in _originals_first(obj for obj in self.objects() if is_generated(obj, kind)):
            objects.setdefault(obj[GENERATED_ID].partition(":")[2], obj)
        return objects

    def release_copies(self) -> None:
        """Remove the id from the user's copies of generated objects, so that no rebuild replaces them."""
        seen = set()
        for obj in _originals_first(self.objects()):
            if obj.get(GENERATED_ID) in seen:
                del obj[GENERATED_ID]
            elif GENERATED_ID in obj:
                seen.add(obj[GENERATED_ID])

    def add(self, new: bpy.types.Object, identity: str, collection: CollectionPart) -> bpy.types.Object:
        """Put a generated object under the stage's empty and into one of its collections, with the id "kind:name"."""
        new[GENERATED_ID], new[GIVEN_NAME] = identity, without_suffix(new.name)
        new.parent = self.root
        self.collection(collection).objects.link(new)
        return new

    def remove(self, generated: bpy.types.Object) -> None:
        """Delete a generated object. The user's objects that are its children stay where they are."""
        self.remove_all([generated])

    def remove_all(self, generated: Iterable[bpy.types.Object]) -> None:
        """Delete generated objects as `remove` does, in one pass over the file."""
        doomed = set(generated)
        for child in bpy.data.objects if doomed else ():
            while (parent := child.parent) in doomed and child not in doomed:
                inverse = parent.matrix_parent_inverse @ parent.matrix_basis @ child.matrix_parent_inverse
                child.parent = parent.parent
                child.matrix_parent_inverse = inverse
        data = {obj.data for obj in doomed} - {None}
        bpy.data.batch_remove(list(doomed))
        bpy.data.batch_remove([block for block in data if not block.users])


def read_grade(root: bpy.types.Object) -> tuple[float, tuple[float, ...]]:
    return float(root.get(EXPOSURE, 0.0)), tuple(float(channel) for channel in root.get(WHITE_BALANCE, (1, 1, 1)))


def _write_grade(root: bpy.types.Object, exposure: float, white_balance: Sequence[float]) -> None:
    if EXPOSURE in root and WHITE_BALANCE in root and read_grade(root) == (exposure, tuple(white_balance)):
        return
    root[EXPOSURE] = float(exposure)
    root[WHITE_BALANCE] = [float(channel) for channel in white_balance]
    exposure_ui, balance_ui = root.id_properties_ui(EXPOSURE), root.id_properties_ui(WHITE_BALANCE)
    exposure_ui.update(description="Stops by which the stage's lamps, surfaces and world are brightened")
    exposure_ui.update(min=-40.0, max=40.0, soft_min=-10.0, soft_max=10.0, step=10, precision=2)
    balance_ui.update(description="The color by which the stage's lamps, surfaces and world are multiplied")
    balance_ui.update(subtype="COLOR", min=0.0, max=1e3, soft_max=1.0, default=(1.0, 1.0, 1.0))
    root.update_tag()


@contextmanager
def object_mode() -> Iterator[None]:
    """Leave Edit Mode inside the block, since a mesh holds its edits only once that mode is left."""
    editing = bpy.context.mode.startswith("EDIT_") and bpy.ops.object.mode_set.poll()
    if editing:
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if editing and bpy.ops.object.mode_set.poll():
            bpy.ops.object.mode_set(mode="EDIT")
