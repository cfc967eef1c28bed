"""Standing the user's objects on a stage's surfaces. The geometry is in the stage's frame."""

from collections.abc import Collection, Iterable

import bpy
import numpy as np
from mathutils import Matrix

from ...core.arrays import Array, Vectors, unit
from ...core.errors import InputError
from ...core.sphere.coords import rotation_about_z
from ..common.checks import has_surface, rendered_objects, view_layer_of
from ..common.data import TRANSFORM, assign, evaluate
from ..common.evaluation import evaluate_as_rendered
from ..common.keys import GENERATED_ID
from ..common.names import ancestors
from ..stage.geometry.rays import ShellCaster, ShellHit
from ..stage.model import Stage
from ..stage.scene import find_open_floor

# Chosen. Nothing stands on a face whose normal has less z than this. Metres that are kept clear of a wall.
_STEEP, _GAP = 0.5, 0.005
_MOST_PASSED, _MOST_AVOIDED = 12, 200
# Where an object is dropped from, as fractions of its footprint from the middle.
_PROBES = np.array([(0, 0), (0.25, 0.25), (0.25, -0.25), (-0.25, 0.25), (-0.25, -0.25)])


def added_objects(scene: bpy.types.Scene, objects: Iterable[bpy.types.Object]) -> list[bpy.types.Object]:
    """Return those of the objects that can be placed: the user's own that show something, without their children."""
    stages = Stage.all_in(scene)
    surfaces = (obj for stage in stages if (part := stage.part("surfaces")) for obj in part.all_objects)
    fixed = {*surfaces, *(obj for stage in stages for obj in (stage.root, *ancestors(stage.root)))}
    chosen = {obj: None for obj in objects if obj not in fixed and GENERATED_ID not in obj and not obj.library}
    tops = (obj for obj in chosen if not any(parent in chosen for parent in ancestors(obj)))
    return [obj for obj in tops if has_surface(obj) or any(map(has_surface, obj.children_recursive))]


def vertices_of(stage: Stage, scene: bpy.types.Scene, objects: list[bpy.types.Object]) -> Vectors:
    """Return the vertices that objects and their children render with, in the stage's frame."""
    children = (child for obj in objects for child in obj.children_recursive if not child.hide_render)
    shown = [obj for obj in dict.fromkeys((*objects, *children)) if has_surface(obj)]
    to_stage, parts = np.linalg.inv(stage.matrix), []
    for obj, evaluated in evaluate_as_rendered(scene, shown).items():
        for mesh, places in evaluated.meshes.items():
            # Of many instances, the bounds will do.
            own = mesh.polygons.vertices if len(places) < 50 else _box_around(mesh.polygons.vertices)
            matrices = to_stage @ np.array(places)
            parts.append((own @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]).reshape(-1, 3))
        if not evaluated.meshes:
            matrix = to_stage @ evaluated.matrix
            parts.append(np.array(obj.bound_box) @ matrix[:3, :3].T + matrix[:3, 3])
    return np.concatenate(parts)


def _box_around(vertices: Vectors) -> Vectors:
    return np.stack(np.meshgrid(*np.stack([vertices.min(axis=0), vertices.max(axis=0)]).T), axis=-1).reshape(-1, 3)


def checked_objects(scene: bpy.types.Scene, objects: Iterable[bpy.types.Object]) -> list[bpy.types.Object]:
    if not (added := added_objects(scene, objects)):
        raise InputError("none is an object of your own that has a surface", field="objects")
    return added


