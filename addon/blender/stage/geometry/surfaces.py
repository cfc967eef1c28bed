"""The meshes that make up a stage's shell, and how they come to be rendered.

A mesh that the stage made has the stage's material itself. Any other is left as it is, hidden from renders,
and a generated stand-in with its evaluated shape is rendered in its place. A frozen mesh has to be rendered
itself, so the material covers its own.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import bpy
import numpy as np
from mathutils import Matrix

from ....core.arrays import Array
from ....core.errors import InputError
from ....core.geometry.mesh import Shell, Surface
from ....core.job.roles import SurfaceRole
from ...common.data import assign, evaluate, temporary_data
from ...common.keys import GENERATED_ID, KIND
from ...common.material_slots import cover_slots
from ...common.meshes import mesh_object, polygons_of, set_uv, surface_of, uv_of
from ...common.uv_maps import has_stage_uv, set_stage_uv
from ...common.visibility import each_overridden, hide_behind_stand_in, show_without_stand_in
from ..model import Stage
from ..roles import material_for, surface_materials, surface_role_of
from .frozen import identity, is_frozen
from .shapes import make_ordinary

UV_NAME = "PanoStage"
GEOMETRY_TYPES = ("MESH", "CURVE", "SURFACE", "FONT")
_MOST_UV_MAPS = 8  # Blender's limit.


@dataclass(frozen=True, eq=False)
class Member:
    """An object of the shell, with its evaluated mesh in the stage's frame and its transform into that frame.

    It is `turned` if any face was flipped. A frozen one lies where it was frozen, and stands for its `copies` too.
    """

    source: bpy.types.Object
    surface: Surface
    matrix: Array
    turned: bool = False
    copies: tuple[bpy.types.Object, ...] = ()

    @property
    def role(self) -> SurfaceRole:
        return surface_role_of(self.source)


def shell_of(members: Iterable[Member]) -> Shell:
    return Shell(tuple(member.surface for member in members))


def member_objects(stage: Stage) -> list[bpy.types.Object]:
    """Return the objects of the shell: the meshes that the stage made, and the user's in its "surfaces"."""
    collection = stage.part("surfaces")
    joined = {obj for obj in collection.all_objects if GENERATED_ID not in obj} if collection else set()
    return [obj for obj in stage.objects() if obj.type in GEOMETRY_TYPES and (KIND in obj or obj in joined)]


def evaluate_members(stage: Stage, frame: int) -> list[Member]:
    """Return the shell as the panorama saw it."""
    objects = member_objects(stage)
    frozen: dict[bytes, list[bpy.types.Object]] = {}
    for obj in filter(is_frozen, objects):
        frozen.setdefault(identity(obj), []).append(obj)
    members = evaluate_objects(stage, [obj for obj in objects if not is_frozen(obj)], frame)
    for first, *copies in frozen.values():
        surface = surface_of(first.data, np.eye(4))
        if (rest := surface.polygons.rest) is not None and len(surface.triangles):
            at_rest = replace(surface, polygons=replace(surface.polygons, vertices=rest, rest=None))
            members.append(Member(first, at_rest, np.eye(4), copies=tuple(copies)))
    return members


def evaluate_objects(stage: Stage, sources: list[bpy.types.Object], frame: int) -> list[Member]:
    """Evaluate objects at a frame, in a scene of their own, so that hidden ones and excluded collections count too."""
    members = []
    with temporary_data(), each_overridden((stage.root, *sources), hide_viewport=False):
        scratch = bpy.data.scenes.new("PanoStage scratch")
        scratch.frame_current = frame
        for obj in (stage.root, *sources):
            scratch.collection.objects.link(obj)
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


def _has_room_for_uv(mesh: bpy.types.Mesh) -> bool:
    return UV_NAME in mesh.uv_layers or len(mesh.uv_layers) < _MOST_UV_MAPS


def _can_take_material(stage: Stage, member: Member) -> bool:
    """Return whether a member can be rendered itself, with no loss to the user, and so needs no stand-in."""
    source = member.source
    if KIND not in source or source.type != "MESH" or member.turned or source.modifiers:
        return False
    is_plain = all(slot.material in (None, *surface_materials(stage)) for slot in source.material_slots)
    return source.data.users == 1 and not source.data.shape_keys and _has_room_for_uv(source.data) and is_plain


