"""A scene's goals as metrics of the light: from the recorded transport, and from new renders."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np

from ...core.arrays import Image, Mask, Vectors, length, luminance
from ...core.errors import InputError, blame
from ...core.image.colour import MIDDLE_GREY
from ...core.image.filters import erode
from ...core.light_optimization import metrics
from ...core.light_optimization.custom import CustomMetric
from ...core.light_optimization.goals import GLASS_GOALS, Goal
from ...core.light_optimization.metrics import CELLS, Linear, Metric, Quadratic, weighted_sum
from ...core.light_optimization.readability import Readability, exposure_level, find_patches
from ...core.light_optimization.recipe import Meter, key_direction
from ...core.steps import Step, Steps, T, within
from ...core.transport.recording import Parts, Recording, Surfaces
from ...core.validate import shown
from ..common.checks import has_surface, picture_size, rendered_objects
from ..common.runtime import quality
from ..common.worlds import SMALL_IMPORTANCE_MAP, limit_importance_map
from ..transport.record import plain_surfaces, record, record_surfaces, render_parts
from .geometry import depsgraph_of, mask_of, materials_by_area, members_of, objects_by_name, part_names, thickness
from .materials import least_roughness, lobe_weights_of, mean_free_path, subjects_in, without_diffuse
from .worlds import copy_under
from .zoom import Zoom, zoom_on, zoomed

# An object with fewer recorded pixels counts as unseen (chosen).
_LEAST_PIXELS = 6
_LINEAR_SAMPLES = 8
# Goals and other objects are recorded in one picture if that makes the goals no smaller than this (chosen).
_SHARED_ZOOM = 0.7


@dataclass(frozen=True, eq=False)
class GoalMetric:
    """A goal with its metric, and a meter on its object."""

    goal: Goal
    meter: Meter
    metric: Metric
    sheened: list[bpy.types.Material]  # Those whose sheen is to count as specular.
    radius: float  # The object's apparent size, in degrees.
    roughness: float
    edge: Linear | None  # The backdrop's part of the metric, where that is kept apart.
    part: str  # What the metric is of: one of `Parts`, or "lead" for specular less diffuse light.


class Verdict(NamedTuple):
    """Of a render: the goals' scores at middle grey, their objects' mean luminance, and what is too dark to read."""

    scores: list[float]
    brightness: float
    dark_objects: list[str]


@dataclass(frozen=True, eq=False)
class Problem:
    """A scene's goals as metrics, with a meter on all their objects."""

    scene: bpy.types.Scene
    zoom: Zoom
    targets: list[GoalMetric]
    meter: Meter
    backdrop: Vectors  # The directions in the camera's frame.
    toward_camera: Vectors  # From the objects.
    readability: Readability  # Of all objects in view, in the picture of `whole_zoom`.
    whole_zoom: Zoom
    centre: Vectors  # Of those objects.
    radius: float

    def score_render(self, world: bpy.types.World | None, targets: Sequence[GoalMetric]) -> list[float]:
        """Return each target's amplitude in new renders, which resolve a sun and a lamp's edges as paths cannot."""
        return self._measured(world, targets)[0]

    def judge(self) -> Verdict:
        """Render the scene as it is, and score that."""
        amplitudes, whole = self._measured(None, self.targets)
        brightness = float(whole[self.meter.mask].mean())
        scale = MIDDLE_GREY / brightness if brightness > 1e-6 else 0.0
        whole = whole if self.whole_zoom == self.zoom else self.render(None, self.whole_zoom)[0]
        return Verdict([scale * each for each in amplitudes], brightness, self.readability.dark_objects(whole))

    def _measured(self, world: bpy.types.World | None, targets: Sequence[GoalMetric]) -> tuple[list[float], Image]:
        """Return the amplitudes, and the picture. For a quadratic metric it is rendered in two independent halves."""
        seeds = (0,) if all(isinstance(target.metric, Linear) for target in targets) else (0, 1)
        samples = _LINEAR_SAMPLES if len(seeds) == 1 else quality().quadratic_samples // 2
        sheened = [material for target in targets for material in target.sheened]

        def pictures(seed: int) -> dict[str, Image]:
            parts = Parts(*self.render(world, self.zoom, samples, seed))
            lead = sheen = parts.specular - parts.diffuse
            if sheened:
                with without_diffuse(sheened):
                    sheen = (
                        2 * np.add(*self.render(world, self.zoom, samples, seed)[1:]) - parts.diffuse - parts.specular
                    )
            return parts._asdict() | {"lead": lead, "sheen": sheen}

        halves = list(map(pictures, seeds))
        amplitudes = [
            target.metric.of_picture(*(half["sheen" if target.sheened else target.part] for half in halves))
            for target in targets
        ]
        return amplitudes, np.mean([half["full"] for half in halves], axis=0)

    def render(
        self, world: bpy.types.World | None, zoom: Zoom | None = None, samples: int = 0, seed: int = 0
    ) -> list[Image]:
        """Render the meters' picture, or another zoom. Return the luminance of each of its `Parts`."""
        scene, samples = self.scene, samples or quality().quadratic_samples
        size = (self.meter.mask.shape[1], self.meter.mask.shape[0])
        with zoomed(scene, zoom or self.zoom), plain_surfaces(scene), copy_under(scene, world, size, samples) as copy:
            copy.cycles.seed = seed
            limit_importance_map(copy, SMALL_IMPORTANCE_MAP)
            return [luminance(part) for part in render_parts(copy)]


