"""The paper's four uses: another viewpoint, removing an object, adding one, and another light. All can be undone."""

import math
from collections.abc import Sequence

import bmesh
import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.material_recovery.material import DEFAULT_SPECULAR, Material, TexturedMaterial
from ...io.files import PathLike
from ..common.cameras import aim, new_camera
from ..common.checks import check_camera, has_surface, picture_size, rendered_objects
from ..common.data import check_blend, evaluate, local_path
from ..common.keys import MADE, OWN_MATERIALS, PHOTO_RECORD, SWITCHED_OFF
from ..common.material_slots import restore_slots
from ..common.passes import render_arrays
from ..common.visibility import each_overridden, switch_off, switch_on
from ..common.worlds import made_world, restore_world, set_environment, use_world
from ..stage.shell import hide_shell, show_shell
from .materials import recovered_material
from .photo_record import PHOTO_WORLD, PhotoRecord

SHAPES = ("ball", "cube", "monkey")
WORLD = "PanoStage New Light"
# A new shape is this share of the picture's width across.
_SHARE = 0.14


def _corners(objects: Sequence[bpy.types.Object]) -> Array:
    """Of their boxes, in the scene's frame."""
    return np.array([each.matrix_world @ Vector(corner) for each in objects for corner in each.bound_box])


def move_camera(
    scene: bpy.types.Scene, orbit: float, rise: float, at: Sequence[float] | None, look_at: Sequence[float] | None
) -> bpy.types.Object:
    record = PhotoRecord(scene)
    evaluate(scene)
    if not record.get("camera"):
        check_camera(scene)
    taken = record.get("camera") or scene.camera
    position, ahead = taken.matrix_world.translation, taken.matrix_world.to_quaternion() @ Vector((0, 0, -1))
    middles = [_corners([each]).mean(axis=0) for each in scene.objects if OWN_MATERIALS in each] or [
        np.array(position + ahead)
    ]
    pivot = position + ahead * float(np.median((np.array(middles) - position) @ ahead))
    camera = record.get("new_camera")
    if camera is None or camera not in scene.objects.values():
        camera = new_camera(scene, "PanoStage Viewpoint")
        blank, camera.data = camera.data, taken.data.copy()
        bpy.data.cameras.remove(blank)
        record.set("new_camera", camera)
    side = Vector((0, 0, 1)).cross(ahead)
    turn = Matrix.Rotation(math.radians(orbit), 4, "Z") @ Matrix.Rotation(math.radians(rise), 4, side)
    camera.matrix_world = Matrix.Translation(pivot) @ turn @ Matrix.Translation(-pivot) @ taken.matrix_world
    if at is not None or look_at is not None:
        aim(camera, tuple(camera.location if at is None else at), tuple(pivot if look_at is None else look_at))
    scene.camera = camera
    return camera


def remove(objects: Sequence[bpy.types.Object]) -> None:
    switch_off([member for each in objects for member in (each, *each.children_recursive)], SWITCHED_OFF, "remove")


def surface_at(scene: bpy.types.Scene, point: Sequence[float], ignored: Sequence[bpy.types.Object]) -> Vector:
    """What the camera sees at a point of its frame."""
    width, height = size = picture_size(scene, 512 * 384)
    with each_overridden(ignored, hide_render=True):
        passes = render_arrays(scene, size, 1, ("position", "z"))
    pixel = min(int((1 - point[1]) * height), height - 1), min(int(point[0] * width), width - 1)
    if not 0 < passes["z"][pixel] < 1e9:
        raise InputError("the camera sees no surface there to stand an object on", field="point")
    return Vector(passes["position"][pixel])


def new_shape(scene: bpy.types.Scene, shape: str, place: Vector) -> bpy.types.Object:
    """At a size that suits the picture."""
    width = 1.0
    if scene.camera and scene.camera.type == "CAMERA":
        lens = scene.camera.data
        distance = (place - scene.camera.matrix_world.translation).length
        width = _SHARE * (lens.ortho_scale if lens.type == "ORTHO" else distance * lens.sensor_width / lens.lens)
    mesh, built = bpy.data.meshes.new(shape.title()), bmesh.new()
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


def appended(path: PathLike) -> list[bpy.types.Object]:
    """The objects of another .blend, without its cameras and lamps."""
    check_blend(local_path(path))
    try:
        with bpy.data.libraries.load(str(local_path(path))) as (source, target):
            target.objects = source.objects
    except (OSError, ValueError):
        raise InputError("Blender cannot read objects from it; is it the open file?", file=path) from None
    objects = [each for each in target.objects if each and each.type not in ("CAMERA", "LIGHT")]
    has_shape = any(map(has_surface, objects))
    bpy.data.batch_remove([each for each in target.objects if each and not (has_shape and each in objects)])
    if not has_shape:
        raise InputError("it holds no object with a surface", file=path)
    return objects


def stand(scene: bpy.types.Scene, objects: Sequence[bpy.types.Object], place: Vector) -> None:
    """Link objects to the scene, and move them together until the middle of their underside is at a place."""
    for each in set(objects) - set(scene.objects):
        scene.collection.objects.link(each)
    evaluate(scene)
    corners = _corners([each for each in objects if has_surface(each)] or objects)
    low, high = corners.min(axis=0), corners.max(axis=0)
    shift = Matrix.Translation(place - Vector((*(low + high)[:2] / 2, low[2])))
    for each in objects:
        if each.parent not in objects:
            each.matrix_world = shift @ each.matrix_world
    evaluate(scene)


def relight(scene: bpy.types.Scene, environment: Array, keep_lamps: bool) -> list[str]:
    """Returns a line for each change."""
    changes = set_environment(scene, environment, WORLD) + hide_shell(scene)
    switch_on(scene, SWITCHED_OFF, "relight")
    lamps = (
        [] if keep_lamps else [each for each in rendered_objects(scene) if each.type == "LIGHT" and not each.library]
    )
    switch_off(lamps, SWITCHED_OFF, "relight")
    if lamps:
        changes = [line.replace("; its lamps stay", "") for line in changes]
        changes.append(f"Switched off {len(lamps)} lamp{'s' * (len(lamps) > 1)}.")
    return changes


def back_to_photo(scene: bpy.types.Scene) -> None:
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


def restore(scene: bpy.types.Scene, objects: Sequence[bpy.types.Object] | None) -> None:
    if objects is None:
        instanced = [each.instance_collection.all_objects for each in scene.objects if each.instance_collection]
        wearers = {each for group in (scene.objects, *instanced) for each in group}
    else:
        wearers = set(objects)
    for each in wearers:
        if OWN_MATERIALS in each:
            restore_slots(each)
    if objects is None and PHOTO_RECORD in scene:
        back_to_photo(scene)
        switch_on(scene, SWITCHED_OFF, "recover")
        if scene.world and scene.world == made_world(scene, PHOTO_WORLD):
            show_shell(scene)
            restore_world(scene)
        PhotoRecord.erase(scene)
