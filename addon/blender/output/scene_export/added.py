"""The user's objects in a baked scene: linked as they are, but cut loose from the stage that is left behind."""

from collections.abc import Iterable

import bpy

from ...common.animation import copy_animation, may_move, visibility_curves
from ...common.checks import rendered_objects
from ...common.data import assign
from ...common.keys import PHOTOGRAPHED_IN
from ...common.visibility import each_overridden

_PLACEMENT = (
    "location rotation_mode rotation_euler rotation_quaternion rotation_axis_angle scale delta_location "
    "delta_rotation_euler delta_rotation_quaternion delta_scale"
)


def ever_rendered(scene: bpy.types.Scene) -> list[bpy.types.Object]:
    """Return the objects that render, with those that only their animation hides at this frame."""
    with each_overridden(filter(visibility_curves, scene.objects), hide_render=False):
        return rendered_objects(scene)


class AddedObjects:
    """The objects that go along, and all that moves them. `shown` maps each to what the baked scene gets for it.

    That is the object itself, or a copy where it would drag the stage's `own` objects into a file. A parent that is
    not rendered is an empty that moves as it does.
    """

    def __init__(self, objects: Iterable[bpy.types.Object], own: set[bpy.types.Object]) -> None:
        self.shown: dict[bpy.types.Object, bpy.types.Object] = {}
        self._own = own
        self._rendered = dict.fromkeys(objects)
        # Children of these follow their bones, vertices or path, which no empty has.
        self._shaping = {obj.parent for obj in bpy.data.objects if obj.parent_type != "OBJECT"}
        for obj in self._rendered:
            self._show(obj)

    def follow(self, baked: bpy.types.Object, source: bpy.types.Object) -> None:
        """Make a new object, which is in its place at this frame, move with the one that it was made from."""
        if may_move(source):
            assign(baked, parent=self._show(source), matrix_parent_inverse=source.matrix_world.inverted_safe())

    def _show(self, obj: bpy.types.Object) -> bpy.types.Object:
        if obj in self.shown:
            return self.shown[obj]
        # An armature may be the child of a mesh that it deforms.
        self.shown[obj] = obj
        parent = obj.parent and self._show(obj.parent)
        is_kept = obj in self._rendered or obj.type in ("ARMATURE", "CURVE", "LATTICE") or obj in self._shaping
        if is_kept and obj not in self._own:
            self.shown[obj] = self._detached(obj, parent)
        else:
            self.shown[obj] = _empty_like(obj)
        if self.shown[obj] != obj:
            assign(self.shown[obj], parent=parent, parent_type=obj.parent_type, parent_bone=obj.parent_bone)
            assign(
                self.shown[obj], parent_vertices=obj.parent_vertices, matrix_parent_inverse=obj.matrix_parent_inverse
            )
        return self.shown[obj]

    def _detached(self, obj: bpy.types.Object, parent: bpy.types.Object | None) -> bpy.types.Object:
        rigs = {modifier.name: modifier.object for modifier in obj.modifiers if modifier.type == "ARMATURE"}
        shown_rigs = {name: rig and self._show(rig) for name, rig in rigs.items()}
        # It may be hidden only by its collection, which stays behind.
        is_hidden = obj not in self._rendered and obj.type != "ARMATURE"
        if parent == obj.parent and shown_rigs == rigs and PHOTOGRAPHED_IN not in obj and not is_hidden:
            return obj
        copy = obj.copy()
        copy.pop(PHOTOGRAPHED_IN, None)
        copy.hide_render |= is_hidden
        for name, rig in shown_rigs.items():
            copy.modifiers[name].object = rig
        return copy


def _empty_like(obj: bpy.types.Object) -> bpy.types.Object:
    """Make an empty with an object's own transform, and its animation."""
    empty = bpy.data.objects.new(obj.name, None)
    assign(empty, **{name: getattr(obj, name) for name in _PLACEMENT.split()})
    copy_animation(obj, empty)
    return empty
