"""The lines, handles and labels over the panorama, as plain data that needs no GPU."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import bpy
import numpy as np
from mathutils import Vector

from ...core.arrays import Array, unit
from ...core.errors import InputError
from ...core.geometry.calibration import Pose, calibrate
from ...core.geometry.shape_edits import corner_points
from ...core.job.calibration import Calibration, Line
from ...core.job.schema import Job, Shape
from ...core.room_detection.snapping import Snap
from ...core.sphere.coords import directions_from_uv
from ...core.stage import guides, preview_labels
from ...core.stage.finding import doubt_mark
from ...core.stage.patches import tripod_stroke
from ...core.validate import Point
from ..common import runtime
from ..output.backplate import pairs_of
from ..room_detection.finding_notes import open_doubts
from ..stage.lamps.edits import list_lamps
from ..stage.model import Stage, units_per_metre
from ..stage.status import pending_patches

Colour = tuple[float, float, float, float]
WHITE: Colour = (1, 1, 1, 1)
CALIBRATION: Colour = (1, 0.6, 0.1, 1)
SHAPE: Colour = (0.2, 0.95, 1, 1)
THING: Colour = (*preview_labels.THING, 1)
DOUBT: Colour = (*preview_labels.DOUBT, 1)
LAMP: Colour = (1, 0.85, 0, 1)
OFF: Colour = (0.6, 0.6, 0.6, 1)
INCLUDE: Colour = (0.3, 1, 0.3, 1)
EXCLUDE: Colour = (1, 0.25, 0.25, 1)
SNAP: Colour = (1, 0.3, 0.9, 1)
GRID: Colour = (1, 1, 1, 0.4)
# Under opaque lines, so that they show on a bright window too.
HALO: Colour = (0, 0, 0, 0.6)
# The horizon takes the colour of Z, and each upright plane that of the level axis in it.
AXES: tuple[Colour, ...] = ((0.25, 0.55, 1, 1), (1, 0.25, 0.3, 1), (0.5, 0.9, 0.1, 1))
_AXIS_COLOURS = dict(zip("zxy", AXES, strict=True))
_MOST_LAMP_LABELS = _MOST_BOXES = 16
# Between the corners of an object's `bound_box`.
_BOX_EDGES = np.array([(at + i, at + (i + 1) % 4) for at in (0, 4) for i in range(4)] + [(i, i + 4) for i in range(4)])


@dataclass(frozen=True)
class Handle:
    """A point that can be dragged: of the calibration if `shape` is empty, and a shape's height if `index` is -1.

    Things have too many corners to show them all, so only the active one's are shown. The others can be picked too.
    """

    point: Point
    colour: Colour
    shape: str = ""
    index: int = 0
    is_shown: bool = True


@dataclass(eq=False)
class Sketch:
    """`lines` are (segments, colour, width in pixels), and `labels` ([u, v], text)."""

    lines: list[tuple[Array, Colour, float]] = field(default_factory=list)
    handles: list[Handle] = field(default_factory=list)
    labels: list[tuple[Point | Array, str]] = field(default_factory=list)

    def add_outline(self, points: Sequence[Point], colour: Colour, closed: bool = False, width: float = 2) -> None:
        if len(points) > 1:
            self.lines.append((guides.polyline(directions_from_uv(points), closed), colour, width))

    def add_points(self, points: Sequence[Point], colour: Colour, closed: bool = False) -> None:
        self.add_outline(points, colour, closed)
        self.handles += [Handle(point, colour) for point in points]

    def add_axes(self, pose: Pose, width: float) -> None:
        """Add a floor grid, the horizon and the two upright axis planes."""
        self.lines.append((guides.floor_grid(pose), GRID, 1))
        self.lines += [(circle, colour, width) for circle, colour in zip(guides.axis_circles(pose), AXES, strict=True)]

    def add_shape(self, shape: Shape, pose: Pose, scene: bpy.types.Scene, colour: Colour, measured: bool) -> None:
        """Add a shape's edges and handles, or just its points if they make no shape yet."""
        guide = guides.shape_guide(shape, pose)
        is_shown = measured or shape.type != "thing"
        points = corner_points(shape, pose)
        self.handles += [Handle(point, colour, shape.name, index, is_shown) for index, point in enumerate(points)]
        if guide is None:
            self.add_outline(points, colour)
            return
        self.lines.append((guide.edges, colour, 2))
        if guide.under is not None:
            self.lines.append((guide.under, (*colour[:3], 0.9 if measured else 0.45), 1))
        if guide.top:
            self.handles.append(Handle(guide.top, colour, shape.name, -1, is_shown))
        if measured:
            self.labels += [(point, sign + _length_text(scene, metres)) for point, sign, metres in guide.measures]


