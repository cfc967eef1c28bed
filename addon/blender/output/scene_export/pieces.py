"""What a render shows of each object over a shot, piece by piece: its own geometry, and each of its instances."""

import zlib
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ...common.data import overridden
from ...common.evaluation import is_hair, read_as_rendered
from ...common.meshes import read_array

# The faces of a curve, a text or a metaball come as an instance of a mesh.
_TYPES = ("MESH", "CURVES", "POINTCLOUD", "VOLUME", "LIGHT", "GPENCIL", "GREASEPENCIL")
# Makes data that outlasts an evaluated object, or returns None.
Keep = Callable[[bpy.types.Object], Any]


@dataclass(eq=False)
class Piece:
    """One piece of an object. It is `generated` if it is an instance of geometry that no object of the file has.

    `matrices` place it in its owner's frame, at each of the read frames that shows it. `data` is of the first.
    """

    source: bpy.types.Object
    type: str
    is_instance: bool
    is_generated: bool
    data: Any
    vertices: int
    digests: set[int] = field(default_factory=set)
    matrices: dict[int, Matrix] = field(default_factory=dict)

    @property
    def deforms(self) -> bool:
        return len(self.digests) > 1

    def moves_in(self, frames: list[int]) -> bool:
        """Return whether it moves within its owner, or comes and goes, over the frames that were read."""
        matrices = np.array(list(self.matrices.values()))
        return len(matrices) < len(frames) or not np.allclose(matrices, matrices[0], rtol=1e-4, atol=1e-4)


@dataclass(eq=False)
class Shown:
    """The pieces of an object, by Blender's persistent ids, and the frames at which they were read."""

    by_id: dict[Hashable, Piece] = field(default_factory=dict)
    frames: list[int] = field(default_factory=list)
    has_particle_hair: bool = False

    @property
    def pieces(self) -> list[Piece]:
        return list(self.by_id.values())

    @property
    def moves(self) -> bool:
        return any(piece.moves_in(self.frames) for piece in self.pieces)


def read_pieces(
    scene: bpy.types.Scene, shown: dict[bpy.types.Object, Shown], frames: Iterable[int], keep: Keep | None = None
) -> None:
    """Add what each object shows at those frames to its `Shown`. New pieces get their data from `keep`."""
    kept: dict[Hashable, Any] = {}
    for frame in frames if shown else ():
        with overridden(scene, frame_current=frame):
            read_as_rendered(scene, list(shown), lambda depsgraph: _read_frame(depsgraph, shown, keep, kept))


def _read_frame(
    depsgraph: bpy.types.Depsgraph, shown: dict[bpy.types.Object, Shown], keep: Keep | None, kept: dict[Hashable, Any]
) -> None:
    frame = depsgraph.scene.frame_current
    inverses = {obj: obj.evaluated_get(depsgraph).matrix_world.inverted_safe() for obj in shown}
    shapes: dict[int, tuple[int, int]] = {}
    for entry in shown.values():
        entry.frames += [] if frame in entry.frames else [frame]
    for instance in depsgraph.object_instances:
        obj, source = instance.object, instance.object.original
        owner = instance.parent.original if instance.is_instance else source
        if owner not in shown:
            continue
        shown[owner].has_particle_hair |= instance.show_particles and any(map(is_hair, obj.particle_systems))
        if not instance.show_self or obj.type not in _TYPES or (obj.type == "MESH" and not obj.data.polygons):
            continue
        pointer = obj.data.as_pointer()
        if pointer not in shapes:
            shapes[pointer] = _shape(obj)
        vertices, digest = shapes[pointer]
        key = (source, obj.type, *(instance.persistent_id if instance.is_instance else ()))
        if key not in shown[owner].by_id:
            is_generated = instance.is_instance and obj.data != source.evaluated_get(depsgraph).data
            data_key = (source, digest, pointer if is_generated else 0)
            if keep and data_key not in kept:
                kept[data_key] = keep(obj)
            data = kept.get(data_key)
            shown[owner].by_id[key] = Piece(source, obj.type, instance.is_instance, is_generated, data, vertices)
        piece = shown[owner].by_id[key]
        piece.digests.add(digest)
        piece.matrices[frame] = inverses[owner] @ instance.matrix_world if instance.is_instance else Matrix.Identity(4)


def _shape(evaluated: bpy.types.Object) -> tuple[int, int]:
    """Return the number of an object's points, and a digest of their positions. A volume has its bounds."""
    if evaluated.type == "VOLUME":
        return 0, zlib.crc32(np.array(evaluated.bound_box).tobytes() + evaluated.data.grids.frame_filepath.encode())
    position = evaluated.data.attributes.get("position") if evaluated.type in _TYPES[:3] else None
    points = read_array(position.data, "vector", np.float32, 3) if position else np.empty(0)
    return len(points), zlib.crc32(points.tobytes())
