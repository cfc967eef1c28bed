"""Finding what is animated, and writing sampled motion as keyframes."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix


def curves_of(block: Any) -> list[bpy.types.FCurve]:
    """Return a datablock's drivers, and the curves of its action and its NLA strips."""
    animation = getattr(block, "animation_data", None)
    if animation is None:
        return []
    curves = list(animation.drivers)
    for player in (animation, *(strip for track in animation.nla_tracks for strip in track.strips)):
        if player.action and bpy.app.version < (4, 4):
            curves += player.action.fcurves
        elif player.action and player.action_slot:
            bags = (strip.channelbag(player.action_slot) for layer in player.action.layers for strip in layer.strips)
            curves += [curve for bag in bags if bag for curve in bag.fcurves]
    return curves


def visibility_curves(obj: bpy.types.Object) -> list[bpy.types.FCurve]:
    """Return the curves that show and hide an object in renders."""
    return [curve for curve in curves_of(obj) if curve.data_path == "hide_render" and not curve.mute]


def may_move(obj: bpy.types.Object | None) -> bool:
    """Return whether an object or one above it has curves, constraints or an active rigid body."""
    if obj is None:
        return False
    falls = obj.rigid_body is not None and obj.rigid_body.type == "ACTIVE"
    return bool(curves_of(obj) or obj.constraints or falls or may_move(obj.parent))


def copy_animation(source: bpy.types.Object, target: bpy.types.Object) -> None:
    """Give an object the action, the NLA strips, the drivers and the constraints of another."""
    for constraint in source.constraints:
        target.constraints.copy(constraint)
    if (own := source.animation_data) is None:
        return
    animation = target.animation_data_create()
    _copy_settings(own, animation, "action action_slot action_blend_type action_extrapolation action_influence")
    for driver in own.drivers:
        animation.drivers.from_existing(src_driver=driver)
    for track in (track for track in own.nla_tracks if not track.mute):
        strips = animation.nla_tracks.new().strips
        for strip in (strip for strip in track.strips if strip.action):
            copy = strips.new(strip.name, int(strip.frame_start), strip.action)
            _copy_settings(strip, copy, "action_slot action_frame_start action_frame_end scale repeat frame_start_ui")
            _copy_settings(strip, copy, "blend_type blend_in blend_out extrapolation mute use_reverse")


def _copy_settings(source: Any, target: Any, names: str) -> None:
    for name in names.split():
        if (value := getattr(source, name, None)) is not None:
            setattr(target, name, value)


def key_transforms(obj: bpy.types.Object, frames: Sequence[int], matrices: Sequence[Matrix]) -> None:
    """Give an object that has no animation a local transform at each of the frames."""
    locations, rotations, scales = zip(*(matrix.decompose() for matrix in matrices), strict=True)
    for earlier, rotation in pairwise(rotations):
        rotation.make_compatible(earlier)
    obj.rotation_mode = "QUATERNION"
    values = {"location": np.array(locations), "rotation_quaternion": np.array(rotations), "scale": np.array(scales)}
    for path in values:
        obj.keyframe_insert(path, frame=frames[0])
    for curve in curves_of(obj):
        curve.keyframe_points.add(len(frames) - 1)
        points = np.column_stack([frames, values[curve.data_path][:, curve.array_index]])
        curve.keyframe_points.foreach_set("co", points.astype(np.float32).ravel())
        curve.update()
