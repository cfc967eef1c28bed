"""The part that each object plays in a stage, and meshes that carry their picture along."""

from collections.abc import Iterable

import bpy

from ..addon.blender.data import local_path
from ..addon.blender.stage import edits
from ..addon.blender.stage.edits import role_of as role_of
from ..addon.blender.stage.edits import thaw as thaw
from ..addon.blender.stage.frozen import is_frozen as is_frozen
from ..addon.blender.stage.model import Stage
from ..addon.core.stage.job import unique_name
from ..addon.io.files import PathLike
from .editing import add_shape


def set_role(
    stage: Stage,
    objects: Iterable[bpy.types.Object],
    role: str | None = None,
    *,
    specular: float | None = None,
    roughness: float | None = None,
    collider: bool | None = None,
    scene: bpy.types.Scene | None = None,
) -> list[str]:
    """Make objects "synthetic" (added ones), "support" (real, and taking shadows) or "environment" (picture alone).

    A support with a `specular` reflectance above 0 mirrors added objects, and a `collider` stops rigid bodies.
    What is not given stays as it is. Returns a line for each change to the scene.
    """
    keys = {"role": role, "specular": specular, "roughness": roughness, "collider": collider}
    return edits.set_role(stage, scene or bpy.context.scene, objects, **keys)


def freeze(
    stage: Stage, objects: Iterable[bpy.types.Object], *, relight: bool = False, scene: bpy.types.Scene | None = None
) -> None:
    """Store where the meshes are now, so that they keep their picture when they are deformed, moved or copied.

    They become "environment" surfaces. With `relight` they are supports: they take shadows, and their light changes
    with their place.
    """
    edits.freeze(stage, scene or bpy.context.scene, objects, relight)


def import_mesh(stage: Stage, file: PathLike) -> bpy.types.Object:
    """Add a PLY mesh in the stage's frame. With `wx`, `wy` and `wz` it is frozen, with those places' picture."""
    path = local_path(file)
    name = unique_name(path.stem, (shape.name for shape in stage.job.shapes))
    return add_shape(stage, "mesh", file=str(path), name=name)
