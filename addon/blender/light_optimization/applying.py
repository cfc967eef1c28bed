"""How a light that was found goes into the scene: as a world, as a rig, or as a rig inside a stage."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import bpy
import numpy as np

from ...core.arrays import Array, Image
from ...core.light_optimization.rig import fit_rig
from ...core.steps import Step, Steps
from ..common.keys import RIG
from ..common.tool_collections import set_aside
from ..common.worlds import restore_world
from ..stage.lamp_gains import gain_notes, gains_set, set_gains
from ..stage.model import Stage
from ..stage.shell import room_shown, show_shell
from .in_stage import RigSpace
from .problem import Problem
from .rig import RADII_AWAY, PlacedRig, apply_rig
from .worlds import TOOL, apply_world, world_applied


@dataclass(frozen=True, eq=False)
class Setup:
    """A world with a `backdrop` for the camera, and perhaps a rig; or a rig and gains in a `stage`."""

    environment: Image
    backdrop: Image | None
    placed: PlacedRig | None = None
    stage: Stage | None = None
    gains: Array | None = None

    def apply(self, scene: bpy.types.Scene) -> list[str]:
        """Light the scene so. Return a line for each change."""
        changes = apply_rig(scene, self.placed)
        for stage in Stage.all_in(scene):
            set_gains(stage, TOOL, self.gains if self.stage and stage.root == self.stage.root else None)
        if self.stage is None:
            return apply_world(scene, self.environment, self.backdrop) + changes
        restore_world(scene)
        show_shell(scene)
        return changes + gain_notes(self.stage, TOOL)

    @contextmanager
    def applied(self, scene: bpy.types.Scene) -> Iterator[None]:
        """Run `apply` for the block; then put the scene back as it was."""
        with ExitStack() as stack:
            if self.stage is None:
                stack.enter_context(without_gains(scene))
                stack.enter_context(world_applied(scene, self.environment, self.backdrop))
            else:
                stack.enter_context(room_shown(scene))
                stack.enter_context(gains_set(self.stage, TOOL, self.gains))
            stack.enter_context(set_aside(scene, RIG))
            apply_rig(scene, self.placed)
            yield


@contextmanager
def without_gains(scene: bpy.types.Scene) -> Iterator[None]:
    """Take the gains of an earlier run off the stages' lamps, for the block."""
    with ExitStack() as stack:
        for stage in Stage.all_in(scene):
            stack.enter_context(gains_set(stage, TOOL, None))
        yield


def find_setup(
    problem: Problem, environment: Image, backdrop: Image | None, as_rig: bool, room: RigSpace | None
) -> Steps[Setup]:
    if not as_rig and room is None:
        return Setup(environment, backdrop)
    metrics = [target.metric for target in problem.targets]
    rig = yield from fit_rig(environment, metrics, problem.meter, problem.readability, only_softboxes=bool(room))
    if room is None:
        placed = PlacedRig(rig, problem.centre, [RADII_AWAY * problem.radius] * len(rig.softboxes))
        ambient = np.broadcast_to(rig.ambient.astype(np.float32), (2, 4, 3))
        return Setup(ambient, environment if backdrop is None else backdrop, placed)
    gains, brightness = room.gains(environment, problem.centre), []
    for tried in (None, gains):
        yield Step(1.0, "Measuring the room's light")
        with room_shown(problem.scene), gains_set(room.stage, TOOL, tried):
            brightness.append(float(problem.render(None)[0][problem.meter.mask].mean()))
    return Setup(environment, None, room.placed(rig, problem, *brightness), room.stage, gains)
