"""Setting up a shot: standing objects on a stage's surfaces, and framing and exposing the picture."""

import math
from collections.abc import Iterable, Sequence

import bpy
import numpy as np
import numpy.typing as npt
from mathutils import Matrix

from ..addon.blender.common.data import evaluate, local_path, opened, save_copy
from ..addon.blender.common.names import objects_named
from ..addon.blender.shot import framing, placing
from ..addon.blender.shot.new_file import is_new_file as is_new_file
from ..addon.blender.shot.new_file import set_up_new_file as set_up_new_file
from ..addon.blender.shot.placing import Placing
from ..addon.blender.shot.placing import added_objects as added_objects
from ..addon.blender.shot.reference_balls import add_balls
from ..addon.blender.stage.choice import choice_warnings, stage_named
from ..addon.blender.stage.create import move_stage
from ..addon.blender.stage.geometry.rays import NO_SURFACE, ShellCaster, ray_through
from ..addon.blender.stage.geometry.snap_surface import add_snap_surface as add_snap_surface
from ..addon.blender.stage.geometry.surfaces import evaluate_members, shell_of
from ..addon.blender.stage.model import Stage
from ..addon.core import validate as read
from ..addon.core.arrays import Vectors
from ..addon.core.errors import InputError
from ..addon.core.notes import Notes
from ..addon.core.shot import camera_range as ranges
from ..addon.core.shot.camera_range import CameraRange
from ..addon.io.files import PathLike, check_suffix
from ..addon.io.inputs import tracks_inputs
from ..addon.io.outputs import writing

Objects = Iterable[bpy.types.Object]
_LENS = read.number(1, 5000)


def open_floor(
    stage: Stage, scene: bpy.types.Scene | None = None, *, toward: Sequence[float] | None = None
) -> tuple[float, ...]:
    """Return the best place for another object: clear floor, a few steps from the capture point.

    It lies near the direction `toward`, if that is given. Both are in the scene's frame.
    """
    way = None if toward is None else stage.direction_from_scene(toward)
    return tuple(stage.to_scene(placing.free_floor(stage, scene or bpy.context.scene, way)).tolist())


def object_under(
    stage: Stage, origin: Vectors, direction: Vectors, scene: bpy.types.Scene | None = None
) -> tuple[bpy.types.Object, Vectors] | None:
    """Return the user's object that a ray meets before the stage, and where. All is in the stage's frame."""
    return placing.object_under(stage, scene or bpy.context.scene, origin, direction)


def surface_at(stage: Stage, point: Sequence[float], scene: bpy.types.Scene | None = None) -> tuple[float, ...]:
    """Return where a [u, v] of the panorama lies on the stage, in the scene's frame."""
    if hit := ShellCaster(stage, scene or bpy.context.scene).cast(*ray_through(stage, point)):
        return tuple(stage.to_scene(hit.position).tolist())
    raise InputError(NO_SURFACE, field="point")


def grab_objects(stage: Stage, objects: Objects, scene: bpy.types.Scene | None = None) -> Placing:
    """Start to move objects over the stage, for a tool that follows the mouse."""
    return Placing(stage, scene or bpy.context.scene, objects)


def place_objects(
    stage: Stage,
    objects: Objects,
    point: Sequence[float] | None = None,
    scene: bpy.types.Scene | None = None,
    *,
    turn: float = 0.0,
) -> None:
    """Stand objects, as one group, on what the panorama shows at a [u, v], and turn them by degrees.

    With no `point` they go to open floor. At a wall or a thing's side they stand before it.
    """
    scene = scene or bpy.context.scene
    radians = math.radians(read.Fields({"turn": turn}).need("turn", read.real))
    group = Placing(stage, scene, objects)
    if point is None:
        group.put(placing.free_floor(stage, scene, moving=group.objects), radians)
    elif not group.slide(*ray_through(stage, point), radians):
        raise InputError(NO_SURFACE, field="point")
    evaluate(scene)


def drop_to_surface(stage: Stage, objects: Objects, scene: bpy.types.Scene | None = None) -> list[str]:
    """Move each object straight down onto the stage, or up if it is sunk. Returns warnings."""
    return placing.drop_to_surface(stage, scene or bpy.context.scene, objects)


def add_reference_balls(
    stage: Stage, scene: bpy.types.Scene | None = None, *, at: Sequence[float] | None = None
) -> list[bpy.types.Object]:
    """Add an 18% grey ball and a chrome one, 30 cm wide, around a position of the scene or else on open floor."""
    scene = scene or bpy.context.scene
    place = read.Fields({"at": None if at is None else tuple(at)}).get("at", read.numbers(3), None)
    return add_balls(stage, scene, stage.from_scene(place) if place else placing.free_floor(stage, scene))


