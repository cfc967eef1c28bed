"""Lines over the 3D viewport: the shapes while they are edited, and how far the camera can move."""

from collections.abc import Iterable
from contextlib import suppress

import bpy
import gpu
import numpy as np
from mathutils import Matrix

from ...core.arrays import Vectors
from ...core.errors import InputError
from ...core.geometry.calibration import Pose
from ...core.geometry.shapes import base_corners, place_shapes
from ...core.job.schema import SHAPE_POINTS, Shape
from ..common import runtime
from ..stage.model import Stage
from . import cache
from .cache import CAMERA_RANGE
from .shaders import draw_lines, line_batch
from .sketch import CALIBRATION, HALO, INCLUDE, SHAPE, THING, Colour

# The shape that is being dragged, as it would be if the drag ended now.
dragged: dict[str, Shape] = runtime.new_cache()


def viewport_tool(context: bpy.types.Context) -> str:
    """Return the 3D viewport's tool, without the add-on's prefix; empty if it is not one of the add-on's."""
    tool = context.workspace.tools.from_space_view3d_mode(context.mode)
    return tool.idname.partition("panostage.")[2] if tool else ""


def _ring(corners: Vectors, z: float) -> Vectors:
    ring = np.column_stack([corners, np.full(len(corners), z)])
    return np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)


def _edges(shapes: Iterable[Shape], pose: Pose) -> Vectors:
    with suppress(InputError):
        placed = place_shapes([shape for shape in shapes if shape.type in SHAPE_POINTS], pose)
        return np.concatenate([np.empty((0, 2, 3)), *(each.in_stage.edges for each in placed.values())])
    return np.empty((0, 2, 3))


def _shape_lines(stage: Stage) -> list[tuple[Vectors, Colour]]:
    shapes, pose = [shape for shape in stage.job.shapes if shape.name not in dragged], stage.fit.pose
    footprints = [_ring(base_corners(shape, pose), shape.z) for shape in shapes if shape.type == "thing"]
    return [
        (np.concatenate([np.empty((0, 2, 3)), *footprints]), THING),
        (_edges((shape for shape in shapes if shape.type != "thing"), pose), SHAPE),
    ]


def draw(context: bpy.types.Context) -> None:
    stage = Stage.find(context.scene)
    if stage is None or not context.space_data.overlay.show_overlays:
        return
    lines = []
    if viewport_tool(context) == "edit_room":
        lines += cache.cached("room guides", (stage.job_text, tuple(dragged)), lambda: _shape_lines(stage))
        lines.append((_edges(dragged.values(), stage.fit.pose), CALIBRATION))
    if context.scene.panostage.show_camera_range and (found := CAMERA_RANGE.latest(stage, context.scene)[1]):
        low, high = (_ring(found.outline, z) for z in (0, stage.fit.pose.camera_height))
        lines += [(np.concatenate([low, high]), INCLUDE), (np.stack([low[:, 0], high[:, 0]], 1), (*INCLUDE[:3], 0.3))]
    gpu.state.blend_set("ALPHA")
    with gpu.matrix.push_pop():
        gpu.matrix.multiply_matrix(Matrix(stage.matrix.tolist()))
        for segments, colour in (line for line in lines if len(line[0])):
            # Long lines that pass behind the eye are drawn wrongly on some GPUs, so each is cut up.
            cuts = np.linspace(segments[:, 0], segments[:, 1], 9, axis=1)
            batch = line_batch("LINES", np.stack([cuts[:, :-1], cuts[:, 1:]], axis=2).reshape(-1, 3))
            if colour[3] >= 1:
                draw_lines(batch, HALO, 3.5)
            draw_lines(batch, colour, 2)
    gpu.state.blend_set("NONE")
