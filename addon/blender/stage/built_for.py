"""The scale and the working colour space that a stage was built for, and whether it still has them.

Release 0.1.0 stored neither, so there they are read from the stage's lights and its world's nodes.
"""

import math

import numpy as np

from ...core.arrays import Array
from ..common.colour import is_working_space, working_matrix
from ..common.keys import BUILT_SCALE, BUILT_SPACE, ENERGY, POWER
from .lamps.edits import list_lamps
from .lamps.photographed import present_lamps
from .model import Stage

SCALE_TOLERANCE = 0.005  # Chosen: it changes a lamp's light by 1%.


def store_built_for(stage: Stage) -> None:
    stage.root[BUILT_SCALE] = stage.scale
    stage.root[BUILT_SPACE] = working_matrix().ravel().tolist()


def keep_built_space(stage: Stage) -> None:
    """Store the space that only the nodes tell, before they are written anew."""
    stage.root[BUILT_SPACE] = _built_space(stage).ravel().tolist()


def is_in_other_space(stage: Stage) -> bool:
    return not is_working_space(_built_space(stage))


def _built_space(stage: Stage) -> Array:
    """Return the 3×3 matrix from Rec. 709 to the space of the stage's lamps and baked maps."""
    if BUILT_SPACE in stage.root:
        return np.reshape(stage.root[BUILT_SPACE], (3, 3))
    world = stage.part("world")
    for node in world.node_tree.nodes if world and world.node_tree else ():
        rows = [link.from_node for socket in node.inputs for link in socket.links] if node.type == "COMBXYZ" else []
        if [getattr(row, "operation", "") for row in rows] == ["DOT_PRODUCT"] * 3:
            return np.array([row.inputs[1].default_value for row in rows])
    return np.eye(3)


def is_lit_for_other_scale(stage: Stage) -> bool:
    """Return whether the stage was scaled, and has lamps whose power does not follow.

    Those are the user's lamps that were declared present, and the lamps of release 0.1.0.
    """
    if BUILT_SCALE not in stage.root:
        built = _scale_of_lamps(stage)
    elif any(lamp.data.type != "SUN" for lamp in present_lamps(stage)):
        built = stage.root[BUILT_SCALE]
    else:
        return False
    return not math.isclose(built, stage.scale, rel_tol=SCALE_TOLERANCE)


def _scale_of_lamps(stage: Stage) -> float:
    for lamp in list_lamps(stage):
        light = lamp.lights[0]
        if light.data.type != "SUN" and (unscaled := light[POWER] * lamp.edit.gain):
            return math.sqrt(light[ENERGY] / unscaled)
    return stage.scale


def is_distorted(stage: Stage) -> bool:
    """Return whether the stage is scaled unevenly, sheared or mirrored, which neither lamps nor world can follow."""
    axes = stage.matrix[:3, :3]
    most, _, least = np.linalg.svd(axes, compute_uv=False)
    return bool(np.linalg.det(axes) < 0 or most > least * (1 + 2 * SCALE_TOLERANCE))
