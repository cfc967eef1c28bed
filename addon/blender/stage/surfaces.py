"""The meshes that make up a stage's shell, and how each comes to be rendered.

A mesh that the stage made wears the stage's material itself. Any other is left as it is, hidden from renders,
and a generated stand-in with its evaluated shape is rendered in its place.
"""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass

import bpy
import numpy as np
from mathutils import Matrix

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.stage.mesh import Shell, Surface
from ..data import assign, evaluate, overridden, temporary_data
from ..meshes import mesh_object, set_uv, surface_of
from .model import ID, Stage
from .shapes import FINGERPRINT, KIND, accept_edits

UV_NAME = "PanoStage"
GEOMETRY_TYPES = ("MESH", "CURVE", "SURFACE", "FONT")
RAY_KINDS = ("camera", "diffuse", "glossy", "transmission", "volume_scatter", "shadow")
# On an object that a stand-in replaces: its own values of `_HIDDEN`, as JSON.
SAVED = "panostage_saved"
_HIDDEN = {"hide_render": True, "display_type": "WIRE", **{f"visible_{kind}": False for kind in RAY_KINDS}}


@dataclass(frozen=True, eq=False)
class Member:
    """An object of the shell, with its evaluated mesh in the stage's frame and its transform into that frame."""

    source: bpy.types.Object
    surface: Surface
    matrix: Array
    turned: bool = False


def shell_of(members: Iterable[Member]) -> Shell:
    return Shell(tuple(member.surface for member in members))


def member_objects(stage: Stage) -> list[bpy.types.Object]:
    collection = stage.part("surfaces")
    listed = set(collection.all_objects) if collection else set()
    return [
        each
        for each in stage.objects()
        if each.type in GEOMETRY_TYPES and (KIND in each or (each in listed and ID not in each))
    ]


def evaluate_members(stage: Stage, frame: int) -> list[Member]:
    """Evaluated in a scene of their own, so that hidden objects and excluded collections count too."""
    sources, members = member_objects(stage), []
    with temporary_data(), ExitStack() as stack:
        scratch = bpy.data.scenes.new("PanoStage scratch")
        scratch.frame_current = frame
        for each in (stage.root, *sources):
            scratch.collection.objects.link(each)
            if each.hide_viewport:
                stack.enter_context(overridden(each, hide_viewport=False))
        depsgraph = evaluate(scratch)
        stage_matrix = np.array(stage.root.evaluated_get(depsgraph).matrix_world, np.float64)
        if abs(np.linalg.det(stage_matrix)) < 1e-18:
            raise InputError("its scale is zero", field=f'stage "{stage.root.name}"')
        for source in sources:
            evaluated = source.evaluated_get(depsgraph)
            matrix = np.linalg.solve(stage_matrix, np.array(evaluated.matrix_world, np.float64))
            mesh = evaluated.to_mesh()
            if mesh is not None and len(mesh.polygons):
                surface = surface_of(mesh, matrix)
                if not np.isfinite(surface.polygons.vertices).all():
                    raise InputError("a vertex is not a finite position", field=f'object "{source.name}"')
                mirrored = bool(np.linalg.det(matrix) < 0)
                members.append(Member(source, surface.flipped(np.full(len(mesh.polygons), mirrored)), matrix, mirrored))
            evaluated.to_mesh_clear()
    return members


def _can_wear(member: Member, material: bpy.types.Material) -> bool:
    source = member.source
    if KIND not in source or source.type != "MESH" or member.turned or source.modifiers:
        return False
    mesh = source.data
    has_room_for_uv = UV_NAME in mesh.uv_layers or len(mesh.uv_layers) < 8
    is_plain = all(slot.material in (None, material) for slot in source.material_slots)
    return bool(mesh.users == 1 and not mesh.shape_keys and has_room_for_uv and is_plain)


def dress(stage: Stage, members: list[Member], uv: Array, material: bpy.types.Material) -> None:
    """Make every member render with the stage's material. `uv` covers the face corners of all, in order."""
    for stand_in in stage.generated("stand-in").values():
        _dismiss(stage, stand_in)
    starts = shell_of(members).offsets("corners")
    for index, member in enumerate(members):
        shown = member.source
        _unhide(shown)
        if not _can_wear(member, material):
            shown = _stand_in(stage, member, index)
        set_uv(shown.data, UV_NAME, uv[starts[index] : starts[index + 1]])
        shown.data.materials.clear()
        shown.data.materials.append(material)


def _stand_in(stage: Stage, member: Member, index: int) -> bpy.types.Object:
    source = member.source
    source[SAVED] = json.dumps({name: getattr(source, name) for name in _HIDDEN})
    assign(source, **_HIDDEN)
    stand_in = mesh_object(f"{source.name} Stand-in", member.surface.polygons)
    stage.add(stand_in, f"stand-in:{index}", "generated")
    assign(stand_in, parent=source, hide_select=True, display_type="WIRE")
    stand_in.matrix_parent_inverse = Matrix(member.matrix.tolist()).inverted_safe()
    return stand_in


def _unhide(source: bpy.types.Object) -> None:
    if SAVED in source:
        saved = json.loads(source.pop(SAVED))
        assign(source, **{name: saved[name] for name in _HIDDEN if name in saved})


def _dismiss(stage: Stage, stand_in: bpy.types.Object) -> None:
    if stand_in.parent:
        _unhide(stand_in.parent)
    stage.remove(stand_in)


def join(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Add objects to the shell. One with no parent is put under the stage's empty, where it is now."""
    objects = list(objects)
    for each in objects:
        if each.type not in GEOMETRY_TYPES or (ID in each and KIND not in each) or each.library:
            raise InputError(
                "only a local mesh, curve, surface or text can join a stage", field=f'object "{each.name}"'
            )
    collection = stage.collection("surfaces")
    for each in objects:
        if each.name not in collection.objects:
            collection.objects.link(each)
        if each.parent is None and each not in _ancestors(stage.root):
            each.parent = stage.root
            each.matrix_parent_inverse = Matrix(stage.matrix.tolist()).inverted_safe()


def _ancestors(child: bpy.types.Object) -> list[bpy.types.Object]:
    return [child.parent, *_ancestors(child.parent)] if child.parent else []


def leave(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Make members ordinary objects again."""
    leaving = set(objects) & set(member_objects(stage))
    for stand_in in stage.generated("stand-in").values():
        if stand_in.parent in leaving:
            _dismiss(stage, stand_in)
    surfaces = stage.collection("surfaces")
    for each in leaving:
        if KIND in each:
            each.display_type = "TEXTURED"
        for key in (ID, KIND, FINGERPRINT):
            each.pop(key, None)
        for slot in each.material_slots:
            if slot.material == stage.part("material"):
                slot.material = None
        for collection in {surfaces, *surfaces.children_recursive} & set(each.users_collection):
            collection.objects.unlink(each)
        if not each.users_collection:
            stage.collection().objects.link(each)
    accept_edits(stage)