@dataclass(eq=False)
class Preview:
    """What a tool that is in use shows: a `job` in place of the stored one, and more on top of it."""

    job: Job | None = None
    extra: Sketch = field(default_factory=Sketch)
    # The point to magnify.
    focus: Point | None = None
    snap: Snap | None = None
    # The name of an image that is shown in the panorama's place, with none of the stage's lines.
    picture: str = ""


_shown: dict[str, Preview | None] = runtime.new_cache()


def show_preview(preview: Preview | None) -> None:
    _shown["preview"] = preview


def current_preview() -> Preview | None:
    return _shown.get("preview")


def _length_text(scene: bpy.types.Scene, metres: float) -> str:
    if scene.unit_settings.system == "NONE":
        return f"{metres * units_per_metre(scene):.2f}"
    return bpy.utils.units.to_string(scene.unit_settings.system, "LENGTH", metres, precision=3)


def sketch_job(job: Job, scene: bpy.types.Scene, *, calibrating: bool, active_shape: str) -> Sketch:
    """Sketch the shapes and, while `calibrating`, the floor points and the axes that they give."""
    sketch = Sketch()
    points = job.calibration.floor_points
    try:
        fit = calibrate(job.calibration if len(points) == 4 else replace(job.calibration, floor_points=()))
    except InputError:
        fit = None
    if calibrating and fit and len(points) in (0, 4):
        sketch.add_axes(fit.pose, 1.5)
    if fit:
        for shape in job.shapes:
            is_active = shape.name == active_shape and not calibrating
            colour = WHITE if is_active else THING if shape.type == "thing" else SHAPE
            sketch.add_shape(shape, fit.pose, scene, colour, is_active)
    if calibrating:
        sketch.add_outline(points, CALIBRATION if fit else EXCLUDE, closed=len(points) == 4)
        sketch.handles = [Handle(point, CALIBRATION, "", index) for index, point in enumerate(points)]
        sketch.labels += [(point, str(index + 1)) for index, point in enumerate(points)]
    return sketch


def add_doubts(sketch: Sketch, stage: Stage) -> None:
    """Add the parts that Automatic Stage was unsure of, labelled as in its warnings."""
    for index, doubt in open_doubts(stage).items():
        sketch.add_outline(doubt.points, DOUBT, width=3)
        sketch.labels.append((doubt.middle, doubt_mark(index)))


def sketch_snap(snap: Snap) -> Sketch:
    """Sketch the edges that hold the cursor, and the point on them."""
    edges = guides.segments(snap.edges[:, 0], snap.edges[:, 1])
    return Sketch([(edges, SNAP, 1.5)], [Handle(snap.point, SNAP, index=-1)])


def sketch_lamps(stage: Stage, active: int) -> Sketch:
    sketch = Sketch()
    pose = stage.fit.pose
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
        if index < _MOST_LAMP_LABELS or index == active:
            sketch.labels.append((lamp.edit.point, lamp.name.removeprefix("Stage ").removeprefix("Lamp ")))
    for edit in stage.job.lights.sources:
        if edit.mark or edit.reject:
            sketch.lines.append((guides.circle(edit.point, edit.mark or 2), INCLUDE if edit.mark else EXCLUDE, 2))
    return sketch


