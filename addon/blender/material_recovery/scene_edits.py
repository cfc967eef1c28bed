"""Changing a recovered scene, and changing it back: the viewpoint, removed and added objects, and the light."""

import math
from collections.abc import Sequence
from typing import Literal, get_args

import bmesh
import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.arrays import Image, Vectors
from ...core.errors import InputError
from ...core.material_recovery.material import DEFAULT_SPECULAR, Material, TexturedMaterial
from ...core.sphere.coords import rotation_about_z
from ...core.sphere.resample import rotate
from ...core.validate import shown
from ...io.files import PathLike
from ..common.cameras import aim, new_camera
from ..common.checks import check_camera, has_surface, picture_size, rendered_objects
from ..common.data import check_blend, evaluate, local_path
from ..common.keys import MADE, OWN_MATERIALS, PHOTO_RECORD, SWITCHED_OFF
from ..common.material_slots import restore_slots
from ..common.names import object_named
from ..common.passes import render_arrays
from ..common.visibility import each_overridden, switch_off, switch_on
from ..common.worlds import made_world, restore_world, set_environment, use_world
from ..stage.model import object_mode
from ..stage.shell import hide_shell, show_shell
from .materials import recovered_material
from .photo_record import PHOTO_WORLD, PhotoRecord

BuiltInShape = Literal["ball", "cube", "monkey"]
WORLD = "PanoStage New Light"
# A new shape is this fraction of the picture's width across.
_SHAPE_WIDTH = 0.14


def _corners(objects: Sequence[bpy.types.Object]) -> Vectors:
    """Return the corners of the objects' bounding boxes, in the scene's frame."""
    return np.array([obj.matrix_world @ Vector(corner) for obj in objects for corner in obj.bound_box])


def move_camera(
    scene: bpy.types.Scene, orbit: float, rise: float, at: Sequence[float] | None, look_at: Sequence[float] | None
) -> bpy.types.Object:
    """Move a copy of the photo's camera about a pivot on its axis, at the recovered objects' median depth."""
    record = PhotoRecord(scene)
    evaluate(scene)
    if not record.get("camera"):
        check_camera(scene)
    original = record.get("camera") or scene.camera
    position = original.matrix_world.translation
    ahead = original.matrix_world.to_quaternion() @ Vector((0, 0, -1))
    middles = [_corners([obj]).mean(axis=0) for obj in scene.objects if OWN_MATERIALS in obj]
    pivot = position + ahead * float(np.median((np.array(middles or [position + ahead]) - position) @ ahead))
    camera = record.get("new_camera")
    if camera is None or camera not in scene.objects.values():
        camera = new_camera(scene, "PanoStage Viewpoint")
        blank, camera.data = camera.data, original.data.copy()
        bpy.data.cameras.remove(blank)
        record.set("new_camera", camera)
    side = Vector((-ahead.y, ahead.x, 0))
    turn = Matrix.Rotation(math.radians(orbit), 4, "Z") @ Matrix.Rotation(math.radians(rise), 4, side)
    camera.matrix_world = Matrix.Translation(pivot) @ turn @ Matrix.Translation(-pivot) @ original.matrix_world
    if at is not None or look_at is not None:
        aim(camera, tuple(camera.location if at is None else at), tuple(pivot if look_at is None else look_at))
    scene.camera = camera
    return camera


def remove_objects(scene: bpy.types.Scene, objects: Sequence[str | bpy.types.Object]) -> None:
    """Switch objects and their children off, with their shadows and reflections, until `back_to_photo`."""
    removed = []
    for given in objects:
        obj = object_named(scene, given) if isinstance(given, str) else given
        if obj is None or obj.library:
            cause = "is linked from another file" if obj else "is not in the scene"
            raise InputError(f"the object {shown(obj.name if obj else given)} {cause}", field="remove")
        removed += [obj, *obj.children_recursive]
    switch_off(removed, SWITCHED_OFF, "remove")


def add_object(
    scene: bpy.types.Scene, source: PathLike | bpy.types.Object, point: Sequence[float], at: Sequence[float] | None
) -> list[bpy.types.Object]:
    """Stand an object, a new shape or a .blend's objects `at` a position, or else at a `point` of the frame."""
    objects = [source, *source.children_recursive] if isinstance(source, bpy.types.Object) else []
    position = Vector(at) if at else _surface_at(scene, point, objects)
    if not isinstance(source, bpy.types.Object):
        objects = [_new_shape(scene, str(source), position)] if source in get_args(BuiltInShape) else _appended(source)
    _stand(scene, objects, position)
    return objects


def _surface_at(scene: bpy.types.Scene, point: Sequence[float], ignored: Sequence[bpy.types.Object]) -> Vector:
    """Return the position that the camera sees at a point of its frame."""
    width, height = size = picture_size(scene, 512 * 384)
    with each_overridden(ignored, hide_render=True):
        passes = render_arrays(scene, size, 1, ("position", "z"))
    pixel = min(int((1 - point[1]) * height), height - 1), min(int(point[0] * width), width - 1)
    if not 0 < passes["z"][pixel] < 1e9:
        raise InputError("the camera sees no surface there to stand an object on", field="point")
    return Vector(passes["position"][pixel])