def _field(goal: Goal) -> str:
    return f"goal {shown(str(goal))}"


def _why_unseen(scene: bpy.types.Scene, owner: bpy.types.Object) -> str:
    members = set(filter(has_surface, members_of(owner)))
    if not members:
        return f"it is of type {owner.type.lower()}, and has no surface"
    if owner.name in scene.objects and not members & set(rendered_objects(scene)):
        return "it is switched off for renders, by itself or by its collection"
    if not any(obj.visible_camera for obj in members):
        return "its ray visibility excludes the camera"
    if any(obj.is_holdout for obj in members):
        return "it is a holdout"
    return "it is outside the frame, behind another object, or smaller than a few pixels"


def _inside(state: Callable[[], AbstractContextManager[None]], steps: Steps[T]) -> Steps[T]:
    """Take each step inside a `state` of the scene. Between them the user sees the scene as it is."""
    with closing(steps):
        while True:
            try:
                with state():
                    step = next(steps)
            except StopIteration as stop:
                return stop.value
            yield step


def set_up_problem(
    scene: bpy.types.Scene,
    goals: Sequence[Goal],
    custom: Mapping[str, CustomMetric] | None = None,
    free_cells: Callable[[Vectors, float], Mask] | None = None,
) -> Steps[Problem]:
    """Zoom in on the goals' objects, record the light transport to their pixels, and build each goal's metric.

    `free_cells` says, for the objects' centre and radius, which of CELLS light may come from.
    """
    yield Step(0.0, "Finding the objects")
    objects = objects_by_name(scene)
    depsgraph = depsgraph_of(scene)
    names = {goal: part_names(objects[goal.object], depsgraph) for goal in goals}

    def masks_in(surfaces: Surfaces, least: int) -> dict[Goal, Mask]:
        masks = {goal: mask_of(surfaces, names[goal]) for goal in goals}
        for goal, mask in masks.items():
            if mask.sum() < least:
                cause = f"the camera cannot see {shown(goal.object)}: {_why_unseen(scene, objects[goal.object])}"
                raise InputError(cause, field=_field(goal))
        return masks

    overview = record_surfaces(scene, picture_size(scene, quality().framing_pixels))
    goal_pixels = np.any(list(masks_in(overview, 1).values()), axis=0)
    subjects = set().union(*names.values(), *(part_names(obj, depsgraph) for obj in subjects_in(scene, overview)))
    zoom, whole_zoom = zoom_on(scene, goal_pixels), zoom_on(scene, mask_of(overview, subjects))
    zoom = whole_zoom if whole_zoom.factor >= _SHARED_ZOOM * zoom.factor else zoom
    positions = overview.position[mask_of(overview, subjects)].astype(float)
    centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    size = max(float(length(positions - centre).max()), 1e-6)
    free = free_cells(centre, size) if free_cells else None
    toward_camera = overview.view[goal_pixels].mean(axis=0)
    materials = {goal: materials_by_area(objects[goal.object], depsgraph) for goal in goals}
    sheened = {goal: _with_sheen(materials[goal]) if goal.kind == "asperity" else [] for goal in goals}
    every_sheened = [material for goal in goals for material in sheened[goal]]

    def recorded(part: Zoom, blackened: list[bpy.types.Material]) -> Steps[Recording]:
        steps = record(scene, picture_size(scene, quality().scored_pixels), cells=CELLS)
        paths = yield from _inside(lambda: zoomed(scene, part), _inside(lambda: without_diffuse(blackened), steps))
        return paths if free is None else paths.toward(free)

    share = 0.9 / (1 + bool(every_sheened) + (zoom != whole_zoom))
    recording = sheen = whole = yield from within(0.05, 0.05 + share, recorded(zoom, []))
    masks = masks_in(recording.surfaces, _LEAST_PIXELS)
    if every_sheened:
        sheen = yield from within(0.05 + share, 0.05 + 2 * share, recorded(zoom, every_sheened))
    if zoom != whole_zoom:
        whole = yield from within(0.95 - share, 0.95, recorded(whole_zoom, []))

    yield Step(0.95, "Weighing the pixels")
    targets = []
    for goal, mask in masks.items():
        meter = Meter(recording.full, mask)
        with blame(field=_field(goal)), zoomed(scene, zoom):
            if meter.response.sum() < 1e-5:
                raise InputError("no light from the world reaches the object: it is enclosed, or its material is black")
            metric: Metric
            edge, part = None, "lead" if goal.kind in ("fresnel", "asperity", "matte") else "full"
            if custom and goal.kind in custom:
                metric, part = custom[goal.kind].on(recording, mask), custom[goal.kind].part
            elif goal.kind == "subsurface":
                metric, edge = _subsurface(scene, objects[goal.object], materials[goal], recording, mask)
            elif goal.kind == "matte":
                metric = _matte(recording, mask, key_direction(toward_camera))
            else:
                metric = _metric(goal.kind, recording, sheen if sheened[goal] else None, mask)
        radius = float(np.degrees(np.sqrt(2 * recording.surfaces.view[mask].var(axis=0).sum())))
        roughness = least_roughness(materials[goal])
        targets.append(GoalMetric(goal, meter, metric, sheened[goal], radius, roughness, edge, part))

    wax = (material for goal in goals if goal.kind == "subsurface" for material in materials[goal])
    glowing = {material.name for material in wax if material and lobe_weights_of(material).subsurface}
    mask = np.any(list(masks.values()), axis=0)
    meter = Meter(recording.full, mask, exposure_level(recording.surfaces, mask, _made_of(recording.surfaces, glowing)))
    patches = find_patches(whole.surfaces, mask_of(whole.surfaces, subjects), _made_of(whole.surfaces, glowing))
    backdrop = -overview.view.reshape(-1, 3)
    return Problem(
        scene, zoom, targets, meter, backdrop, toward_camera, Readability(whole, patches), whole_zoom, centre, size
    )


