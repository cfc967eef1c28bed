"""Meshes from points in the panorama (Felinto, Zang and Velho, section 6.1), and the dome around a ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Vectors, length, unit, unit_circle
from ..errors import InputError, blame
from ..job.schema import Shape
from ..sphere.coords import rotation_about_z
from ..validate import MAX_LENGTH, Point
from .calibration import TOP_TOLERANCE_DEGREES, Pose
from .doorways import Doorway, with_openings
from .mesh import Polygons, Shell, contains, cross2, first_crossing, signed_area
from .outlines import triangulated
from .roofs import roof_planes, roofed_room
from .things import thing_solid

CIRCLE_SEGMENTS = 96
SMALLEST_SIZE = 1e-3
# Cycles shades two coincident faces black, so a face that would lie on an earlier one moves off it by this much.
COPLANAR_GAP = 4e-4

_UNIT_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_UNIT_CIRCLE = unit_circle(np.arange(CIRCLE_SEGMENTS) * 2 * np.pi / CIRCLE_SEGMENTS)
# The curve from the ground into the sky, as a fraction of the dome's foot radius.
FILLET = 0.5
# The dome starts this far under the ground, in metres, so that the two never coincide.
SINK = 0.005


@dataclass(frozen=True, eq=False)
class PlacedShape:
    """A mesh in its own frame, and the transform that puts it in the stage (heading in radians about Z)."""

    polygons: Polygons
    location: tuple[float, float, float] = (0.0, 0.0, 0.0)
    heading: float = 0.0
    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)

    @property
    def in_stage(self) -> Polygons:
        """The mesh in the stage's frame."""
        vertices = (self.polygons.vertices * self.scale) @ rotation_about_z(self.heading).T + self.location
        return replace(self.polygons, vertices=vertices)


@dataclass(frozen=True, eq=False)
class Footprint:
    """A shape seen from above: (n, 2) corners in its own frame, and that frame."""

    corners: Vectors
    centre: Vectors
    heading: float = 0.0
    size: tuple[float, float] = (1.0, 1.0)

    @property
    def outline(self) -> Vectors:
        """The corners in the stage's frame."""
        cos, sin = np.cos(self.heading), np.sin(self.heading)
        return (self.corners * self.size) @ np.array([[cos, sin], [-sin, cos]]) + self.centre


def base_corners(shape: Shape, pose: Pose) -> Vectors:
    """Return the (n, 2) places of the corners that the job gives, in the stage's frame."""
    if shape.corners:
        return np.array(shape.corners, np.float64)
    level = shape.z + (shape_height(shape, pose) if shape.top_points else 0)
    with blame(field=shape.given_by):
        return pose.on_plane(np.reshape(shape.points or shape.top_points, (-1, 2)), level)[:, :2]


def footprint(shape: Shape, pose: Pose) -> Footprint:
    if shape.type == "floor":
        if shape.z >= pose.camera_height:
            raise InputError(f"a floor at {shape.z:g} m is not below the camera", field="z")
        return Footprint(_UNIT_CIRCLE, np.zeros(2), size=(shape.radius, shape.radius))
    points = base_corners(shape, pose)
    with blame(field=shape.given_by):
        # An outline is often closed by giving its first point again.
        if len(points) > 3 and length(points[-1] - points[0]) < SMALLEST_SIZE:
            points = points[:-1]
        repeats = np.argwhere(np.triu(length(points[:, None] - points) < SMALLEST_SIZE, 1))
        if len(repeats):
            raise InputError(f"points {repeats[0, 0] + 1} and {repeats[0, 1] + 1} are the same point (repeated)")
        return {"square": _square, "rectangle": _rectangle, "circle": _circle}.get(shape.type, _outline)(points)


def _square(points: Vectors) -> Footprint:
    diagonal = points[1] - points[0]
    side = float(length(diagonal) / np.sqrt(2))
    return Footprint(_UNIT_SQUARE, points.mean(axis=0), _heading(diagonal) - np.pi / 4, (side, side))


