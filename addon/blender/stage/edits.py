"""Changes to a stage that reach beyond its job, to its objects, lights or materials."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypedDict, Unpack

import bpy

from ...core.errors import InputError
from ...core.geometry.calibration import Pose
from ...core.job import changes
from ...core.job.roles import Role, SurfaceRole
from ...core.job.schema import Job, Shape, ShapeType
from ...core.job.strokes import Points, Strokes
from ...core.layers.guessing import guess_primitive
from ..common.data import evaluate
from ..common.evaluation import viewport_vertices
from ..common.keys import GENERATED_ID
from .geometry import frozen, surfaces
from .geometry.depth_mesh import depth_warnings, load_depth, store_depth_map
from .geometry.surfaces import evaluate_members, join, member_objects, shell_of
from .lamps.edits import list_lamps
from .model import Stage, object_mode
from .roles import set_collider, store_role, surface_role_of
from .shading.update import refresh_shaders, update_shaders
from .status import is_built
from .sync import accept_lamp_edits, accept_mesh_edits, anchor_lamp_edits, change_job


class RoleKeywords(TypedDict, total=False):
    role: Role | None
    specular: float | None
    roughness: float | None
    collider: bool | None


class NewShapeKeywords(RoleKeywords, total=False):
    name: str | None
    z: float | None
    height: float | None
    top: Sequence[float] | None
    radius: float | None
    ceiling: bool | None
    file: str | None
    made_as: Literal["room", "floor", "thing"] | None
    roof: Sequence[Sequence[float]] | None
    silhouette: Points | None
    seen_from: Sequence[float] | None
    back: Points | None
    top_points: Points | None
    foot: Sequence[float] | None
    corners: Points | None
    top_edge: Sequence[float] | None


class ShapeKeywords(NewShapeKeywords, total=False):
    type: ShapeType
    points: Points | None


class LayerKeywords(RoleKeywords, total=False):
    name: str
    primitive: Mapping[str, Any]
    include: Strokes
    exclude: Strokes
    color: Sequence[float]
    visible: bool
    semantic: bool
    file: str


class LampKeywords(TypedDict, total=False):
    gain: float
    color: Sequence[float]
    on: bool
    mark: float | None
    reject: bool


def edit_shape(stage: Stage, shape: str, /, **keys: Unpack[ShapeKeywords]) -> None:
    """Replace any of a shape's keys, as in a job: its `points`, `height`, `name` and so on.

    One of `points`, `top_points` and `corners` replaces the others, and so does one of `height`, `top`, `top_edge`
    and `foot`.
    """
    renamed = f"shape:{shape}", keys.get("name") or ""
    change_job(stage, lambda job: changes.with_shape_changed(job, shape, **keys), renamed=renamed)


def reshape(stage: Stage, shape: str, keys_of: Callable[[Shape, Pose], dict[str, Any]]) -> None:
    """Give a shape the keys that a function of `shape_edits` makes for it."""

    def change(job: Job) -> Job:
        return changes.with_shape_changed(job, shape, **keys_of(changes.shape_named(job, shape), stage.fit.pose))

    change_job(stage, change)


def guessed_primitive(stage: Stage, scene: bpy.types.Scene, layer: str, upright: bool = False) -> dict[str, Any]:
    """Return the primitive that the stage's other surfaces suggest under a layer's strokes."""
    own = stage.generated("layer").get(layer)
    others = shell_of(member for member in evaluate_members(stage, scene) if member.source != own)
    return guess_primitive(changes.layer_named(stage.job, layer).include, others, stage.fit.pose, upright).to_json()


def edit_layer(stage: Stage, layer: str, /, **keys: Unpack[LayerKeywords]) -> None:
    """Replace any of a layer's keys, as in a job: its `name`, `primitive`, `include`, `exclude` and so on."""
    renamed = f"layer:{layer}", keys.get("name", "")
    change_job(stage, lambda job: changes.with_layer_changed(job, layer, **keys), renamed=renamed)


def edit_lamp(stage: Stage, lamp: str, /, **keys: Unpack[LampKeywords]) -> None:
    """Set the `gain`, `color` or `on` of the lamp that a light, given by its name, belongs to. It shows at once."""
    accept_lamp_edits(stage)
    points = {light.name: group.edit.point for group in list_lamps(stage) for light in group.lights}
    if lamp not in points:
        raise InputError(f'the stage has no lamp named "{lamp}"', field="lamp")
    change_job(stage, lambda job: changes.with_source_edit(job, points[lamp], **keys), affects_meshes=False)
    anchor_lamp_edits(stage)
    update_shaders(stage)


