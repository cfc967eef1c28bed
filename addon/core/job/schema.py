"""The description of a stage: its schema, defaults and validation. Lengths are metres."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import chain, count
from typing import Any, Literal, get_args

from .. import validate as read
from ..errors import InputError
from ..validate import MAX_LENGTH, Fields, Point
from .calibration import DEFAULT_CAMERA_HEIGHT as DEFAULT_CAMERA_HEIGHT
from .calibration import Calibration as Calibration
from .calibration import KnownLength
from .layers import MAX_LAYERS, Layer, in_layer
from .lights import Lights
from .patches import MAX_PATCHES, Patch
from .reading import FIRST_READING, LoadOptions
from .roles import ROLE_KEYS, SurfaceRole
from .segmentation import Segmentation
from .tour import MAX_PANORAMAS, FurtherPanorama, check_count, read_place

# A job is written in the oldest format that holds it.
FORMAT_VERSION = 2
DEFAULT_FLOOR_RADIUS = 20.0

MAX_SHAPES = 1_000
MAX_OUTLINE_POINTS = 2_000
MAX_THING_POINTS = 200
# Of a room with a roof: its corners, and the roof's points.
MAX_ROOFED_CORNERS, MAX_ROOF_POINTS = 100, 32

ShapeType = Literal["floor", "square", "rectangle", "circle", "polygon", "room", "thing", "mesh", "doorway"]
# The least and the most points of each shape that is drawn.
SHAPE_POINTS: dict[ShapeType, tuple[int, int]] = {
    "square": (2, 2),
    "rectangle": (3, 3),
    "circle": (3, 3),
    "polygon": (3, MAX_OUTLINE_POINTS),
    "room": (3, MAX_OUTLINE_POINTS),
    "thing": (3, MAX_THING_POINTS),
    "doorway": (4, 4),
}
# The ways to give a shape's corners: in the picture at its foot or at its top, or in metres. It has one of them.
CornerKey = Literal["points", "top_points", "corners"]
CORNER_KEYS: tuple[CornerKey, ...] = get_args(CornerKey)
# The ways to give its height, of which it has at most one.
HEIGHT_KEYS = ("height", "top", "foot", "top_edge")
_DRAWN_KEYS = (*CORNER_KEYS, "z", *HEIGHT_KEYS)
SHAPE_KEYS: dict[ShapeType, tuple[str, ...]] = {
    "floor": ("radius", "z"),
    **dict.fromkeys(SHAPE_POINTS, _DRAWN_KEYS),
    "room": (*_DRAWN_KEYS, "ceiling", "roof"),
    "thing": (*_DRAWN_KEYS, "silhouette", "back", "seen_from"),
    "mesh": ("file", "made_as"),
}


def unique_name(wanted: str, taken: Iterable[str]) -> str:
    """Return `wanted`, or the first of "wanted 2", "wanted 3", … that is not taken."""
    return next(_free_names(wanted, set(taken)))


def _free_names(wanted: str, taken: set[str]) -> Iterator[str]:
    return (name for name in chain([wanted], (f"{wanted} {number}" for number in count(2))) if name not in taken)


def _depth_scale(value: Any) -> float | str:
    return read.choice(("floor",))(value) if isinstance(value, str) else read.number(1e-9, 1e9)(value)


# A point of the picture that shows a roof, and its height as a multiple of the walls'.
RoofPoint = tuple[float, float, float]


def _roof_point(value: Any) -> RoofPoint:
    items = read.listing(value, 3)
    if len(items) != 3:
        raise InputError("expected [u, v, the height as a multiple of the walls']")
    return (*read.point(items[:2]), read.number(1, 100)(items[2]))


def _corner(value: Any) -> Point:
    items = read.listing(value, 16)
    if len(items) != 2:
        raise InputError(f'expected [x, y] in metres, found {read.shown(value)}; "z" gives the level')
    return read.level(items[0]), read.level(items[1])


def _check_height(fields: Fields, kind: ShapeType) -> None:
    given = fields.one_of(HEIGHT_KEYS)
    if "top_points" in fields:
        if given not in ("height", "foot"):
            cause = '"top_points" need a "height", or a "foot" point under the first one'
            raise InputError(cause, field=given or "height")
    elif given == "foot":
        raise InputError('is the point under the first of the "top_points", which are missing', field="foot")
    elif kind in ("room", "doorway") and not given:
        raise InputError(f'a {kind} needs a "height", or a "top" point above its first corner', field="height")


@dataclass(frozen=True)
class Shape:
    """One piece of geometry. `SHAPE_KEYS` says which fields each type uses."""

    type: ShapeType
    name: str = ""
    points: tuple[Point, ...] = ()
    z: float = 0.0
    height: float | None = None
    top: Point | None = None
    radius: float = DEFAULT_FLOOR_RADIUS
    ceiling: bool = True
    file: str = ""
    # What an edited mesh was: a "room" is still reported as one, and a "floor" keeps its dome.
    made_as: str = ""
    finish: SurfaceRole = field(default_factory=SurfaceRole)
    # A frozen mesh is an environment surface, and so keeps its colours, unless the job names its role.
    names_role: bool = False
    roof: tuple[RoofPoint, ...] = ()
    # Of a thing: its outline in the picture, and the line on the floor above which it rises higher than its top.
    silhouette: tuple[Point, ...] = ()
    back: tuple[Point, ...] = ()
    # In place of `points`: the corners of its top, with perhaps the point under the first; or its corners in metres.
    top_points: tuple[Point, ...] = ()
    foot: Point | None = None
    corners: tuple[Point, ...] = ()
    # In place of `top`: a point anywhere on the upper edge of its walls.
    top_edge: Point | None = None
    # Of a thing that a further panorama shows: that one's `offset`, from which the silhouette is seen.
    seen_from: tuple[float, ...] = ()

    @classmethod
    def from_json(cls, data: object) -> "Shape":
        fields = Fields(data)
        kind = fields.kind(SHAPE_KEYS, ("name", *ROLE_KEYS))
        _check_height(fields, kind)
        given: dict[str, tuple[Point, ...]] = {}
        if kind in SHAPE_POINTS:
            key, (least, most) = fields.one_of(CORNER_KEYS) or "points", SHAPE_POINTS[kind]
            most = MAX_ROOFED_CORNERS if "roof" in fields else most
            given[key] = fields.need(key, read.points(least, most, _corner if key == "corners" else read.point))
        return cls(
            type=kind,
            name=fields.get("name", read.text, ""),
            points=given.get("points", ()),
            z=fields.get("z", read.level, 0.0),
            height=fields.get("height", read.number(0, MAX_LENGTH), None),
            top=fields.get("top", read.point, None),
            radius=fields.get("radius", read.length, DEFAULT_FLOOR_RADIUS),
            ceiling=fields.get("ceiling", read.flag, True),
            file=fields.need("file", read.text) if kind == "mesh" else "",
            made_as=fields.get("made_as", read.choice(("room", "floor", "thing")), ""),
            finish=SurfaceRole.from_fields(fields),
            names_role=kind == "mesh" and "role" in fields,
            roof=fields.each("roof", _roof_point, MAX_ROOF_POINTS),
            silhouette=fields.need("silhouette", read.points(3, MAX_THING_POINTS)) if kind == "thing" else (),
            back=fields.get("back", read.points(2, MAX_THING_POINTS), ()),
            top_points=given.get("top_points", ()),
            foot=fields.get("foot", read.point, None),
            corners=given.get("corners", ()),
            top_edge=fields.get("top_edge", read.point, None),
            seen_from=fields.get("seen_from", read_place, ()),
        )

    @property
    def peak(self) -> float:
        """The height of a room's highest point, as a multiple of its walls'."""
        return max((point[2] for point in self.roof if self.ceiling), default=1.0)

    @property
    def given_by(self) -> CornerKey:
        return next((key for key in CORNER_KEYS if getattr(self, key)), "points")

    @property
    def format_version(self) -> int:
        is_new = "thing" in (self.type, self.made_as) or self.roof or self.top_edge or self.given_by != "points"
        return 2 if is_new or self.type == "doorway" else 1

    def changed(self, **keys: Any) -> "Shape":
        """Return a checked copy with other keys. Giving its corners or its height in one way drops the other ways."""
        old = self.to_json()
        for group in (CORNER_KEYS, HEIGHT_KEYS):
            if any(key in keys for key in group):
                old |= dict.fromkeys(group)
        return self.from_json(old | keys)

    def to_json(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("type", "name", *SHAPE_KEYS[self.type])}
        role = {"role": self.finish.role} if self.names_role else {}
        return read.without_blanks(own) | self.finish.to_json() | role


@dataclass(frozen=True)
class Job:
    """Everything that a stage is built from. Every shape and layer has a name of its own.

    `depth` is the file of a depth map, and `depth_scale` its metres per unit, or "floor" to find that.
    `depth_inverse` says whether it holds inverse depth, if that is not to be recognised. Without `depth_things` the
    map is meshed as it is. `segmentation` is what the model saw, for `semantic` strokes.
    """

    panorama: str
    calibration: Calibration = field(default_factory=Calibration)
    shapes: tuple[Shape, ...] = ()
    layers: tuple[Layer, ...] = ()
    lights: Lights = field(default_factory=Lights)
    reading: LoadOptions = field(default_factory=LoadOptions)
    patches: tuple[Patch, ...] = ()
    depth: str = ""
    depth_scale: float | str | None = None
    depth_things: bool = True
    segmentation: Segmentation | None = None
    depth_inverse: bool | None = None
    further_panoramas: tuple[FurtherPanorama, ...] = ()

    def __post_init__(self) -> None:
        check_count(1 + len(self.further_panoramas), "further_panoramas")
        if metres := self.calibration.ceiling_height:
            object.__setattr__(self, "calibration", _measuring_ceiling(self.calibration, metres, self.room))
        for key, regions in (("layers", self.layers), ("patches", self.patches)):
            if self.segmentation is None and True in (semantic := [region.semantic for region in regions]):
                cause = 'needs the "segmentation" that the command segment writes into the job'
                raise InputError(cause, field=f"{key}[{semantic.index(True)}].semantic")

    @property
    def room(self) -> Shape | None:
        """The first room, whose height is the ceiling's."""
        return next((shape for shape in self.shapes if shape.type == "room"), None)

    @property
    def has_points(self) -> bool:
        """Whether it says where anything is in the picture."""
        calibration, lights = self.calibration, self.lights
        drawn = any(shape.type != "floor" for shape in self.shapes) or self.layers or self.patches
        marked = calibration.orientation or calibration.length or lights.sources or lights.hidden_sun
        return bool(drawn or marked or self.further_panoramas)

    @property
    def load_options(self) -> LoadOptions:
        """Its `reading`. Points for which that names none were placed on the first release's."""
        is_first = self.has_points and self.reading.reading is None
        return replace(self.reading, reading=FIRST_READING) if is_first else self.reading

    @classmethod
    def from_json(cls, data: object) -> "Job":
        fields = Fields(data)
        # The version goes first: a newer file's new keys are not spelling mistakes.
        version = fields.get("version", read.format_version(FORMAT_VERSION), None)
        parts = ("calibration", "shapes", "layers", "lights", "patches", "further_panoramas")
        fields.allow(
            (
                "version",
                "panorama",
                *parts,
                "depth",
                "depth_scale",
                "depth_things",
                "depth_inverse",
                "segmentation",
                *asdict(LoadOptions()),
            )
        )
        if "depth_scale" in fields and "depth" not in fields:
            raise InputError('is the scale of the "depth" map, which is missing', field="depth_scale")
        if version is None:
            raise InputError('this key is required; write "version": 1', field="version")
        return cls(
            panorama=fields.need("panorama", read.text),
            calibration=fields.get("calibration", Calibration.from_json, Calibration()),
            shapes=_named(fields.each("shapes", Shape.from_json, MAX_SHAPES)),
            layers=_distinct(fields.each("layers", Layer.from_json, MAX_LAYERS)),
            lights=fields.get("lights", Lights.from_json, Lights()),
            reading=LoadOptions.from_fields(fields),
            patches=fields.each("patches", Patch.from_json, MAX_PATCHES),
            depth=fields.get("depth", read.text, ""),
            depth_scale=fields.get("depth_scale", _depth_scale, None),
            depth_things=fields.get("depth_things", read.flag, True),
            segmentation=fields.get("segmentation", Segmentation.from_json, None),
            depth_inverse=fields.get("depth_inverse", read.flag, None),
            further_panoramas=fields.each("further_panoramas", FurtherPanorama.from_json, MAX_PANORAMAS - 1),
        )

    @property
    def format_version(self) -> int:
        is_new = (
            self.segmentation or not self.depth_things or self.depth_inverse is not None or self.lights.switched_off
        )
        shapes = (shape.format_version for shape in self.shapes)
        return max(
            2 if is_new or self.further_panoramas else 1,
            self.reading.format_version,
            self.calibration.format_version,
            *shapes,
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "version": self.format_version,
            "panorama": self.panorama,
            **self.reading.to_json(),
            "calibration": self.calibration.to_json(),
            "shapes": [shape.to_json() for shape in self.shapes],
            "layers": [layer.to_json() for layer in self.layers],
            "lights": self.lights.to_json(),
            **read.without_blanks({"depth": self.depth, "depth_scale": self.depth_scale}),
            **read.without_none({"depth_inverse": self.depth_inverse}),
            **({} if self.depth_things else {"depth_things": False}),
            **read.without_blanks({"patches": tuple(patch.to_json() for patch in self.patches)}),
            **read.without_blanks({"further_panoramas": tuple(each.to_json() for each in self.further_panoramas)}),
            **({"segmentation": self.segmentation.to_json()} if self.segmentation else {}),
        }