def aim_camera(
    stage: Stage, objects: Objects | None = None, scene: bpy.types.Scene | None = None, *, lens: float | None = None
) -> bpy.types.Object:
    """Aim the stage's camera from the capture point at objects, or else at open floor, and make it the scene's.

    The `lens`, in millimetres, by default frames them with the room around. A camera of the user's is never moved.
    """
    lens = read.Fields({"lens": lens}).get("lens", _LENS, None)
    return framing.aim_camera(stage, scene or bpy.context.scene, objects, lens)


def camera_from_view(
    stage: Stage, matrix: npt.ArrayLike, lens: float, scene: bpy.types.Scene | None = None
) -> bpy.types.Object:
    """Give the stage's camera a 4×4 world matrix and a `lens` in millimetres, and make it the scene's."""
    lens = read.Fields({"lens": lens}).need("lens", _LENS)
    return framing.camera_at(stage, scene or bpy.context.scene, Matrix(np.array(matrix).tolist()), lens)


def follow_with_camera(stage: Stage, position: Sequence[float], scene: bpy.types.Scene | None = None) -> list[str]:
    """Turn a new file's camera toward a position that is out of its frame, unless the user has moved that camera.

    Returns a line if it turned.
    """
    return framing.follow(stage, scene or bpy.context.scene, stage.from_scene(position))


def focus_camera(position: Sequence[float], scene: bpy.types.Scene | None = None) -> float:
    """Switch on the depth of field of the scene's camera, and focus it on a position. Returns the distance."""
    place = read.Fields({"position": tuple(position)}).need("position", read.numbers(3))
    return framing.focus_camera(scene or bpy.context.scene, place)


def expose_view(stage: Stage, scene: bpy.types.Scene | None = None) -> float:
    """Set the colour management's exposure for what the camera sees, and return it. Linear renders do not change."""
    return framing.expose_view(stage, scene or bpy.context.scene)


def camera_range(stage: Stage, scene: bpy.types.Scene | None = None) -> CameraRange:
    """Return how far a camera can move level from the capture point before a tenth of all around it is stretched."""
    return ranges.camera_range(shell_of(evaluate_members(stage, scene or bpy.context.scene)), stage.fit.pose)


@tracks_inputs
def set_up_shot(
    blend: PathLike,
    output: PathLike,
    *,
    objects: Sequence[str] | None = None,
    point: Sequence[float] | None = None,
    turn: float = 0.0,
    drop: bool = False,
    balls: bool = False,
    aim: bool = False,
    lens: float | None = None,
    focus: Sequence[float] | None = None,
    expose: bool = False,
    location: Sequence[float] | None = None,
    heading: float | None = None,
    stage: str | None = None,
) -> Notes:
    """Open a .blend, set up its shot, and write it as the .blend `output`. Returns its `changes` and `warnings`.

    In this order: `location` and `heading` move the stage. The named `objects` are stood at the [u, v] `point` or on
    open floor, with a `turn` in degrees, or with `drop` where they are. `balls` adds reference balls, at that `point`
    if no objects are named. `aim` or a `lens` aims the stage's camera at all those, `focus` is a [u, v] to focus on,
    and `expose` sets the view's exposure.
    """
    target, notes = local_path(output), Notes()
    check_suffix(target, ".blend")
    if (drop or turn) and not objects:
        raise InputError("are needed to drop or to turn", field="objects")
    if point is not None and (drop or not (objects or balls)):
        raise InputError("is where objects or balls are placed, so it needs those, and no drop", field="point")
    with opened(blend, notes.warnings) as scene, writing(notes.warnings) as outputs:
        outputs.revise(target, bpy.data.filepath)
        own, subjects = stage_named(scene, stage), objects_named(scene, objects or ())
        notes.warnings += choice_warnings(own, scene, stage)
        move_stage(own, location, heading)
        if drop:
            notes.warnings += drop_to_surface(own, subjects, scene)
        elif subjects:
            place_objects(own, subjects, point, scene, turn=turn)
        if balls:
            subjects += add_reference_balls(
                own, scene, at=None if subjects or not point else surface_at(own, point, scene)
            )
        if aim or lens:
            camera = aim_camera(own, subjects or None, scene, lens=lens)
            notes.changes.append(f'"{camera.name}" is the scene\'s camera, with a lens of {camera.data.lens:g} mm.')
        if focus is not None:
            notes.changes.append(f"Focused at {focus_camera(surface_at(own, focus, scene), scene) / own.scale:.2f} m.")
        if expose:
            notes.changes.append(f"Set the view's exposure to {expose_view(own, scene):+.1f}.")
        notes.changes.append(camera_range(own, scene).summary)
        save_copy(outputs, target)
    return notes
