"""Moving rough models to where the photo shows them, for the renders of a recovery only."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.arrays import Array
from ..common.checks import view_layer_of


@contextmanager
def corrected(corrections: Mapping[bpy.types.Object, Array]) -> Iterator[None]:
    """Apply a 4×4 matrix in the world frame to each object, inside the block. Only its deltas are written to."""
    with ExitStack() as stack:
        for obj, deltas in [(obj, _deltas(obj, matrix)) for obj, matrix in corrections.items()]:
            for name, value in deltas.items():
                # Reading a vector gives a live view of it, so it is copied.
                stack.callback(setattr, obj, name, getattr(obj, name).copy())
                setattr(obj, name, value)
        yield


def _deltas(obj: bpy.types.Object, correction: Array) -> dict[str, object]:
    parent = obj.matrix_world @ obj.matrix_basis.inverted_safe()
    location, rotation, scale = obj.matrix_basis.decompose()
    wanted = (parent.inverted_safe() @ Matrix(correction.tolist()) @ obj.matrix_world).decompose()
    turn = wanted[1] @ rotation.inverted()
    deltas: dict[str, object] = {
        "delta_location": obj.delta_location + wanted[0] - location,
        "delta_scale": Vector(np.multiply(obj.delta_scale, wanted[2]) / scale),
    }
    if obj.rotation_mode == "QUATERNION":
        deltas["delta_rotation_quaternion"] = turn @ obj.delta_rotation_quaternion
    elif obj.rotation_mode != "AXIS_ANGLE":
        deltas["delta_rotation_euler"] = (turn @ obj.delta_rotation_euler.to_quaternion()).to_euler(obj.rotation_mode)
    return deltas


def projection_of(scene: bpy.types.Scene, size: tuple[int, int]) -> Array:
    """Return the 3×4 matrix from a position to its column and row in the camera's picture of (width, height)."""
    render, layer = scene.render, view_layer_of(scene)
    layer.update()
    shape: dict[str, Any] = {
        "x": render.resolution_x,
        "y": render.resolution_y,
        "scale_x": render.pixel_aspect_x,
        "scale_y": render.pixel_aspect_y,
    }
    clip = np.array(
        scene.camera.calc_matrix_camera(layer.depsgraph, **shape) @ scene.camera.matrix_world.normalized().inverted()
    )
    width, height = size
    return np.array([[width / 2, 0, 0, width / 2 - 0.5], [0, -height / 2, 0, height / 2 - 0.5], [0, 0, 0, 1]]) @ clip