def _rectangle(points: Vectors) -> Footprint:
    side, width = points[1] - points[0], _offset_of_third(points)
    centre = points[:2].mean(axis=0) + unit(side)[::-1] * [-1, 1] * width / 2
    return Footprint(_UNIT_SQUARE, centre, _heading(side), (float(length(side)), abs(width)))


def _circle(points: Vectors) -> Footprint:
    _offset_of_third(points)
    chords = points[1:] - points[0]
    to_centre = np.linalg.solve(2 * chords, (chords**2).sum(axis=1))
    radius = float(length(to_centre))
    return Footprint(_UNIT_CIRCLE, points[0] + to_centre, size=(radius, radius))


def _outline(points: Vectors) -> Footprint:
    if crossing := first_crossing(points):
        first, second = (index + 1 for index in crossing)
        raise InputError(f"the sides from points {first} and {second} cross; give the corners in order")
    if abs(signed_area(points)) < SMALLEST_SIZE * float(np.ptp(points, axis=0).max()):
        raise InputError("the points lie on one straight line, so they enclose nothing")
    return Footprint(points, np.zeros(2))


def _heading(direction: Vectors) -> float:
    return float(np.arctan2(direction[1], direction[0]))


def _offset_of_third(points: Vectors) -> float:
    """Return how far the third point is to the left of the line from the first to the second."""
    offset = float(cross2(unit(points[1] - points[0]), points[2] - points[0]))
    if abs(offset) < SMALLEST_SIZE:
        raise InputError("the three points lie on one straight line")
    return offset


def shape_height(shape: Shape, pose: Pose) -> float:
    """Return the metres from the shape's base to its top; 0 if it is flat."""
    height, key = shape.height or 0.0, "height"
    if shape.top_edge:
        height, key = height_under(shape.top_edge, shape, pose), "top_edge"
    elif shape.top or shape.foot:
        key, way = ("top", "above") if shape.top else ("foot", "under")
        with blame(field="foot"):
            given_foot = pose.on_plane([shape.foot], shape.z)[0, :2] if shape.foot else None
        foot = base_corners(shape, pose)[0] if given_foot is None else given_foot
        level, aside = pose.level_above(foot, shape.top or shape.top_points[0])
        height = level - shape.z
        if aside > TOP_TOLERANCE_DEGREES:
            raise InputError(f"must be straight {way} the first point, but is {aside:.0f}° to its side", field=key)
        if not SMALLEST_SIZE <= height <= MAX_LENGTH:
            raise InputError(f"must be {way} the first point, but gives a height of {height:.3g} m", field=key)
    if shape.type == "room":
        if shape.ceiling and shape.z + height * shape.peak <= pose.camera_height:
            raise InputError(
                f"the ceiling, at {shape.z + height:.3g} m, is not above the camera, at {pose.camera_height:.3g} m",
                field=key,
            )
        if shape.z >= pose.camera_height:
            raise InputError(f"the room's floor, at {shape.z:g} m, is not below the camera", field="z")
        if height < SMALLEST_SIZE:
            raise InputError("a room's walls need a height above 0", field=key)
    return height if height >= SMALLEST_SIZE else 0.0


def height_under(point: Point, shape: Shape, pose: Pose) -> float:
    """Return the height of a point of the picture on the nearest wall in its direction, or else at a corner."""
    ray, corners = pose.rays(point), footprint(shape, pose).outline
    level, sides = unit(ray[:2]), np.roll(corners, -1, axis=0) - corners
    with np.errstate(divide="ignore", invalid="ignore"):
        reach, fraction = cross2(corners, sides) / cross2(level, sides), cross2(corners, level) / cross2(level, sides)
    hits = reach[(reach > 0) & (fraction >= 0) & (fraction <= 1)]
    distance = hits.min() if len(hits) else length(corners)[(unit(corners) @ level).argmax()]
    return float(np.clip(pose.camera_height + distance * ray[2] / max(float(length(ray[:2])), 1e-3) - shape.z, 0, 1e4))


