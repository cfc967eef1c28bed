"""The part that each object plays in a stage, and meshes that carry their picture along."""

from collections.abc import Iterable

import bpy

from ..addon.blender.stage import edits
from ..addon.blender.stage.edits import role_of as role_of
from ..addon.blender.stage.edits import thaw as thaw
from ..addon.blender.stage.geometry.frozen import is_frozen as is_frozen
from ..addon.blender.stage.model import Stage
from ..addon.core.job.roles import Role


def set_role(
    stage: Stage,
    objects: Iterable[bpy.types.Object],
    role: Role | None = None,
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
    keys: edits.RoleKeywords = {"role": role, "specular": specular, "roughness": roughness, "collider": collider}
    return edits.set_role(stage, scene or bpy.context.scene, objects, **keys)


def freeze(
    stage: Stage, objects: Iterable[bpy.types.Object], *, relight: bool = False, scene: bpy.types.Scene | None = None
) -> None:
    """Store where the meshes are now, so that they keep their picture when they are deformed, moved or copied.

    They become "environment" surfaces. With `relight` they are supports: they take shadows, and their light changes
    with their position.
    """
    edits.freeze(stage, scene or bpy.context.scene, objects, relight)