def _new_shape(scene: bpy.types.Scene, shape: str, position: Vector) -> bpy.types.Object:
    """Make a plastic shape, at a size that suits the picture."""
    width = 1.0
    if scene.camera and scene.camera.type == "CAMERA":
        lens = scene.camera.data
        distance = (position - scene.camera.matrix_world.translation).length
        width = _SHAPE_WIDTH * (lens.ortho_scale if lens.type == "ORTHO" else distance * lens.sensor_width / lens.lens)
    mesh = bpy.data.meshes.new(shape.title())
    built = bmesh.new()
    if shape == "ball":
        bmesh.ops.create_uvsphere(built, u_segments=64, v_segments=32, radius=width / 2)
    elif shape == "cube":
        bmesh.ops.create_cube(built, size=0.8 * width)
    else:
        bmesh.ops.create_monkey(built, matrix=Matrix.Scale(width / 2.2, 4))
    built.to_mesh(mesh)
    built.free()
    if shape == "ball":
        mesh.shade_smooth()
    plastic = Material((0.8, 0.25, 0.05), (DEFAULT_SPECULAR,) * 3, 0.3)
    mesh.materials.append(recovered_material(shape.title(), TexturedMaterial(plastic), ""))
    return bpy.data.objects.new(shape.title(), mesh)


def _appended(path: PathLike) -> list[bpy.types.Object]:
    """Append the objects of another .blend, without its cameras and lamps."""
    check_blend(local_path(path))
    try:
        with bpy.data.libraries.load(str(local_path(path))) as (source, target):
            target.objects = source.objects
    except (OSError, ValueError):
        raise InputError("Blender cannot read objects from it; is it the open file?", file=path) from None
    objects = [obj for obj in target.objects if obj and obj.type not in ("CAMERA", "LIGHT")]
    has_shape = any(map(has_surface, objects))
    bpy.data.batch_remove([obj for obj in target.objects if obj and not (has_shape and obj in objects)])
    if not has_shape:
        raise InputError("it holds no object with a surface", file=path)
    return objects


def _stand(scene: bpy.types.Scene, objects: Sequence[bpy.types.Object], position: Vector) -> None:
    """Link objects to the scene, and move them together until the middle of their underside is at a position."""
    for obj in set(objects) - set(scene.objects):
        scene.collection.objects.link(obj)
    evaluate(scene)
    corners = _corners([obj for obj in objects if has_surface(obj)] or objects)
    low, high = corners.min(axis=0), corners.max(axis=0)
    shift = Matrix.Translation(position - Vector((*(low + high)[:2] / 2, low[2])))
    for obj in objects:
        if obj.parent not in objects:
            obj.matrix_world = shift @ obj.matrix_world
    evaluate(scene)


def relight(scene: bpy.types.Scene, environment: Image, heading: float, keep_lamps: bool) -> list[str]:
    """Light the scene by a lat-long map, turned by `heading` degrees. Return a line for each change."""
    if heading:
        environment = rotate(environment, rotation_about_z(math.radians(heading)))
    switch_on(scene, SWITCHED_OFF, "relight")
    lamps = [obj for obj in rendered_objects(scene) if obj.type == "LIGHT" and not obj.library]
    lamps_stay = keep_lamps or not lamps
    changes = set_environment(scene, environment, WORLD) + hide_shell(scene, lamps_stay=lamps_stay)
    if not lamps_stay:
        switch_off(lamps, SWITCHED_OFF, "relight")
        changes.append(f"Switched off {len(lamps)} lamp{'s' if len(lamps) > 1 else ''}.")
    return changes


def back_to_photo(scene: bpy.types.Scene) -> None:
    """Bring back the photo's camera, its light and what was removed. Added objects stay."""
    record = PhotoRecord(scene)
    switch_on(scene, SWITCHED_OFF, "remove", "relight")
    if not record.get("is_shell_open"):
        show_shell(scene)
    if (world := record.get("world")) and MADE in world:
        use_world(scene, world)
    else:
        restore_world(scene)
    if scene.camera == record.get("new_camera"):
        scene.camera = record.get("camera") or scene.camera


def restore_materials(scene: bpy.types.Scene | None = None, objects: Sequence[bpy.types.Object] | None = None) -> None:
    """Give objects their own materials back. Without `objects`, do so for all, and restore the scene's light too."""
    scene = scene or bpy.context.scene
    instanced = [obj.instance_collection.all_objects for obj in scene.objects if obj.instance_collection]
    chosen = set(scene.objects).union(*instanced) if objects is None else objects
    with object_mode():
        for obj in chosen:
            if OWN_MATERIALS in obj:
                restore_slots(obj)
        if objects is None and PHOTO_RECORD in scene:
            back_to_photo(scene)
            switch_on(scene, SWITCHED_OFF, "recover")
            if scene.world and scene.world == made_world(scene, PHOTO_WORLD):
                show_shell(scene)
                restore_world(scene)
            PhotoRecord.erase(scene)
