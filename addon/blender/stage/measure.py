"""A stage's geometry as it is now, with the depth that it gives the panorama."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import bpy

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.layers.partition import Partitioner
from ...core.patching.removal import apply_patches
from ...core.sphere.resample import reduce_to_width
from ...core.stage.facing import faces_to_turn
from ...core.stage.mesh import Shell
from ...core.stage.survey import ANALYSIS_WIDTH, Survey, survey
from ...core.steps import Step, Steps
from .layers import claims_of, is_layer, mesh_layers, place_layers
from .model import Stage
from .scanned import depth_warnings, is_scanned, place_depth_mesh
from .shapes import change_job
from .surfaces import Member, evaluate_members, shell_of


@dataclass(frozen=True, eq=False)
class Measured:
    """`panorama` is at full size, with the job's patches."""

    panorama: Array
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
        others = _shell_without(stage, scene, lambda each: is_layer(each) or is_scanned(each))
        layered = mesh_layers(stage.job.layers, panorama, stage.fit.pose, others)
        place_layers(stage, layered.meshes)
        owner, warnings = layered.owner, layered.warnings
    if stage.job.depth:
        yield Step(0.4, "Meshing the depth map")
        place_depth_mesh(stage, _shell_without(stage, scene, is_scanned), owner)
        warnings = [*warnings, *depth_warnings(stage)]
    yield Step(0.6, "Measuring depth")
    measured = replace(measure_as_is(stage, scene, panorama, owner), warnings=warnings)
    if not stage.job.patches:
        return measured
    yield Step(0.7, "Patching the panorama")
    patched = apply_patches(panorama, stage.job.patches, measured.survey)
    found = replace(measured.survey, rgb=reduce_to_width(patched, ANALYSIS_WIDTH))
    return replace(measured, panorama=patched, survey=found)


def _shell_without(stage: Stage, scene: bpy.types.Scene, left_out: Callable[[bpy.types.Object], bool]) -> Shell:
    return shell_of(each for each in evaluate_members(stage, scene.frame_current) if not left_out(each.source))


def measure_as_built(stage: Stage, scene: bpy.types.Scene, panorama: Array) -> Survey:
    """Of the meshes as they are, with the layers' claims. Changes nothing."""
    owner = Partitioner(panorama).partition(stage.job.layers) if stage.job.layers else None
    return measure_as_is(stage, scene, panorama, owner).survey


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
    return Measured(panorama, members, replace(found, shell=shell_of(members)), [])