def _made_of(surfaces: Surfaces, materials: set[str]) -> Mask:
    indices = [index for index, name in enumerate(surfaces.material_names) if name in materials]
    return np.isin(surfaces.material_index, indices)


def _matte(recording: Recording, mask: Mask, key: Vectors) -> Linear:
    """Return the diffuse light less the glare, most of all on the side toward the key light."""
    lead = weighted_sum((1, recording.specular.within(mask)), (-1, recording.diffuse.within(mask)))
    return Linear(lead, -metrics.key_weights(mask, recording.surfaces.normal, key))


def _with_sheen(materials: Sequence[bpy.types.Material | None]) -> list[bpy.types.Material]:
    return [material for material in materials if material and lobe_weights_of(material).sheen > 0]


def _subsurface(
    scene: bpy.types.Scene,
    owner: bpy.types.Object,
    materials: Sequence[bpy.types.Material | None],
    recording: Recording,
    mask: Mask,
) -> tuple[Linear, Linear]:
    """Return the metrics of the object's own light, and of the backdrop, which shares its thinnest pixels."""
    lengths = thickness(scene, owner, recording.surfaces, mask)
    reach = next(filter(None, map(mean_free_path, materials)), None)
    weights = metrics.thinness_contrast(mask, lengths, reach)
    own = weighted_sum((1, recording.diffuse.within(mask)), (1, recording.specular.within(mask)))
    return Linear(own, weights), Linear(weighted_sum((1, recording.full.within(mask)), (-1, own)), weights)


def _metric(kind: str, recording: Recording, sheen: Recording | None, mask: Mask) -> Metric:
    """Build the metric of glass, a reflection or a sheen. In `sheen` the colour under the sheen is black."""
    contour = metrics.contour_weights(mask, recording.surfaces.normal, recording.surfaces.view)
    if kind in GLASS_GOALS:
        return Linear(recording.full, metrics.contour_contrast(mask, contour) * (1 if kind == "dark-field" else -1))
    if kind == "shiny":
        return Quadratic(recording.full, metrics.laplacian(mask))
    diffuse = recording.diffuse.within(mask)
    specular = recording.specular.within(mask)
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
    return Quadratic(difference, metrics.along_contours(contour), specular)
