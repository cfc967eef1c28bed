"""A stage's exposure and white balance: two custom properties of its empty, which drive all of its light."""

from collections.abc import Sequence
from typing import cast

import bpy
import numpy as np
import numpy.typing as npt

EXPOSURE = "exposure"
WHITE_BALANCE = "white_balance"


def read_grade(root: bpy.types.Object) -> tuple[float, tuple[float, ...]]:
    return float(root.get(EXPOSURE, 0.0)), tuple(float(channel) for channel in root.get(WHITE_BALANCE, (1, 1, 1)))


def write_grade(root: bpy.types.Object, exposure: float, white_balance: Sequence[float]) -> None:
    if EXPOSURE in root and WHITE_BALANCE in root and read_grade(root) == (exposure, tuple(white_balance)):
        return
    root[EXPOSURE] = float(exposure)
    root[WHITE_BALANCE] = [float(channel) for channel in white_balance]
    exposure_ui, balance_ui = root.id_properties_ui(EXPOSURE), root.id_properties_ui(WHITE_BALANCE)
    exposure_ui.update(description="Stops by which the stage's lamps, surfaces and world are brightened")
    exposure_ui.update(min=-40.0, max=40.0, soft_min=-10.0, soft_max=10.0, step=10, precision=2)
    balance_ui.update(description="The color by which the stage's lamps, surfaces and world are multiplied")
    balance_ui.update(subtype="COLOR", min=0.0, max=1e3, soft_max=1.0, default=(1.0, 1.0, 1.0))
    root.update_tag()


def drive_by_grade(
    owner: bpy.types.Light | bpy.types.NodeSocket, path: str, root: bpy.types.Object, colour: npt.ArrayLike = (1, 1, 1)
) -> None:
    """Make a property with three channels `colour` times the grade.

    Blender works out expressions this simple by itself, so they run where Python scripts are not trusted.
    """
    owner.driver_remove(path)
    for channel, curve in enumerate(cast(list[bpy.types.FCurve], owner.driver_add(path))):
        for name, source in (("stops", f'["{EXPOSURE}"]'), ("balance", f'["{WHITE_BALANCE}"][{channel}]')):
            variable = curve.driver.variables.new()
            variable.name = name
            variable.targets[0].id, variable.targets[0].data_path = root, source
        curve.driver.expression = f"{float(np.asarray(colour)[channel]):.9g} * balance * pow(2, stops)"
    exposure, balance = read_grade(root)
    setattr(owner, path, np.asarray(colour) * balance * 2**exposure)
