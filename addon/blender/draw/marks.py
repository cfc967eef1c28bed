"""More to see in the Image Editor: other calibrations' marks, patches, the hidden sun and a backplate's pairs."""

from collections.abc import Sequence
from contextlib import suppress

import bpy
import gpu
import numpy as np

from ...core.errors import InputError
from ...core.geometry.calibration import calibrate
from ...core.job.calibration import Calibration, Line
from ...core.job.schema import Job
from ...core.stage import guides
from ...core.stage.patch_regions import tripod_stroke
from ...core.validate import Point
from ..common.keys import BACKPLATE_POINTS
from ..output.backplate import pairs_of
from ..stage.model import Stage
from . import cache
from .image_editor import Frame, active_tool, draw_sketch, shown_stage
from .sketch import AXES, CALIBRATION, EXCLUDE, GRID, INCLUDE, LAMP, Colour, Handle, Sketch, current_preview

_AXIS_COLOURS = dict(zip("zxy", AXES, strict=True))


def add_points(sketch: Sketch, points: Sequence[Point], colour: Colour, closed: bool = False) -> None:
    sketch.add_outline(tuple(points), colour, closed)
    sketch.handles += [Handle(point, colour) for point in points]


def sketch_calibration(calibration: Calibration, unfinished: Sequence[Line] = ()) -> Sketch:
    """Its marks and, if they make a calibration, the horizon, the axis planes and a floor grid."""
    sketch = Sketch()
    with suppress(InputError):
        pose = calibrate(calibration).pose
        sketch.lines.append((guides.floor_grid(pose), GRID, 1))
        sketch.lines += [(each, colour, 1) for each, colour in zip(guides.axis_circles(pose), AXES, strict=True)]
    add_points(sketch, calibration.wall_points or calibration.ceiling_points, CALIBRATION, closed=True)
    for axis, *ends in (*calibration.lines, *unfinished):
        add_points(sketch, ends, _AXIS_COLOURS[axis])
        sketch.labels.append((ends[0], axis.upper()))
    return sketch


def _sketch_patches(job: Job) -> Sketch:
    sketch, pose = Sketch(), calibrate(job.calibration).pose
    for number, patch in enumerate(job.patches, 1):
        points = patch.points or tuple(point for stroke in patch.include for point in stroke.points)
        if patch.type == "tripod":
            points = tripod_stroke(patch, pose).points
        if patch.type in ("tripod", "stroke"):
            sketch.lines += [(guides.circle(end, patch.radius), EXCLUDE, 1.5) for end in {points[0], points[-1]}]
        sketch.add_outline(patch.points, EXCLUDE, closed=patch.type == "outline")
        sketch.labels.append((points[0], str(number)))
        if patch.source:
            add_points(sketch, (patch.source,), INCLUDE)
            sketch.labels.append((patch.source, f"to {number}"))
    return sketch


def _sketch_pairs(stage: Stage, in_photo: bool) -> Sketch:
    sketch = Sketch()
    for number, pair in enumerate(pairs_of(stage), 1):
        u, v = (
            pair.photo if in_photo else pair.stage if len(pair.stage) == 2 else stage.fit.pose.uv(np.array(pair.stage))
        )
        add_points(sketch, ((u, v),), CALIBRATION)
        sketch.labels.append(((u, v), str(number)))
    return sketch


def _sketch_for(tool: str, stage: Stage) -> Sketch:
    sketch, sun = Sketch(), stage.job.lights.hidden_sun
    if tool.startswith("calibrate_"):
        return sketch_calibration(stage.job.calibration)
    if tool.startswith("patch_"):
        return _sketch_patches(stage.job)
    if tool == "backplate":
        return _sketch_pairs(stage, in_photo=False)
    if tool == "hidden_sun" and sun:
        add_points(sketch, (sun.window, sun.patch), LAMP)
        sketch.labels += [(sun.window, "Window"), (sun.patch, "Patch")]
    return sketch


def shows_backplate(context: bpy.types.Context, stage: Stage) -> bool:
    image = getattr(context.space_data, "image", None)
    return bool(image and image == stage.part("backplate"))


def draw(context: bpy.types.Context) -> None:
    stage, tool = Stage.find(context.scene), active_tool(context)
    if stage is None or not context.space_data.overlay.show_overlays:
        return
    if shows_backplate(context, stage):
        sketch = _sketch_pairs(stage, in_photo=True)
    elif shown_stage(context) and not (current_preview() and tool.startswith("calibrate_")):
        inputs = stage.job_text, stage.root.get(BACKPLATE_POINTS), tool
        sketch = cache.cached("marks", inputs, lambda: _sketch_for(tool, stage))
    else:
        return
    if sketch.lines or sketch.handles:
        gpu.state.blend_set("ALPHA")
        draw_sketch(context, Frame.of(context.region), sketch, sketch, slot="mark lines")
        gpu.state.blend_set("NONE")
