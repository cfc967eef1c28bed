"""The meshes that make up a stage's shell, and how they come to be rendered.

A mesh that the stage made has the stage's material itself. Any other is left as it is, hidden from renders,
and a generated stand-in with the shape that a render gives it takes its place. A frozen mesh has to be rendered
itself, so the material covers its own.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import bpy
import numpy as np
from mathutils import Matrix

from ....core.arrays import Array, Mask
from ....core.errors import InputError
from ....core.geometry.mesh import Shell, Surface
from ....core.job.roles import SurfaceRole
from ...common.checks import has_surface, rendered_objects
from ...common.data import assign
from ...common.evaluation import Evaluated, evaluate_as_rendered, instances_children, is_plain_mesh
from ...common.keys import GENERATED_ID, KIND
from ...common.material_slots import cover_slots
from ...common.meshes import mesh_object, polygons_of, set_uv, shade_smooth, surface_of, uv_of
from ...common.names import ancestors
from ...common.uv_maps import has_stage_uv, set_stage_uv
from ...common.visibility import each_overridden, hide_behind_stand_in, show_without_stand_in
from ..model import Stage
from ..roles import material_for, surface_materials, surface_role_of
from .frozen import identity, is_frozen
from .shapes import make_ordinary

UV_NAME = "PanoStage"
GEOMETRY_TYPES = ("MESH", "CURVE", "SURFACE", "FONT")
_MOST_UV_MAPS = 8  # Blender's limit.
# Chosen. A stand-in holds a copy of every instance, so a forest of them would not fit in memory.
MOST_COPIED_FACES = 5_000_000


@dataclass(frozen=True, eq=False)
class Member:
    """An object of the shell, with its evaluated mesh in the stage's frame and its transform into that frame.

    It is `turned` if any face was flipped. A frozen one lies where it was frozen, and stands for its `copies` too.
    `left_out` names what its render shows besides that mesh, such as "hair".
    """

    source: bpy.types.Object
    surface: Surface
    matrix: Array
    turned: bool = False
    copies: tuple[bpy.types.Object, ...] = ()
    left_out: frozenset[str] = frozenset()

    @property
    def role(self) -> SurfaceRole:
        return surface_role_of(self.source)


def shell_of(members: Iterable[Member]) -> Shell:
    return Shell(tuple(member.surface for member in members))


def member_objects(stage: Stage) -> list[bpy.types.Object]:
    """Return the objects of the shell: the meshes that the stage made, and the user's in its "surfaces"."""
    collection = stage.part("surfaces")
    joined = {obj for obj in collection.all_objects if GENERATED_ID not in obj} if collection else set()
    return [obj for obj in stage.objects() if (KIND in obj or obj in joined) and has_surface(obj)]


def evaluate_members(stage: Stage, scene: bpy.types.Scene) -> list[Member]:
    """Return the shell as the panorama saw it."""
    objects = member_objects(stage)
    frozen: dict[bytes, list[bpy.types.Object]] = {}
    for obj in filter(is_frozen, objects):
        frozen.setdefault(identity(obj), []).append(obj)
    members = evaluate_objects(stage, [obj for obj in objects if not is_frozen(obj)], scene)
    for first, *copies in frozen.values():
        surface = surface_of(first.data, np.eye(4))
        if (rest := surface.polygons.rest) is not None and len(surface.triangles):
            at_rest = replace(surface, polygons=replace(surface.polygons, vertices=rest, rest=None))
            members.append(Member(first, at_rest, np.eye(4), copies=tuple(copies)))
    return members


def evaluate_objects(stage: Stage, sources: list[bpy.types.Object], scene: bpy.types.Scene) -> list[Member]:
    """Return those of the objects that have faces, as a render of the scene's frame would show them."""
    return [member for member in _evaluate_all(stage, sources, scene) if len(member.surface.triangles)]


def _evaluate_all(stage: Stage, sources: list[bpy.types.Object], scene: bpy.types.Scene) -> list[Member]:
    evaluated = evaluate_as_rendered(scene, [stage.root, *sources])
    stage_matrix = evaluated[stage.root].matrix
    if abs(np.linalg.det(stage_matrix)) < 1e-18:
        raise InputError("its scale is zero", field=f'stage "{stage.root.name}"')
    return [_member_of(source, evaluated[source], stage_matrix) for source in sources]


def _member_of(source: bpy.types.Object, evaluated: Evaluated, stage_matrix: Array) -> Member:
    """Join an object's meshes and their instances into one mesh in the stage's frame."""
    meshes, left_out = evaluated.meshes, set(evaluated.others)
    copied = sum(len(mesh.polygons.sizes) * (len(places) - 1) for mesh, places in meshes.items())
    if copied > MOST_COPIED_FACES:
        meshes = {mesh: places for mesh, places in meshes.items() if len(places) == 1}
        left_out.add(f"instances (over {MOST_COPIED_FACES:,} faces)")
    parts = [mesh.instanced(np.linalg.solve(stage_matrix, np.array(places))) for mesh, places in meshes.items()]
    shell = Shell(tuple(parts))
    surface = parts[0] if len(parts) == 1 else Surface(shell.polygons, shell.triangles)
    if not np.isfinite(surface.polygons.vertices).all():
        raise InputError("a vertex is not a finite position", field=f'object "{source.name}"')
    surface = replace(surface, is_thing=source.get(KIND) == "thing")
    matrix = np.linalg.solve(stage_matrix, evaluated.matrix)
    return Member(source, surface, matrix, bool(np.linalg.det(matrix) < 0), left_out=frozenset(left_out))


