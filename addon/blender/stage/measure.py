"""A stage's geometry as it is now, with the depth that it gives the panorama."""

from dataclasses import dataclass, replace

import bpy

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.stage.facing import faces_to_turn
from ...core.stage.survey import ANALYSIS_WIDTH, Survey, survey
from ...core.steps import Step, Steps
from .layers import claims_of, is_layer, mesh_layers, place_layers
from .model import Stage
from .shapes import change_job
from .surfaces import Member, evaluate_members, shell_of


@dataclass(frozen=True, eq=False)
class Measured:
    members: list[Member]
    survey: Survey
    warnings: list[str]


def measure(stage: Stage, scene: bpy.types.Scene, panorama: Array) -> Steps[Measured]:
    """Bring the shapes' and layers' meshes up to date first."""
    if stage.root.library:
        raise InputError("it is linked from another file; work on it there", field=f'stage "{stage.root.name}"')
    change_job(stage, lambda job: job)
    owner, warnings = None, []
    if stage.job.layers:
        yield Step(0.0, "Selecting the layers")
        others = [each for each in evaluate_members(stage, scene.frame_current) if not is_layer(each.source)]
        layered = mesh_layers(stage.job.layers, panorama, stage.fit.pose, shell_of(others))
        place_layers(stage, layered.meshes)
        owner, warnings = layered.owner, layered.warnings
    yield Step(0.6, "Measuring depth")
    return replace(measure_as_is(stage, scene, panorama, owner), warnings=warnings)


def measure_as_is(
    stage: Stage, scene: bpy.types.Scene, panorama: Array, owner: Array | None, width: int = ANALYSIS_WIDTH
) -> Measured:
    """Changes nothing. `owner` is each pixel's layer."""
    members = evaluate_members(stage, scene.frame_current)
    claims = None if owner is None else claims_of(stage, owner, [member.source for member in members])
    found = survey(panorama, shell_of(members), stage.fit.pose, claims, width)
    turns = faces_to_turn(found.shell, found.pose, found.depth) if members else []
    members = [
        replace(member, surface=member.surface.flipped(turn), turned=True) if turn.any() else member
        for member, turn in zip(members, turns, strict=True)
    ]
    return Measured(members, replace(found, shell=shell_of(members)), [])