def use_depth_map(stage: Stage, file: str, scale: float | str | None, things: bool, inverse: bool | None) -> list[str]:
    """Store a depth map, or drop it if there is no `file`, and return its warnings.

    A stage with no calibration takes that of a light-depth map.
    """
    keys: dict[str, Any] = {"depth": file, "depth_scale": scale, "depth_things": things, "depth_inverse": inverse}
    keys = keys if file else {"depth": "", "depth_scale": None, "depth_things": True, "depth_inverse": None}
    depth = load_depth(replace(stage.job, **keys)) if file else None

    def change(job: Job) -> Job:
        job = replace(job, **keys)
        return changes.with_depth_file(job, depth.calibration, depth.scale) if depth else job

    change_job(stage, change)
    store_depth_map(stage, depth)
    return depth_warnings(stage)


def leave_stage(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Take meshes out of the stage's shell, and give them back their own materials and visibility."""
    surfaces.leave(stage, objects)
    accept_mesh_edits(stage)


def role_of(stage: Stage, member: bpy.types.Object) -> SurfaceRole:
    """Return an object's `role`, `specular`, `roughness` and `collider`. One outside the shell is "synthetic"."""
    return surface_role_of(member) if member in member_objects(stage) else SurfaceRole("synthetic")


def set_role(
    stage: Stage, scene: bpy.types.Scene, objects: Iterable[bpy.types.Object], **keys: Unpack[RoleKeywords]
) -> list[str]:
    """Change those keys of the objects' roles that are not None. Returns a line for each change to the scene."""
    roles = {obj: surface_role_of(obj).changed(**keys) for obj in objects}
    staying = {obj: role for obj, role in roles.items() if role.role != "synthetic"}
    members = set(member_objects(stage))
    scene_changes = []
    with object_mode():
        join(stage, (obj for obj in staying if obj not in members))
        accept_mesh_edits(stage)
        if generated := {obj[GENERATED_ID]: role for obj, role in staying.items() if GENERATED_ID in obj}:
            change_job(stage, partial(_with_roles, roles=generated))
        for obj, role in roles.items():
            kind, _, name = str(obj.get(GENERATED_ID, "")).partition(":")
            if obj in staying:
                store_role(obj, role)
            elif kind == "layer":
                del obj[GENERATED_ID]
                change_job(stage, partial(changes.without_layer, layer=name))
            scene_changes += set_collider(scene, obj, role.collider and obj in staying)
        leave_stage(stage, roles.keys() - staying)
        _show_roles(stage, staying)
    return scene_changes


def _with_roles(job: Job, roles: Mapping[str, SurfaceRole]) -> Job:
    """Give shapes and layers new roles, by the ids of their objects."""
    shapes = (replace(shape, finish=roles.get(f"shape:{shape.name}", shape.finish)) for shape in job.shapes)
    layers = (replace(layer, finish=roles.get(f"layer:{layer.name}", layer.finish)) for layer in job.layers)
    return replace(job, shapes=tuple(shapes), layers=tuple(layers))


def _show_roles(stage: Stage, members: Iterable[bpy.types.Object]) -> None:
    """Give members of a built stage the materials of their roles, without a rebuild."""
    if is_built(stage):
        surfaces.reassign_stage_materials(stage, members)
        refresh_shaders(stage)


def freeze(stage: Stage, scene: bpy.types.Scene, objects: Iterable[bpy.types.Object], relight: bool) -> None:
    """Store where the objects' vertices are now. One that is frozen already keeps what it has."""
    objects = list(objects)
    with object_mode():
        evaluate(scene)
        fresh = [obj for obj in objects if not frozen.is_frozen(obj)]
        for obj in fresh:
            if obj.type != "MESH" or obj.data.library:
                cause = "only a local mesh can be frozen; convert it to one first"
                raise InputError(cause, field=f'object "{obj.name}"')
        positions = dict(zip(fresh, viewport_vertices(scene, stage.root, fresh), strict=True))
        for obj in fresh:
            if len(positions[obj]) != len(obj.data.vertices):
                cause = "its modifiers add or remove vertices; apply them, or add them after freezing"
                raise InputError(cause, field=f'object "{obj.name}"')
        join(stage, set(objects) - set(member_objects(stage)))
        for obj, rest in positions.items():
            frozen.store_rest(obj, rest)
        set_role(stage, scene, objects, role="support" if relight else "environment")


def thaw(stage: Stage, objects: Iterable[bpy.types.Object]) -> None:
    """Let frozen meshes take their picture from where they are again, as supports."""
    with object_mode():
        thawed = list(filter(frozen.is_frozen, objects))
        for obj in thawed:
            frozen.thaw(obj)
            store_role(obj, surface_role_of(obj).changed(role="support"))
        _show_roles(stage, thawed)
