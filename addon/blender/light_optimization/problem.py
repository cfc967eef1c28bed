"""A scene's goals as metrics of the light: from the recorded transport, and from new renders."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Array, luminance
from ...core.errors import InputError, blame
from ...core.image.filters import erode
from ...core.light_optimization import pixels
from ...core.light_optimization.exposure import Meter
from ...core.light_optimization.goals import GLASS_GOALS, Goal
from ...core.light_optimization.metrics import CELLS, Linear, Metric, Quadratic, weighted_sum
from ...core.steps import Step, Steps, T, within
from ...core.transport.recording import Recording, Surfaces
from ...core.validate import shown
from ..common.checks import has_surface, picture_size, rendered_objects
from ..transport.record import plain_surfaces, record, record_surfaces
from .framing import Zoom, zoom_on, zoomed
from .geometry import depsgraph_of, materials_by_area, members_of, objects_by_name, part_names
from .materials import least_roughness, lobe_weights_of, mean_free_path, without_diffuse
from .thickness import thickness
from .worlds import render_under

PIXELS = 10_000
# Of the picture in which the objects are first looked for.
_SURVEY_PIXELS = 40_000
_LEAST_PIXELS = 6
# A quadratic metric squares a render's noise.
_LINEAR_SAMPLES, _QUADRATIC_SAMPLES = 8, 24
_PARTS = ("combined", "diffuse_direct", "diffuse_indirect", "diffuse_color", "environment", "emit")


@dataclass(frozen=True, eq=False)
class GoalMetric:
    """A goal, with a meter on its object. `sheened` are its materials whose sheen is to count as specular, and
    `radius` is its apparent size in degrees. `edge` is a part of the metric that the backdrop gives, if kept apart."""

    goal: Goal
    meter: Meter
    metric: Metric
    sheened: list[bpy.types.Material]
    radius: float
    roughness: float
    edge: Linear | None


@dataclass(frozen=True, eq=False)
class Problem:
    """`backdrop` are the directions in the camera's frame, and `toward_camera` points there from the objects."""

    scene: bpy.types.Scene
    zoom: Zoom
    subjects: list[GoalMetric]
    meter: Meter
    backdrop: Array
    toward_camera: Array

    def score_render(self, world: bpy.types.World, subjects: Sequence[GoalMetric]) -> list[float]:
        """Each subject's amplitude in a new render, which resolves a sun and a lamp's edges as the paths cannot."""
        whole, diffuse, specular = self._render(world)
        sheened = [material for subject in subjects for material in subject.sheened]
        if sheened:
            with without_diffuse(sheened):
                sheen = np.add(*self._render(world)[1:])

        def picture(subject: GoalMetric) -> Array:
            if subject.goal.kind not in ("fresnel", "asperity"):
                return whole
            return np.asarray(2 * sheen - diffuse - specular if subject.sheened else specular - diffuse)

        return [subject.metric.of_picture(picture(subject)) for subject in subjects]

    def picture(self, world: bpy.types.World) -> Array:
        """The luminance of a new render, on the meters' pixels."""
        return self._render(world)[0]

    def _render(self, world: bpy.types.World) -> tuple[Array, Array, Array]:
        """The luminance of the picture, and of its diffuse and specular parts."""
        height, width = self.meter.mask.shape
        samples = (
            _LINEAR_SAMPLES if all(isinstance(each.metric, Linear) for each in self.subjects) else _QUADRATIC_SAMPLES
        )
        with zoomed(self.scene, self.zoom), plain_surfaces(self.scene):
            passes = render_under(self.scene, world, (width, height), samples, _PARTS)
        whole, unlit = luminance(passes["combined"]), luminance(passes["environment"] + passes["emit"])
        diffuse = luminance((passes["diffuse_direct"] + passes["diffuse_indirect"]) * passes["diffuse_color"])
        return whole, diffuse, whole - diffuse - unlit


def _field(goal: Goal) -> str:
    return f"goal {shown(str(goal))}"


def mask_of(surfaces: Surfaces, names: set[str]) -> Array:
    return np.isin(surfaces.object_index, [index for index, name in enumerate(surfaces.object_names) if name in names])


def _why_unseen(scene: bpy.types.Scene, owner: bpy.types.Object) -> str:
    members = set(filter(has_surface, members_of(owner)))
    if not members:
        return f"it is of type {owner.type.lower()}, and has no surface"
    if owner.name in scene.objects and not members & set(rendered_objects(scene)):
        return "it is switched off for renders, by itself or by its collection"
    if not any(each.visible_camera for each in members):
        return "its ray visibility excludes the camera"
    if any(each.is_holdout for each in members):
        return "it is a holdout"
    return "it is outside the frame, behind another object, or smaller than a few pixels"


def _inside(state: Callable[[], AbstractContextManager[None]], steps: Steps[T]) -> Steps[T]:
    """The steps, each in that state of the scene. Between them the user sees the scene as it is."""
    with closing(steps):
        while True:
            try:
                with state():
                    step = next(steps)
            except StopIteration as stop:
                result: T = stop.value
                return result
            yield step