class Placing:
    """Objects that are moved over a stage as one group. `foot` is the middle of their base, as they were at first."""

    def __init__(
        self,
        stage: Stage,
        scene: bpy.types.Scene,
        objects: Iterable[bpy.types.Object],
        shell: ShellCaster | None = None,
    ) -> None:
        evaluate(scene)
        self.objects = checked_objects(scene, objects)
        self._stage_matrix, self._shell = stage.matrix, shell or ShellCaster(stage, scene)
        self._worlds = [np.array(obj.matrix_world) for obj in self.objects]
        self._transforms = [{name: tuple(getattr(obj, name)) for name in TRANSFORM} for obj in self.objects]
        vertices = vertices_of(stage, scene, self.objects)
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        self.foot, self.size = np.append((low + high)[:2] / 2, low[2]), high - low
        self._plan = (vertices - self.foot)[:, :2]
        self.place = self.foot

    def slide(self, origin: Vectors, direction: Vectors, turn: float = 0.0) -> bool:
        """Stand the objects where a ray meets the stage, turned by radians. Returns False if it meets nothing.

        At a wall, or at the side of a piece of furniture, they stand before it on what lies below.
        """
        hit = self._shell.cast(origin, direction)
        if hit and hit.normal[2] < _STEEP:
            hit = self._before_wall(hit, turn)
        if hit:
            self.put(hit.position, turn)
        return hit is not None

    def _before_wall(self, wall: ShellHit, turn: float) -> ShellHit | None:
        away = unit(wall.normal * (1, 1, 0)) if wall.normal[2] > -_STEEP else np.zeros(3)
        depth = -float((self._plan @ (away @ rotation_about_z(turn))[:2]).min())
        return self._shell.below(wall.position + away * depth + wall.normal * _GAP)

    def drop(self, camera_height: float) -> bool:
        """Let the objects fall, or rise if they are sunk, to the surface that most of their base is over."""
        for top in (self.foot[2] + self.size[2] + _GAP, camera_height):
            starts = np.column_stack([self.foot[:2] + _PROBES * self.size[:2], np.full(len(_PROBES), top)])
            if levels := sorted(hit.position[2] for hit in map(self._shell.below, starts) if hit):
                self.put(np.append(self.foot[:2], levels[len(levels) // 2]))
                return True
        return False

    def put(self, place: Vectors, turn: float = 0.0) -> None:
        move: Array = np.eye(4)
        move[:3, :3] = rotation_about_z(turn)
        move[:3, 3], self.place = place - move[:3, :3] @ self.foot, place
        move = self._stage_matrix @ move @ np.linalg.inv(self._stage_matrix)
        for obj, world, transform in zip(self.objects, self._worlds, self._transforms, strict=True):
            obj.matrix_world = Matrix((move @ world).tolist())
            # Blender would round what has not changed, and rewrite a mirror as three negative scales.
            if not turn:
                assign(obj, **{name: transform[name] for name in TRANSFORM[1:]})

    def cancel(self) -> None:
        for obj, transform in zip(self.objects, self._transforms, strict=True):
            assign(obj, **transform)


def free_floor(
    stage: Stage, scene: bpy.types.Scene, toward: Vectors | None = None, moving: Collection[bpy.types.Object] = ()
) -> Vectors:
    """Return open floor on which no object stands yet, but for the `moving` ones."""
    evaluate(scene)
    others = [obj for obj in added_objects(scene, rendered_objects(scene)) if obj not in moving][:_MOST_AVOIDED]
    to_stage, taken = np.linalg.inv(stage.matrix), [np.empty((0, 3))]
    for obj in others:
        matrix = to_stage @ np.array(obj.matrix_world)
        taken.append(np.vstack([obj.bound_box, np.mean(obj.bound_box, axis=0)]) @ matrix[:3, :3].T + matrix[:3, 3])
    return find_open_floor(stage, scene, toward, np.concatenate(taken)[:, :2])


def object_under(
    stage: Stage, scene: bpy.types.Scene, origin: Vectors, direction: Vectors
) -> tuple[bpy.types.Object, Vectors] | None:
    """Return the placeable object that a ray meets before the shell, as the top of its family, and where."""
    depsgraph, ahead = view_layer_of(scene).depsgraph, unit(stage.matrix[:3, :3] @ direction)
    shell, start = ShellCaster(stage, scene).cast(origin, direction), stage.to_scene(origin)
    for _ in range(_MOST_PASSED):
        is_hit, position, _, _, obj, matrix = scene.ray_cast(depsgraph, start.tolist(), ahead.tolist())
        if not is_hit or (shell and (stage.from_scene(position) - shell.position) @ direction > _GAP):
            break
        copies = (each for each in depsgraph.object_instances if each.is_instance and each.matrix_world == matrix)
        owner = next((each.parent.original for each in copies if each.object.original == obj.original), obj.original)
        if added_objects(scene, [owner]) and (tops := added_objects(scene, [owner, *ancestors(owner)])):
            return tops[0], stage.from_scene(position)
        start = np.array(position) + ahead * 1e-4 * stage.scale
    return None


def drop_to_surface(stage: Stage, scene: bpy.types.Scene, objects: Iterable[bpy.types.Object]) -> list[str]:
    """Drop each object by itself. Returns a warning for each that is over no surface."""
    shell, height = ShellCaster(stage, scene), stage.fit.pose.camera_height
    left = [obj for obj in checked_objects(scene, objects) if not Placing(stage, scene, [obj], shell).drop(height)]
    evaluate(scene)
    return [f'No surface of the stage lies under "{obj.name}", so it stays where it is.' for obj in left]