def member_warnings(stage: Stage, scene: bpy.types.Scene, members: list[Member]) -> list[str]:
    """Name what the stand-ins of a built stage lack, and the joined objects that still render as themselves."""
    shown = {obj for member in members for obj in (member.source, *member.copies)}
    warnings = [
        f'The stage holds only the faces of "{member.source.name}". Renders will lack its {names}.'
        for member in members
        if (names := " and ".join(sorted(member.left_out)))
    ]
    faceless = [obj for obj in member_objects(stage) if obj not in shown]
    warnings += [
        f'The stage cannot hold the {names} of "{member.source.name}", which renders as an ordinary object.'
        for member in (_evaluate_all(stage, faceless, scene) if faceless else ())
        if (names := " and ".join(sorted(member.left_out)))
    ]
    linked = [obj for obj in shown if obj.library]
    with each_overridden(linked, hide_render=False):
        doubled = sorted(obj.name for obj in set(linked) & set(rendered_objects(scene)))
    advice = "Keep it in the stage's surfaces alone, or join an instance of its collection."
    return warnings + [f'"{name}" is linked, so it cannot be hidden and renders twice. {advice}' for name in doubled]


def _has_room_for_uv(mesh: bpy.types.Mesh) -> bool:
    return UV_NAME in mesh.uv_layers or len(mesh.uv_layers) < _MOST_UV_MAPS


def _can_take_material(stage: Stage, member: Member) -> bool:
    """Return whether a member can be rendered itself, with no loss to the user, and so needs no stand-in."""
    source = member.source
    if KIND not in source or member.turned or not is_plain_mesh(source):
        return False
    is_plain = all(slot.material in (None, *surface_materials(stage)) for slot in source.material_slots)
    return source.data.users == 1 and not source.data.shape_keys and _has_room_for_uv(source.data) and is_plain


def assign_stage_materials(stage: Stage, members: list[Member], uv: Array, rough: Mask) -> list[bpy.types.Object]:
    """Make every member render with the stage's materials. `uv` covers the face corners of all, in order.

    Their `rough` faces are shaded smooth. Returns the objects that are rendered for the members that are not frozen.
    """
    _remove_stand_ins(stage, list(stage.generated("stand-in").values()))
    uvs = np.split(uv, shell_of(members).offsets("corners")[1:])
    roughs = np.split(rough, shell_of(members).offsets("sizes")[1:])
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
        shade_smooth(shown.data, roughs[index])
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


def reassign_stage_materials(stage: Stage, members: Iterable[bpy.types.Object]) -> None:
    """Give members the materials of their roles without a rebuild. New ones get their nodes from `update_shaders`."""
    stand_ins = {source_of(obj): obj for obj in stage.generated("stand-in").values()}
    for member in members:
        _reassign(stage, member, stand_ins.get(member))


def _reassign(stage: Stage, member: bpy.types.Object, stand_in: bpy.types.Object | None) -> None:
    material = material_for(stage, surface_role_of(member), is_frozen(member))
    if is_frozen(member) and stand_in and len(stand_in.data.loops) == len(member.data.loops):
        shown = Surface(polygons_of(stand_in.data), np.empty((0, 3), np.int32))
        _cover_frozen(stage, Member(member, shown, np.eye(4)), uv_of(stand_in.data, UV_NAME))
        _remove_stand_ins(stage, [stand_in])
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
    assign(stand_in, hide_select=True, display_type="WIRE")
    inverse = Matrix(member.matrix.tolist()).inverted_safe()
    if instances_children(source) or source.type == "CURVE":
        # As a child, the stand-in would be instanced too, or be put on the curve's path.
        stand_in.parent = None
        assign(stand_in.constraints.new("CHILD_OF"), target=source, inverse_matrix=inverse, set_inverse_pending=False)
    else:
        assign(stand_in, parent=source, matrix_parent_inverse=inverse)
    if source.library and source in stage.collection("surfaces").objects.values():
        # A file stores no change to a linked object, so a collection has to hide it.
        hidden = stage.collection("linked")
        hidden.hide_render = True
        if source not in hidden.objects.values():
            hidden.objects.link(source)
        stage.collection("surfaces").objects.unlink(source)
    return stand_in


def source_of(stand_in: bpy.types.Object) -> bpy.types.Object | None:
    """Return the object that a stand-in follows."""
    return stand_in.parent or next((getattr(link, "target", None) for link in stand_in.constraints), None)


def _remove_stand_ins(stage: Stage, stand_ins: list[bpy.types.Object]) -> None:
    for source in filter(None, map(source_of, stand_ins)):
        show_without_stand_in(source)
    stage.remove_all(stand_ins)


def join(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Add objects to the shell. A local one with no parent is put under the stage's empty, where it is now."""
    objects = list(objects)
    for obj in objects:
        if not has_surface(obj) or (GENERATED_ID in obj and KIND not in obj):
            cause = "only a mesh, curve, surface, text or collection instance of your own can join a stage"
            raise InputError(cause, field=f'object "{obj.name}"')
    collection = stage.collection("surfaces")
    joined = set(collection.objects)
    for obj in dict.fromkeys(objects):
        if obj not in joined:
            collection.objects.link(obj)
        if obj.parent is None and not obj.library and obj not in ancestors(stage.root):
            obj.parent = stage.root
            obj.matrix_parent_inverse = Matrix(stage.matrix.tolist()).inverted_safe()


def leave(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Make members ordinary objects again."""
    leaving = set(objects) & set(member_objects(stage))
    _remove_stand_ins(stage, [obj for obj in stage.generated("stand-in").values() if source_of(obj) in leaving])
    for obj in leaving:
        make_ordinary(stage, obj)
        for slot in obj.material_slots:
            if slot.material in surface_materials(stage):
                slot.material = None
