"""A scene's goals as metrics of the light: from the recorded transport, and from new renders.

The camera zooms in, so that the recorded pixels are spent on the goals' objects however small they are in its frame.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np

from ...core.arrays import Image, Mask, Vectors, luminance
from ...core.errors import InputError, blame
from ...core.image.filters import erode
from ...core.light_optimization import metrics
from ...core.light_optimization.goals import GLASS_GOALS, Goal, GoalKind
from ...core.light_optimization.metrics import CELLS, Linear, Metric, Quadratic, weighted_sum
from ...core.light_optimization.recipe import Meter
from ...core.steps import Step, Steps, T, within
from ...core.transport.recording import Recording, Surfaces
from ...core.validate import shown
from ..common.checks import frame_aspect, has_surface, picture_size, rendered_objects
from ..common.data import overridden
from ..common.runtime import quality
from ..transport.record import plain_surfaces, record, record_surfaces, render_parts
from .geometry import depsgraph_of, mask_of, materials_by_area, members_of, objects_by_name, part_names, thickness
from .materials import least_roughness, lobe_weights_of, mean_free_path, without_diffuse
from .worlds import copy_under

# An object with fewer recorded pixels counts as unseen (chosen).
_LEAST_PIXELS = 6
_LINEAR_SAMPLES = 8
# The margin around the objects as a fraction of their size, and the least zoom that is worth while (both chosen).
_ZOOM_MARGIN = 0.12
_LEAST_ZOOM = 1.4


class Zoom(NamedTuple):
    """A part of the camera's frame: how many times smaller it is, and its centre in camera-frame coordinates."""

    factor: float = 1.0
    x: float = 0.5
    y: float = 0.5


def _zoom_on(scene: bpy.types.Scene, mask: Mask) -> Zoom:
    """Return the part of the frame that holds the mask's pixels."""
    rows, columns = np.nonzero(mask)
    low = np.array([columns.min(), rows.min()]) / mask.shape[::-1]
    high = (np.array([columns.max(), rows.max()]) + 1) / mask.shape[::-1]
    size = float((high - low).max()) * (1 + 2 * _ZOOM_MARGIN) + 2 / min(mask.shape)
    if scene.camera.data.type not in ("PERSP", "ORTHO") or size * _LEAST_ZOOM > 1:
        return Zoom()
    x, y = np.clip((low + high) / 2, size / 2, 1 - size / 2).tolist()
    return Zoom(1 / size, x, 1 - y)


@contextmanager
def _zoomed(scene: bpy.types.Scene, zoom: Zoom) -> Iterator[None]:
    """Inside the block, replace the scene's camera by one that sees only that part of its frame."""
    if zoom.factor == 1:
        yield
        return
    aspect = frame_aspect(scene)
    data = scene.camera.data.copy()
    camera = bpy.data.objects.new("PanoStage zoom", data)
    try:
        data.animation_data_clear()
        camera.matrix_world = scene.camera.matrix_world
        # A shift is in units of the side that the sensor is fitted to.
        is_horizontal = aspect >= 1 if data.sensor_fit == "AUTO" else data.sensor_fit == "HORIZONTAL"
        width, height = (1, 1 / aspect) if is_horizontal else (aspect, 1)
        data.shift_x = (data.shift_x + (zoom.x - 0.5) * width) * zoom.factor
        data.shift_y = (data.shift_y + (zoom.y - 0.5) * height) * zoom.factor
        data.ortho_scale /= zoom.factor
        data.lens *= zoom.factor
        if data.type == "PERSP":
            data.dof.aperture_fstop *= zoom.factor
        with overridden(scene, camera=camera):
            yield
    finally:
        bpy.data.batch_remove([camera, data])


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


@dataclass(frozen=True, eq=False)
class Problem:
    """A scene's goals as metrics, with a meter on all their objects."""

    scene: bpy.types.Scene
    zoom: Zoom
    targets: list[GoalMetric]
    meter: Meter
    backdrop: Vectors  # The directions in the camera's frame.
    toward_camera: Vectors  # From the objects.

    def score_render(self, world: bpy.types.World, targets: Sequence[GoalMetric]) -> list[float]:
        """Return each target's amplitude in a new render, which resolves a sun and a lamp's edges as paths cannot."""
        whole, diffuse, specular = self.render(world)
        sheened = [material for target in targets for material in target.sheened]
        if sheened:
            with without_diffuse(sheened):
                sheen = np.add(*self.render(world)[1:])

        def picture(target: GoalMetric) -> Image:
            if target.goal.kind not in ("fresnel", "asperity"):
                return whole
            return 2 * sheen - diffuse - specular if target.sheened else specular - diffuse

        return [target.metric.of_picture(picture(target)) for target in targets]

    def render(self, world: bpy.types.World) -> list[Image]:
        """Render the meters' picture. Return its luminance, and that of its diffuse and specular parts."""
        scene = self.scene
        size = (self.meter.mask.shape[1], self.meter.mask.shape[0])
        is_linear = all(isinstance(target.metric, Linear) for target in self.targets)
        samples = _LINEAR_SAMPLES if is_linear else quality().quadratic_samples
        with _zoomed(scene, self.zoom), plain_surfaces(scene), copy_under(scene, world, size, samples) as copy:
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


def set_up_problem(scene: bpy.types.Scene, goals: Sequence[Goal]) -> Steps[Problem]:
    """Zoom in on the goals' objects, record the light transport to their pixels, and build each goal's metric."""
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
    zoom = _zoom_on(scene, goal_pixels)
    materials = {goal: materials_by_area(objects[goal.object], depsgraph) for goal in goals}
    sheened = {goal: _with_sheen(materials[goal]) if goal.kind == "asperity" else [] for goal in goals}
    every_sheened = [material for goal in goals for material in sheened[goal]]

    def recorded(blackened: list[bpy.types.Material]) -> Steps[Recording]:
        steps = record(scene, picture_size(scene, quality().scored_pixels), cells=CELLS)
        return _inside(lambda: _zoomed(scene, zoom), _inside(lambda: without_diffuse(blackened), steps))

    recording = sheen = yield from within(0.05, 0.5 if every_sheened else 0.95, recorded([]))
    masks = masks_in(recording.surfaces, _LEAST_PIXELS)
    if every_sheened:
        sheen = yield from within(0.5, 0.95, recorded(every_sheened))

    yield Step(0.95, "Weighing the pixels")
    targets = []
    for goal, mask in masks.items():
        meter = Meter(recording.full, mask)
        with blame(field=_field(goal)), _zoomed(scene, zoom):
            if meter.response.sum() < 1e-5:
                raise InputError("no light from the world reaches the object: it is enclosed, or its material is black")
            metric: Metric
            if goal.kind == "subsurface":
                metric, edge = _subsurface(scene, objects[goal.object], materials[goal], recording, mask)
            else:
                metric, edge = _metric(goal.kind, recording, sheen if sheened[goal] else None, mask), None
        radius = float(np.degrees(np.sqrt(2 * recording.surfaces.view[mask].var(axis=0).sum())))
        targets.append(GoalMetric(goal, meter, metric, sheened[goal], radius, least_roughness(materials[goal]), edge))
    meter = Meter(recording.full, np.any(list(masks.values()), axis=0))
    return Problem(scene, zoom, targets, meter, -overview.view.reshape(-1, 3), overview.view[goal_pixels].mean(axis=0))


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


def _metric(kind: GoalKind, recording: Recording, sheen: Recording | None, mask: Mask) -> Metric:
    """Build the metric of any goal but subsurface. `sheen` is the recording with the colour under the sheen black."""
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
