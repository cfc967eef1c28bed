"""Drivers by which a stage's light follows its empty: its grade and its scale.

Blender works out expressions this simple by itself, so they run without the add-on and where scripts are not trusted.
"""

from typing import cast

import bpy
import numpy as np
import numpy.typing as npt

from ..common.nodes import Graph, Socket
from .model import EXPOSURE, WHITE_BALANCE, Stage, read_grade


def drive_by_grade(
    owner: bpy.types.Light | bpy.types.NodeSocket,
    path: str,
    root: bpy.types.Object,
    colour: npt.ArrayLike = (1, 1, 1),
    at_scale: float | None = None,
) -> None:
    """Make a property with three channels `colour` times the grade.

    If the colour holds `at_scale`, it also grows with the square of the stage's scale, as a lamp's watts must.
    """
    owner.driver_remove(path)
    for channel, curve in enumerate(cast(list[bpy.types.FCurve], owner.driver_add(path))):
        for name, source in (("stops", f'["{EXPOSURE}"]'), ("balance", f'["{WHITE_BALANCE}"][{channel}]')):
            variable = curve.driver.variables.new()
            variable.name = name
            variable.targets[0].id, variable.targets[0].data_path = root, source
        spread = f" * pow({_scale_variable(curve.driver, root)} / {at_scale:.9g}, 2)" if at_scale else ""
        curve.driver.expression = f"{float(np.asarray(colour)[channel]):.9g} * balance * pow(2, stops){spread}"
    exposure, balance = read_grade(root)
    setattr(owner, path, np.asarray(colour) * balance * 2**exposure)


def drive_by_scale(
    owner: bpy.types.Light | bpy.types.NodeSocket, path: str, root: bpy.types.Object, metres: float
) -> None:
    """Make a property a length of the stage's frame, in the scene's units."""
    driver = cast(bpy.types.FCurve, owner.driver_add(path)).driver
    driver.expression = f"{metres:.9g} * abs({_scale_variable(driver, root)})"
    setattr(owner, path, metres * Stage(root).scale)


def scaled_length(graph: Graph, root: bpy.types.Object | None, metres: float) -> Socket | float:
    """Return a length of the stage's frame, at whatever scale the stage has when it is rendered."""
    if root is None:
        return metres
    (length,) = graph.read("Value", "Value", label=f"{metres:g} m")
    drive_by_scale(length, "default_value", root, metres)
    return length


def _scale_variable(driver: bpy.types.Driver, root: bpy.types.Object) -> str:
    """Add the empty's scale in the scene, with that of its parents, to a driver. Returns the variable's name."""
    variable = driver.variables.new()
    variable.name, variable.type = "scale", "TRANSFORMS"
    variable.targets[0].id, variable.targets[0].transform_type = root, "SCALE_AVG"
    return variable.name