def _measuring_ceiling(calibration: Calibration, metres: float, room: Shape | None) -> Calibration:
    """Give a calibration the length of the room's first corner. If that can no longer be had, its last one stays."""
    ends = (*room.points[:1], room.foot, room.top, *room.top_points[:1]) if room and not room.z else ()
    if room and len(marks := tuple(filter(None, ends))) == 2:
        return replace(calibration, length=KnownLength(marks, metres / room.peak, (marks[0], marks[0])))
    if calibration.length is None:
        cause = 'needs a room on the floor with "points" and a "top", or "top_points" and a "foot"; or give a "length"'
        raise InputError(cause, field="calibration.ceiling_height")
    return replace(calibration, ceiling_height=None)


def _named(shapes: tuple[Shape, ...]) -> tuple[Shape, ...]:
    """Check that the shapes' names differ, and make one up for each shape that has none."""
    taken: set[str] = set()
    for index, shape in enumerate(shapes):
        if shape.name and shape.name in taken:
            raise InputError(f"another shape is already named {read.shown(shape.name)}", field=f"shapes[{index}].name")
        taken.add(shape.name)
    free = {kind: _free_names(kind.capitalize(), taken) for kind in SHAPE_KEYS}
    return tuple(shape if shape.name else replace(shape, name=next(free[shape.type])) for shape in shapes)


def _distinct(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    for index, layer in enumerate(layers):
        if any(earlier.name == layer.name for earlier in layers[:index]):
            with in_layer(layer.name):
                raise InputError("two layers have this name; each needs one of its own", field="name")
    return layers