def assign_stage_materials(stage: Stage, members: list[Member], uv: Array) -> list[bpy.types.Object]:
    """Make every member render with the stage's materials. `uv` covers the face corners of all, in order.

    Returns the objects that are rendered for the members that are not frozen.
    """
    for stand_in in stage.generated("stand-in").values():
        _remove_stand_in(stage, stand_in)
    uvs = np.split(uv, shell_of(members).offsets("corners")[1:])
    unfrozen = []
    for index, member in enumerate(members):
        shown = member.source
        if is_frozen(shown):
            _cover_frozen(stage, member, uvs[index])
            continue
        show_without_stand_in(shown)
        if not _can_take_material(stage, member):
            shown = _add_stand_in(stage, member, index)
        set_uv(shown.data, UV_NAME, uvs[index])
        shown.data.materials.clear()
        shown.data.materials.append(material_for(stage, member.role))
        unfrozen.append(shown)
    return unfrozen


def _cover_frozen(stage: Stage, member: Member, uv: Array) -> None:
    """Give a frozen member and its copies their material and UVs. `uv` is for its faces as they were turned."""
    own = polygons_of(member.source.data)
    turned = np.logical_or.reduceat(own.corners != member.surface.polygons.corners, own.starts)
    for obj in (member.source, *member.copies):
        if not _has_room_for_uv(obj.data):
            raise InputError("a frozen mesh needs a UV map of the stage's, but has eight", field=f'object "{obj.name}"')
        show_without_stand_in(obj)
        set_stage_uv(obj, UV_NAME, uv[own.mirrored_corners(turned)])
        cover_slots(obj, material_for(stage, surface_role_of(obj), frozen=True))


def reassign_stage_materials(stage: Stage, member: bpy.types.Object) -> None:
    """Give a member the material of its role without a rebuild. A new material gets its nodes from `update_shaders`."""
    stand_in = next((obj for obj in stage.generated("stand-in").values() if obj.parent == member), None)
    material = material_for(stage, surface_role_of(member), is_frozen(member))
    if is_frozen(member) and stand_in and len(stand_in.data.loops) == len(member.data.loops):
        shown = Surface(polygons_of(stand_in.data), np.empty((0, 3), np.int32))
        _cover_frozen(stage, Member(member, shown, np.eye(4)), uv_of(stand_in.data, UV_NAME))
        _remove_stand_in(stage, stand_in)
    elif is_frozen(member) and has_stage_uv(member, UV_NAME):
        cover_slots(member, material)
    elif not is_frozen(member):
        for slot in (stand_in or member).material_slots:
            if slot.material in surface_materials(stage):
                slot.material = material


def _add_stand_in(stage: Stage, member: Member, index: int) -> bpy.types.Object:
    source = member.source
    hide_behind_stand_in(source)
    stand_in = mesh_object(f"{source.name} Stand-in", member.surface.polygons)
    stage.add(stand_in, f"stand-in:{index}", "generated")
    assign(stand_in, parent=source, hide_select=True, display_type="WIRE")
    stand_in.matrix_parent_inverse = Matrix(member.matrix.tolist()).inverted_safe()
    return stand_in


def _remove_stand_in(stage: Stage, stand_in: bpy.types.Object) -> None:
    if stand_in.parent:
        show_without_stand_in(stand_in.parent)
    stage.remove(stand_in)


def join(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Add objects to the shell. One with no parent is put under the stage's empty, where it is now."""
    objects = list(objects)
    for obj in objects:
        if obj.type not in GEOMETRY_TYPES or (GENERATED_ID in obj and KIND not in obj) or obj.library:
            raise InputError("only a local mesh, curve, surface or text can join a stage", field=f'object "{obj.name}"')
    collection = stage.collection("surfaces")
    joined = set(collection.objects)
    for obj in dict.fromkeys(objects):
        if obj not in joined:
            collection.objects.link(obj)
        if obj.parent is None and obj not in _ancestors(stage.root):
            obj.parent = stage.root
            obj.matrix_parent_inverse = Matrix(stage.matrix.tolist()).inverted_safe()


def _ancestors(child: bpy.types.Object) -> list[bpy.types.Object]:
    return [child.parent, *_ancestors(child.parent)] if child.parent else []


def leave(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Make members ordinary objects again."""
    leaving = set(objects) & set(member_objects(stage))
    for stand_in in stage.generated("stand-in").values():
        if stand_in.parent in leaving:
            _remove_stand_in(stage, stand_in)
    for obj in leaving:
        make_ordinary(stage, obj)
        for slot in obj.material_slots:
            if slot.material in surface_materials(stage):
                slot.material = None