def set_up_problem(scene: bpy.types.Scene, goals: Sequence[Goal]) -> Steps[Problem]:
    yield Step(0.0, "Finding the objects")
    objects, depsgraph = objects_by_name(scene), depsgraph_of(scene)
    names = {goal: part_names(objects[goal.object], depsgraph) for goal in goals}

    def masks_in(surfaces: Surfaces, least: int) -> dict[Goal, Array]:
        masks = {goal: mask_of(surfaces, names[goal]) for goal in goals}
        for goal, mask in masks.items():
            if mask.sum() < least:
                cause = f"the camera cannot see {shown(goal.object)}: {_why_unseen(scene, objects[goal.object])}"
                raise InputError(cause, field=_field(goal))
        return masks

    survey = record_surfaces(scene, picture_size(scene, _SURVEY_PIXELS))
    wanted = np.any(list(masks_in(survey, 1).values()), axis=0)
    zoom, size = zoom_on(scene, wanted), picture_size(scene, PIXELS)
    materials = {goal: materials_by_area(objects[goal.object], depsgraph) for goal in goals}
    sheened = {
        goal: [each for each in materials[goal] if goal.kind == "asperity" and lobe_weights_of(each).sheen > 0]
        for goal in goals
    }
    every_sheened = [material for each in sheened.values() for material in each]

    def recorded(blackened: list[bpy.types.Material]) -> Steps[Recording]:
        steps = record(scene, size, cells=CELLS)
        return _inside(lambda: zoomed(scene, zoom), _inside(lambda: without_diffuse(blackened), steps))

    recording = sheen = yield from within(0.05, 0.5 if every_sheened else 0.95, recorded([]))
    masks = masks_in(recording.surfaces, _LEAST_PIXELS)
    if every_sheened:
        sheen = yield from within(0.5, 0.95, recorded(every_sheened))

    yield Step(0.95, "Weighing the pixels")
    subjects = []
    for goal, mask in masks.items():
        meter = Meter(recording.full, mask)
        with blame(field=_field(goal)), zoomed(scene, zoom):
            if meter.response.sum() < 1e-5:
                raise InputError("no light from the world reaches the object: it is enclosed, or its material is black")
            metric: Metric
            if goal.kind == "subsurface":
                metric, edge = _subsurface(scene, objects[goal.object], materials[goal], recording, mask)
            else:
                metric, edge = _metric(goal.kind, recording, sheen if sheened[goal] else None, mask), None
        radius = np.degrees(np.sqrt(2 * recording.surfaces.view[mask].var(axis=0).sum()))
        subjects.append(
            GoalMetric(goal, meter, metric, sheened[goal], float(radius), least_roughness(materials[goal]), edge)
        )
    meter = Meter(recording.full, np.any(list(masks.values()), axis=0))
    return Problem(scene, zoom, subjects, meter, -survey.view.reshape(-1, 3), survey.view[wanted].mean(axis=0))


def _subsurface(
    scene: bpy.types.Scene,
    owner: bpy.types.Object,
    materials: Sequence[bpy.types.Material | None],
    recording: Recording,
    mask: Array,
) -> tuple[Linear, Linear]:
    """The metric of the object's own light, and of the backdrop, which shares its thinnest pixels."""
    lengths = thickness(scene, owner, recording.surfaces, mask)
    reach = next(filter(None, map(mean_free_path, materials)), None)
    weights = pixels.thinness_contrast(mask, lengths, reach)
    own = weighted_sum((1, recording.diffuse.within(mask)), (1, recording.specular.within(mask)))
    return Linear(own, weights), Linear(weighted_sum((1, recording.full.within(mask)), (-1, own)), weights)


def _metric(kind: str, recording: Recording, sheen: Recording | None, mask: Array) -> Metric:
    contour = pixels.contour_weights(mask, recording.surfaces.normal, recording.surfaces.view)
    if kind in GLASS_GOALS:
        return Linear(recording.full, pixels.contour_contrast(mask, contour) * (1 if kind == "dark-field" else -1))
    if kind == "shiny":
        return Quadratic(recording.full, pixels.laplacian(mask))
    diffuse, specular = recording.diffuse.within(mask), recording.specular.within(mask)
    if sheen is None:
        difference = weighted_sum((1, specular), (-1, diffuse))
    else:
        whole = weighted_sum((1, specular), (1, diffuse))
        specular = weighted_sum((1, sheen.specular.within(mask)), (1, sheen.diffuse.within(mask)))
        difference = weighted_sum((2, specular), (-1, whole))
    # The outermost pixels hold some of the neighbours' light.
    inner = erode(mask) if erode(mask).any() else mask
    if specular.within(inner).grey_weight.sum() < 1e-3 * diffuse.within(inner).grey_weight.sum():
        raise InputError("the object's material is matte: it has no reflection or sheen for the light to show")
    return Quadratic(difference, pixels.along_contours(contour), specular)