def place_shapes(shapes: Sequence[Shape], pose: Pose) -> dict[str, PlacedShape]:
    """Return the mesh of every drawn shape, by its name."""
    placed = {}
    levels = np.empty(0)
    doorways: dict[str, Doorway] = {}
    rooms: dict[str, Vectors] = {}
    # Larger kinds first, so that a rug comes to lie on a room's floor, and that on the ground.
    for index, shape in sorted(enumerate(shapes), key=lambda item: {"floor": 0, "room": 1}.get(item[1].type, 2)):
        if shape.type == "mesh":
            continue
        with blame(field=f"shapes[{index}]"):
            base, height = footprint(shape, pose), shape_height(shape, pose)
            if shape.type == "thing":
                placed[shape.name] = _place_thing(shape, base, height, pose)
                continue
            if shape.type == "doorway":
                doorways[shape.name] = Doorway(base.outline, shape.z, shape.z + max(height, SMALLEST_SIZE))
                continue
            peaks = roof_peaks(shape, height, pose)
        if shape.type == "room":
            rooms[shape.name] = base.outline
        seen_from_above = shape.z + height < pose.camera_height
        level = shape.z + height if seen_from_above and shape.type != "room" else shape.z
        lift = 0.0
        if seen_from_above or shape.type == "room" or shape.z > pose.camera_height:
            below = np.count_nonzero(np.abs(levels - level) < COPLANAR_GAP)
            lift = float(np.copysign(COPLANAR_GAP * min(below, 12), pose.camera_height - level))
            levels = np.append(levels, [level, shape.z + height] if shape.type == "room" else level)
        if len(peaks):
            room = roofed_room(base.outline, 0, roof_planes(base.outline, height, peaks))
            placed[shape.name] = PlacedShape(room, (0, 0, shape.z + lift))
        else:
            placed[shape.name] = _extrude(shape, base, height, shape.z + lift, pose)
    for name in rooms if doorways else ():
        whole = placed[name]
        placed[name] = replace(whole, polygons=with_openings(whole.polygons, [*doorways.values()], whole.location[2]))
    return placed | {name: PlacedShape(each.passage([*rooms.values()])) for name, each in doorways.items()}


def shell_of_shapes(shapes: Sequence[Shape], pose: Pose) -> Shell:
    """Return the drawn shapes as a shell, in their order."""
    placed = place_shapes(shapes, pose)
    drawn = (shape for shape in shapes if shape.name in placed)
    return Shell(tuple(triangulated(placed[shape.name].in_stage, shape.type == "thing") for shape in drawn))


def roof_peaks(shape: Shape, height: float, pose: Pose) -> Vectors:
    """Return the (n, 3) positions of a room's roof points, with heights from its floor. `height` is its walls'."""
    peaks = np.empty((len(shape.roof) * shape.ceiling, 3))
    for index, (u, v, multiple) in enumerate(shape.roof[: len(peaks)]):
        with blame(field=f"roof[{index}]"):
            peaks[index] = pose.on_plane([(u, v)], shape.z + multiple * height)[0] - (0, 0, shape.z)
    return peaks


def _place_thing(shape: Shape, base: Footprint, height: float, pose: Pose) -> PlacedShape:
    """Place a thing's solid with its origin under its middle, so that it turns and scales where it stands."""
    with blame(field="back"):
        back = pose.on_plane(shape.back, shape.z)[:, :2] if shape.back else np.empty((0, 2))
    # Its underside would otherwise lie in the floor.
    bottom = shape.z - 13 * COPLANAR_GAP
    top = shape.z + height if height else np.inf
    eye = pose.moved_by(shape.seen_from)
    solid = thing_solid(
        base.outline - eye.foot, eye.rays(shape.silhouette), back - eye.foot, bottom, top, eye.camera_height
    )
    x, y = solid.vertices[:, :2].mean(axis=0).tolist()
    location = x + eye.foot[0], y + eye.foot[1], shape.z
    return PlacedShape(replace(solid, vertices=solid.vertices - (x, y, shape.z)), location)