def sketch_calibration(calibration: Calibration, unfinished: Sequence[Line] = ()) -> Sketch:
    """Sketch a wall's or a ceiling's rectangle or parallel lines, and the axes if they make a calibration."""
    sketch = Sketch()
    with suppress(InputError):
        sketch.add_axes(calibrate(calibration).pose, 1)
    sketch.add_points(calibration.wall_points or calibration.ceiling_points, CALIBRATION, closed=True)
    for axis, *ends in (*calibration.lines, *unfinished):
        sketch.add_points(ends, _AXIS_COLOURS[axis])
        sketch.labels.append((ends[0], axis.upper()))
    return sketch


def _sketch_patches(stage: Stage, only_pending: bool) -> Sketch:
    sketch = Sketch()
    pose, pending = stage.fit.pose, pending_patches(stage)
    for number, patch in enumerate(stage.job.patches, 1):
        if not (is_pending := number - 1 in pending) and only_pending:
            continue
        points = patch.points or tuple(point for stroke in patch.include for point in stroke.points)
        if patch.type == "tripod":
            points = tripod_stroke(patch, pose).points
        if patch.type in ("tripod", "stroke"):
            sketch.lines += [(guides.circle(end, patch.radius), EXCLUDE, 1.5) for end in {points[0], points[-1]}]
        sketch.add_outline(patch.points, EXCLUDE, closed=patch.type == "outline")
        sketch.labels.append((points[0], f"{number}: pending" if is_pending else str(number)))
        if patch.source:
            sketch.add_points((patch.source,), INCLUDE)
            sketch.labels.append((patch.source, f"to {number}"))
    return sketch


def sketch_pairs(stage: Stage, in_photo: bool) -> Sketch:
    """Sketch a backplate's pairs of points, on the photo or on the panorama."""
    sketch = Sketch()
    for number, pair in enumerate(pairs_of(stage), 1):
        point = pair.photo if in_photo else pair.stage
        u, v = point if len(point) == 2 else stage.fit.pose.uv(np.array(point))
        sketch.add_points(((u, v),), CALIBRATION)
        sketch.labels.append(((u, v), str(number)))
    return sketch


def sketch_objects(stage: Stage, objects: Iterable[bpy.types.Object]) -> Sketch:
    """Sketch the bounds of the first few objects, as the capture point sees them."""
    sketch = Sketch()
    for obj in islice(objects, _MOST_BOXES):
        corners = np.array([stage.from_scene(obj.matrix_world @ Vector(corner)) for corner in obj.bound_box])
        starts, ends = stage.fit.pose.to_panorama(corners)[_BOX_EDGES.T]
        sketch.lines.append((guides.segments(starts, ends), CALIBRATION, 2))
        sketch.labels.append((stage.fit.pose.uv(corners.mean(axis=0)), obj.name))
    return sketch


def sketch_marks(tool: str, stage: Stage) -> Sketch:
    """Sketch what a tool has marked: other calibrations, a length, patches, a backplate's pairs or the hidden sun."""
    if tool.startswith("calibrate_"):
        return sketch_calibration(stage.job.calibration)
    if tool == "backplate":
        return sketch_pairs(stage, in_photo=False)
    sketch = _sketch_patches(stage, only_pending=not tool.startswith("patch_"))
    if tool == "known_length" and (known := stage.job.calibration.length):
        sketch.add_points(known.points, CALIBRATION)
        sketch.labels.append((known.points[1], _length_text(bpy.context.scene, known.metres)))
    if tool == "hidden_sun" and (sun := stage.job.lights.hidden_sun):
        sketch.add_points((sun.window, sun.patch), LAMP)
        sketch.labels += [(sun.window, "Window"), (sun.patch, "Patch")]
    return sketch
