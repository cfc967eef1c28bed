"""A stage's geometry as it is now, with the depth that it gives the panorama."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import bpy

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.geometry.facing import faces_to_turn
from ...core.geometry.mesh import Shell
from ...core.layers.partition import Partitioner
from ...core.sphere.resample import reduce_to_width
from ...core.stage.depth_scan import ANALYSIS_WIDTH, DepthScan, scan_stage
from ...core.stage.patches import apply_patches
from ...core.steps import Step, Steps
from .geometry.depth_mesh import depth_warnings, is_scanned, place_depth_mesh
from .geometry.layers import claims_of, is_layer, mesh_layers, place_layers
from .geometry.surfaces import Member, evaluate_members, shell_of
from .model import Stage
from .sync import change_job


@dataclass(frozen=True, eq=False)
class StageGeometry:
    """`panorama` is at full size, with the job's patches."""

    panorama: Array
    members: list[Member]
    survey: DepthScan
    warnings: list[str]


def measure(stage: Stage, scene: bpy.types.Scene, panorama: Array) -> Steps[StageGeometry]:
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


def measure_as_built(stage: Stage, scene: bpy.types.Scene, panorama: Array) -> DepthScan:
    """Of the meshes as they are, with the layers' claims. Changes nothing."""
    owner = Partitioner(panorama).partition(stage.job.layers) if stage.job.layers else None
    return measure_as_is(stage, scene, panorama, owner).survey


def measure_as_is(
    stage: Stage, scene: bpy.types.Scene, panorama: Array, owner: Array | None, width: int = ANALYSIS_WIDTH
) -> StageGeometry:
    """Changes nothing. `owner` is each pixel's layer."""
    members = evaluate_members(stage, scene.frame_current)
    claims = None if owner is None else claims_of(stage, owner, [member.source for member in members])
    found = scan_stage(panorama, shell_of(members), stage.fit.pose, claims, width)
    turns = faces_to_turn(found.shell, found.pose, found.depth) if members else []
    members = [
        replace(member, surface=member.surface.flipped(turn), turned=True) if turn.any() else member
        for member, turn in zip(members, turns, strict=True)
    ]
    return StageGeometry(panorama, members, replace(found, shell=shell_of(members)), [])
