"""A stage's scale: taking it from one known measure, saying where it came from, and doubting an assumed one."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Array, Vectors, tangents, unit, unit_circle
from ..errors import InputError
from ..geometry.calibration import CalibrationFit, Pose, calibrate
from ..geometry.mesh import Polygons, first_hit
from ..geometry.shapes import base_corners, place_shapes, shape_height
from ..job.calibration import SCALE_KEYS, Calibration, KnownLength
from ..job.changes import with_calibration
from ..job.schema import DEFAULT_FLOOR_RADIUS, Job, Shape
from ..validate import Point
from .finding import Finding

# The (n, 2) outline of a room's floor, and its height.
RoomSize = tuple[Array, float]

# All chosen, in metres. Few ceilings are under the first. A room over the second is a hall, whose floor is at least
# `_HALL_FLOOR` squares of its height, and few are over the third.
_LOWEST_CEILING, _HIGHEST_HOME, _HIGHEST_HALL, _HALL_FLOOR = 2.1, 4.5, 40.0, 3.0
# A point this near to a surface's outline is on that surface: a length ends on corners, which a click may just miss.
_NEAR_OUTLINE = np.radians(0.4)
_SOURCES = {
    "assumed": "a camera height of {:.3g} m was assumed",
    "camera_height": "the camera height of {:.3g} m was given",
    "side": "the given side puts the camera {:.3g} m high",
    "ceiling_height": "the given ceiling height puts the camera {:.3g} m high",
    "length": "the given length puts the camera {:.3g} m high",
}


def room_size(job: Job, pose: Pose) -> RoomSize | None:
    """Return the size of the job's first room, to the top of its roof."""
    room = job.room
    return (base_corners(room, pose), shape_height(room, pose) * room.peak) if room else None


def describe_scale(fit: CalibrationFit, room: RoomSize | None) -> str:
    """Say where the scale comes from, and how large it makes the room."""
    source = _SOURCES[fit.scale_from].format(fit.pose.camera_height)
    return f"{source}; the room is {_size_text(room)}" if room else source


def _size_text(room: RoomSize) -> str:
    x, y = np.ptp(room[0], axis=0)
    return f"{x:.1f} × {y:.1f} m and {room[1]:.1f} m high"


def scale_warnings(fit: CalibrationFit, room: RoomSize | None) -> list[str]:
    """Warn if the camera's height was assumed, and few rooms have the size that follows."""
    if fit.scale_from != "assumed" or room is None:
        return []
    outline, height = room
    is_shaft = height > _HIGHEST_HOME and np.ptp(outline, axis=0).prod() < _HALL_FLOOR * height**2
    if not (height < _LOWEST_CEILING or is_shaft or height > _HIGHEST_HALL):
        return []
    size, camera = ("low", "higher") if height < _LOWEST_CEILING else ("tall", "lower")
    return [
        f"The assumed camera height of {fit.pose.camera_height:g} m makes the room {_size_text(room)}, which is "
        f"unusually {size}, so the camera was probably {camera}. Give its height, the ceiling's, or a known length."
    ]


def with_feet(known: KnownLength, meshes: Iterable[Polygons], pose: Pose) -> KnownLength:
    """Give a length that has no feet those of the surfaces that its ends are on. With no surface, the floor counts."""
    if known.feet:
        return known
    meshes = list(meshes)
    feet = []
    for number, point in enumerate(known.points, 1):
        place = _locate(point, meshes, pose)
        if place is None:
            cause = f"no surface of the stage lies at point {number}; model it first, or give an upright length"
            raise InputError(cause, field="length")
        u, v = pose.uv(place * (1, 1, 0)).round(9).tolist()
        feet.append(point if abs(place[2]) < 1e-3 * pose.camera_height else (u, v))
    return replace(known, feet=tuple(feet))


def _locate(point: Point, meshes: list[Polygons], pose: Pose) -> Vectors | None:
    """Return where a point's ray meets the nearest of the faces that are seen at it or just beside it."""
    ray, eye = pose.rays(point), pose.capture_point
    around = unit(ray + _NEAR_OUTLINE * unit_circle(np.arange(6) * np.pi / 3) @ tangents(ray)[:2])
    distances = []
    for probe in (ray, *around):
        hits = filter(None, (first_hit(mesh, eye, probe) for mesh in meshes))
        if hit := min(hits, key=lambda hit: hit[0], default=None):
            distance, normal = hit
            stretch = float(normal @ probe / (normal @ ray or 1e-9))
            distances.append(distance * stretch if 0.8 < stretch < 1.25 else distance)
    if not distances and ray[2] < -1e-3:
        distances.append(-pose.camera_height / ray[2])
    return eye + ray * min(distances) if distances else None


def with_scale(job: Job, scale: Calibration) -> Job:
    """Give a job the scale of `scale`, and keep on the picture the shapes that stand on `points`."""
    before = calibrate(job.calibration).pose
    if scale.ceiling_height and (room := job.room):
        marked = _with_marked_height(room, before)
        job = replace(job, shapes=tuple(marked if shape is room else shape for shape in job.shapes))
    job = with_calibration(job, **dict.fromkeys(SCALE_KEYS) | scale.to_json())
    factor = calibrate(job.calibration).pose.camera_height / before.camera_height

    def scaled(shape: Shape) -> Shape:
        return replace(shape, z=shape.z * factor, height=shape.height and shape.height * factor)

    return replace(job, shapes=tuple(scaled(shape) if shape.points or shape.foot else shape for shape in job.shapes))


def _with_marked_height(room: Shape, pose: Pose) -> Shape:
    """Return a room whose height is a point of the picture at its first corner."""
    if room.corners or room.top or room.foot:
        return room
    level = room.z + (0 if room.top_points else shape_height(room, pose))
    point = pose.uv(np.append(base_corners(room, pose)[0], level)).round(9)
    return room.changed(**{"foot" if room.top_points else "top": point})


def finding_at_scale(finding: Finding, scale: Calibration) -> Finding:
    """Give a finding the scale of `scale`. A length with no feet is one between the surfaces that were found."""
    if scale.ceiling_height and not finding.room:
        warning = "No room was found, so the ceiling height was not used. Draw the room, and give it again."
        return replace(finding, scale=Calibration.assuming(), warnings=[*finding.warnings, warning])
    if scale.length:
        shapes = finding.applied_to(Job("")).shapes
        meshes = (placed.in_stage for placed in place_shapes(shapes, finding.pose).values())
        scale = replace(scale, length=with_feet(scale.length, meshes, finding.pose))
    finding = replace(finding, scale=scale)
    if not (scale.length or scale.ceiling_height):
        return finding
    return at_camera_height(finding, calibrate(finding.applied_to(Job("")).calibration).pose.camera_height)


def at_camera_height(finding: Finding, height: float) -> Finding:
    factor = height / finding.pose.camera_height
    radius = finding.ground_radius
    return replace(
        finding,
        pose=replace(finding.pose, camera_height=height),
        room=finding.room and (finding.room[0] * factor, finding.room[1] * factor),
        ground_radius=max(DEFAULT_FLOOR_RADIUS, round(radius * factor)) if finding.things else radius,
    )
