"""The lines, handles and labels over the panorama, as plain data that needs no GPU."""

from dataclasses import dataclass, field, replace

import bpy
import numpy as np

from ...core.arrays import Array, unit
from ...core.errors import InputError
from ...core.geometry.calibration import Pose, calibrate
from ...core.job.schema import Job, Shape
from ...core.room_detection.snapping import Snap
from ...core.sphere.coords import directions_from_uv
from ...core.stage import guides
from ...core.validate import Point
from ..stage.lamps.edits import list_lamps
from ..stage.model import Stage, units_per_metre

Colour = tuple[float, float, float, float]
WHITE: Colour = (1, 1, 1, 1)
CALIBRATION: Colour = (1, 0.6, 0.1, 1)
SHAPE: Colour = (0.2, 0.95, 1, 1)
LAMP: Colour = (1, 0.85, 0, 1)
OFF: Colour = (0.6, 0.6, 0.6, 1)
INCLUDE: Colour = (0.3, 1, 0.3, 1)
EXCLUDE: Colour = (1, 0.25, 0.25, 1)
SNAP: Colour = (1, 0.3, 0.9, 1)
GRID: Colour = (1, 1, 1, 0.4)
# The horizon takes the colour of Z, and each upright plane that of the level axis in it.
AXES: tuple[Colour, ...] = ((0.25, 0.55, 1, 1), (1, 0.25, 0.3, 1), (0.5, 0.9, 0.1, 1))


@dataclass(frozen=True)
class Handle:
    """A point that can be dragged: of the calibration if `shape` is empty, and a shape's height if `index` is -1."""

    point: Point
    colour: Colour
    shape: str = ""
    index: int = 0


@dataclass(eq=False)
class Sketch:
    """`lines` are (segments, colour, width in pixels), and `labels` ([u, v], text)."""

    lines: list[tuple[Array, Colour, float]] = field(default_factory=list)
    handles: list[Handle] = field(default_factory=list)
    labels: list[tuple[Point | Array, str]] = field(default_factory=list)

    def add_outline(self, points: tuple[Point, ...], colour: Colour, closed: bool = False, width: float = 2) -> None:
        if len(points) > 1:
            self.lines.append((guides.polyline(directions_from_uv(points), closed), colour, width))

    def add_shape(self, shape: Shape, pose: Pose, scene: bpy.types.Scene, colour: Colour, measured: bool) -> None:
        """Points that make no shape yet are shown as they are."""
        guide = guides.shape_guide(shape, pose)
        self.handles += [Handle(point, colour, shape.name, index) for index, point in enumerate(shape.points)]
        if guide is None:
            self.add_outline(shape.points, colour)
            return
        self.lines.append((guide.edges, colour, 2))
        self.handles += [Handle(guide.top, colour, shape.name, -1)] if guide.top else []
        if measured:
            self.labels += [(place, sign + length_text(scene, metres)) for place, sign, metres in guide.measures]


@dataclass(eq=False)
class Preview:
    """What a tool that is in use shows: a `job` in place of the stored one, and more on top of it."""

    job: Job | None = None
    extra: Sketch = field(default_factory=Sketch)
    # The point to magnify.
    focus: Point | None = None
    snap: Snap | None = None


_previews: list[Preview] = []


def show_preview(preview: Preview | None) -> None:
    _previews[:] = [preview] if preview else []


def current_preview() -> Preview | None:
    return _previews[0] if _previews else None


def length_text(scene: bpy.types.Scene, metres: float) -> str:
    if scene.unit_settings.system == "NONE":
        return f"{metres * units_per_metre(scene):.2f}"
    return str(bpy.utils.units.to_string(scene.unit_settings.system, "LENGTH", metres, precision=3))


def sketch_job(job: Job, scene: bpy.types.Scene, *, calibrating: bool, active_shape: str) -> Sketch:
    """The shapes and, while `calibrating`, the floor points with the horizon, the axis planes and a floor grid."""
    sketch, points = Sketch(), job.calibration.floor_points
    try:
        fit = calibrate(job.calibration if len(points) == 4 else replace(job.calibration, floor_points=()))
    except InputError:
        fit = None
    if calibrating and fit and len(points) in (0, 4):
        sketch.lines.append((guides.floor_grid(fit.pose), GRID, 1))
        sketch.lines += [
            (circle, colour, 1.5) for circle, colour in zip(guides.axis_circles(fit.pose), AXES, strict=True)
        ]
    if fit:
        for shape in job.shapes:
            is_active = shape.name == active_shape and not calibrating
            sketch.add_shape(shape, fit.pose, scene, WHITE if is_active else SHAPE, is_active)
    if calibrating:
        sketch.add_outline(points, CALIBRATION if fit else EXCLUDE, closed=len(points) == 4)
        sketch.handles = [Handle(point, CALIBRATION, "", index) for index, point in enumerate(points)]
        sketch.labels += [(point, str(index + 1)) for index, point in enumerate(points)]
    return sketch


def sketch_snap(snap: Snap) -> Sketch:
    """The edges that hold the cursor, and the point on them."""
    return Sketch(
        [(guides.segments(snap.edges[:, 0], snap.edges[:, 1]), SNAP, 1.5)], [Handle(snap.point, SNAP, index=-1)]
    )


def sketch_lamps(stage: Stage, active: int) -> Sketch:
    sketch, pose = Sketch(), stage.fit.pose
    corners = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) / 2
    for index, lamp in enumerate(list_lamps(stage)):
        outlines = []
        for light in lamp.lights:
            matrix = np.array(light.matrix_basis)
            if light.data.type == "AREA":
                points = (corners * (light.data.size, light.data.size_y, 0)) @ matrix[:3, :3].T + matrix[:3, 3]
                outlines.append(guides.polyline(unit(pose.to_panorama(points)), closed=True))
            else:
                u, v = pose.uv(matrix[:3, 3]).tolist()
                outlines.append(guides.circle((u, v), 3 if light.data.type == "SUN" else 1))
        sketch.lines.append((np.concatenate(outlines), WHITE if index == active else LAMP if lamp.edit.on else OFF, 2))
        if index < 16 or index == active:
            sketch.labels.append((lamp.edit.point, lamp.name.removeprefix("Stage ").removeprefix("Lamp ")))
    for edit in stage.job.lights.sources:
        if edit.mark or edit.reject:
            sketch.lines.append((guides.circle(edit.point, edit.mark or 2), INCLUDE if edit.mark else EXCLUDE, 2))
    return sketch
