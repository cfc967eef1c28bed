"""Corrections with the model, in a stage or in a job file: things one at a time, and segments for strokes."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.arrays import Image
from ...core.errors import InputError, blame
from ...core.geometry.calibration import Pose, calibrate
from ...core.geometry.shapes import place_shapes
from ...core.job.changes import with_reading
from ...core.job.schema import Job, Shape
from ...core.job.segmentation import Segmentation
from ...core.room_detection.segments import segment
from ...core.room_detection.things import thing_at
from ...core.scene_parser.parse import SceneParse
from ...core.stage.guides import thing_under
from ...core.steps import Step, Steps, within
from ...core.validate import Point
from ...io.jobfile import after_commit, read_job, write_job
from ...io.model_source import ModelSource, require_parser
from ...io.outputs import writing
from ...io.panorama import Panorama
from ..common import runtime
from ..stage.create import load_job
from ..stage.geometry.shapes import is_edited
from ..stage.model import Stage, object_mode
from ..stage.panorama_image import read_panorama_image
from ..stage.sync import change_job

# For each stage: its picture and level, and their parse.
_parses: dict[int, tuple[Hashable, SceneParse]] = runtime.new_cache()


@dataclass(frozen=True)
class ToggledThing:
    """The shape that was added or removed, by its name."""

    name: str
    was_added: bool
    warnings: list[str]

    @property
    def summary(self) -> str:
        return f'{"Added" if self.was_added else "Removed"} "{self.name}"'


def toggle_in_stage(stage: Stage, point: Point, model: ModelSource) -> Steps[ToggledThing]:
    """Remove the thing at a point, or add the one that the picture shows there. Only the last step changes anything."""
    warnings: list[str] = []
    thing, is_new = yield from _choose(stage.job, stage.fit.pose, point, _cached_parse(stage, model, warnings))
    with object_mode():
        if not is_new and (obj := stage.generated("shape").get(thing.name)) and is_edited(stage, obj):
            raise InputError(f'"{thing.name}" was edited, so it is a mesh of yours; delete it in the 3D viewport')
    change_job(stage, lambda job: _toggled(job, thing, is_new))
    return ToggledThing(thing.name, is_new, warnings)


def toggle_in_file(path: Path, output: Path, point: Point, model: ModelSource) -> Steps[ToggledThing]:
    """Do `toggle_in_stage` to a job file, and write the job to `output`, which may be the same file."""
    yield Step(0.0, "Reading the job")
    warnings: list[str] = []
    loaded, panorama = load_job(path)
    pose = calibrate(loaded.calibration).pose
    with writing(warnings) as outputs:
        outputs.revise(output, path, is_correction=True)
        thing, is_new = yield from _choose(loaded, pose, point, _parse(lambda: panorama.rgb, pose, model, warnings))
        with blame(file=path):
            # Not the loaded job, which may have taken its depth map's calibration.
            job = with_reading(read_job(path), panorama.reading)
            job = Job.from_json(_toggled(job, thing, is_new).to_json())
            place_shapes(job.shapes, pose)
        write_job(outputs.path(output), after_commit(job, outputs))
    return ToggledThing(thing.name, is_new, warnings)


def segment_stage(stage: Stage, model: ModelSource) -> Steps[list[str]]:
    """Store the segmentation of a stage's panorama. Returns warnings."""
    warnings: list[str] = []
    segmentation = yield from _segmentation(lambda: read_panorama_image(stage), model, warnings)
    change_job(stage, lambda job: replace(job, segmentation=segmentation), affects_meshes=False)
    return warnings


def segment_file(path: Path, output: Path, model: ModelSource) -> Steps[list[str]]:
    """Do `segment_stage` to a job file, and write the job to `output`, which may be the same file."""
    warnings: list[str] = []
    with writing(warnings) as outputs:
        outputs.revise(output, path, is_correction=True)
        segmentation = yield from _segmentation(lambda: load_job(path)[1], model, warnings)
        write_job(outputs.path(output), after_commit(replace(read_job(path), segmentation=segmentation), outputs))
    return warnings


def _segmentation(read: Callable[[], Panorama], model: ModelSource, warnings: list[str]) -> Steps[Segmentation]:
    parser = yield from within(0.0, 0.1, require_parser(model, warnings, "Segmenting"))
    yield Step(0.1, "Reading the panorama")
    panorama = read()
    return (yield from within(0.15, 1.0, segment(panorama.rgb, parser, panorama.tagged_frame)))


def _choose(job: Job, pose: Pose, point: Point, parsing: Steps[SceneParse]) -> Steps[tuple[Shape, bool]]:
    """Return the thing at a point, and whether it is new. `parsing` is run only if the job has none there."""
    if known := thing_under(point, job.shapes, pose):
        return known, False
    found = thing_at((yield from within(0.0, 0.95, parsing)), job, point, pose)
    # An outline is simplified, so the point that gave it may lie just outside.
    known = next((shape for shape in job.shapes if shape.silhouette == found.silhouette), None)
    return known or found, known is None


def _toggled(job: Job, thing: Shape, is_new: bool) -> Job:
    others = tuple(shape for shape in job.shapes if shape.name != thing.name)
    return replace(job, shapes=(*others, thing) if is_new else others)


def _parse(read: Callable[[], Image], pose: Pose, model: ModelSource, warnings: list[str]) -> Steps[SceneParse]:
    parser = yield from within(0.0, 0.1, require_parser(model, warnings, "Adding a thing"))
    yield Step(0.1, "Reading the panorama")
    return (yield from within(0.15, 1.0, parser.parse(read(), pose.world_from_panorama)))


def _cached_parse(stage: Stage, model: ModelSource, warnings: list[str]) -> Steps[SceneParse]:
    pose, slot = stage.fit.pose, stage.root.session_uid

    def inputs() -> Hashable:
        image = stage.part("original") or stage.part("panorama")
        return image and (image.session_uid, image.filepath_raw), pose.world_from_panorama.round(9).tobytes()

    if not model.is_wanted or slot not in _parses or _parses[slot][0] != inputs():
        parse = yield from _parse(lambda: read_panorama_image(stage).rgb, pose, model, warnings)
        _parses[slot] = inputs(), parse
    return _parses[slot][1]