def _extrude(shape: Shape, base: Footprint, height: float, z: float, pose: Pose) -> PlacedShape:
    count = len(base.corners)
    ring = list(range(count)) if signed_area(base.corners) > 0 else list(range(count))[::-1]
    is_unit = shape.type not in ("polygon", "room")
    vertices = np.column_stack([base.corners, np.zeros(count)])
    if height:
        vertices = np.vstack([vertices, vertices + np.array([0, 0, 1.0 if is_unit else height])])
        walls = [[a, b, b + count, a + count] for a, b in zip(ring, ring[1:] + ring[:1], strict=True)]
        faces = [ring[::-1], *walls]
        if shape.ceiling:
            faces.append([index + count for index in ring])
        turn_over = shape.type == "room"
    else:
        faces, turn_over = [ring], z > pose.camera_height
    return PlacedShape(
        Polygons.from_faces(vertices, [face[::-1] for face in faces] if turn_over else faces),
        (float(base.centre[0]), float(base.centre[1]), z),
        base.heading,
        (*base.size, height if is_unit and height else 1.0),
    )


def shape_warnings(shapes: Sequence[Shape], pose: Pose) -> list[str]:
    rooms = [shape for shape in shapes if shape.type == "room"]
    if rooms and not any(contains(footprint(room, pose).outline, np.zeros(2)) for room in rooms):
        return [f'The camera is outside the room "{rooms[0].name}". A room\'s outline should run around the camera.']
    return []


def measure_room(room: Polygons) -> tuple[Array, float] | None:
    """Return the (n, 2) outline of a room mesh's floor and the room's height, or None if it has no level floor."""
    normals = unit(room.area_vectors)
    heights = room.vertices[room.corners, 2]
    low = np.maximum.reduceat(heights, room.starts) < heights.min() + 0.25 * np.ptp(heights)
    on_floor = (low & (np.abs(normals[:, 2]) > 0.9))[room.face_of_corner]
    edges = set(zip(room.corners[on_floor].tolist(), room.corners[room.next_corner][on_floor].tolist(), strict=True))
    following = {a: b for a, b in edges if (b, a) not in edges}
    if len(following) < 3:
        return None
    ring = [min(following)]
    while following.get(ring[-1], ring[0]) != ring[0] and len(ring) < len(following):
        ring.append(following[ring[-1]])
    if ring[-1] < ring[min(1, len(ring) - 1)]:
        ring = ring[:1] + ring[:0:-1]
    return room.vertices[ring, :2], float(np.ptp(heights))


def dome_around(ground: Vectors, others: Vectors) -> Polygons:
    """Make the backdrop: a closed, inward-facing bowl from the rim of the `ground` into the sky, around `others`."""
    low = ground[:, 2].min()
    foot = max(float(length(ground[:, :2]).max()), float(length(others - [0, 0, low]).max(initial=0)))
    fillet = FILLET * foot
    bend, arch = np.linspace(0, np.pi / 2, 13), np.linspace(0, np.pi / 2, 17)[1:-1]
    radii = np.concatenate([foot + fillet * np.sin(bend), (foot + fillet) * np.cos(arch)])
    heights = low - SINK + np.concatenate([fillet * (1 - np.cos(bend)), fillet + (foot + fillet) * np.sin(arch)])
    vertices = np.column_stack([(radii[:, None, None] * _UNIT_CIRCLE).reshape(-1, 2), heights.repeat(CIRCLE_SEGMENTS)])
    rings = np.arange(len(vertices)).reshape(-1, CIRCLE_SEGMENTS)
    beside = np.roll(rings, -1, axis=1)
    quads = np.stack([rings[:-1], rings[1:], beside[1:], beside[:-1]], axis=-1).reshape(-1, 4)
    return Polygons.from_faces(vertices, [rings[0].tolist(), *quads.tolist(), rings[-1, ::-1].tolist()])


def box_around(vertices: Vectors) -> tuple[Vectors, Vectors, float]:
    """Return the corners of the least upright box, in its own frame, and that frame's turn about Z in degrees."""
    degrees = np.arange(-180, 180) / 4
    flat = vertices[:: 1 + len(vertices) // 5000, :2] @ [1, 1j]
    turned = flat * np.exp(-1j * np.radians(degrees))[:, None]
    areas = np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1)
    # A box on the axes is the easier one to use.
    heading = 0.0 if areas[degrees == 0] < 1.02 * areas.min() else float(degrees[areas.argmin()])
    local = vertices @ rotation_about_z(np.radians(heading))
    return local.min(axis=0), local.max(axis=0), heading
