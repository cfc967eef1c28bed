"""The file of points that were clicked in both a photograph and the stage."""

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..stage import fields as read
from ..stage.fields import Fields, Point

FORMAT_VERSION = 1
MAX_PAIRS = 1_000


def _photo_point(value: Any) -> Point:
    try:
        return read.point(value)
    except InputError as error:
        cause = error.cause.replace("panorama", "photo").replace("[u, v]", "[x, y]")
        raise InputError(cause.replace("u = x", "x = column").replace("v = 1 - y", "y = 1 - row")) from None


@dataclass(frozen=True)
class Pair:
    """`photo` runs 0 to 1 from the bottom left. `stage` is a [u, v] in the panorama, or [x, y, z] in metres."""

    photo: Point
    stage: tuple[float, ...]

    @classmethod
    def from_json(cls, data: object) -> "Pair":
        def place(value: Any) -> tuple[float, ...]:
            given = read.listing(value, 3)
            return tuple(map(read.level, given)) if len(given) == 3 else read.point(given)

        fields = Fields(data, ("photo", "stage"))
        return cls(fields.need("photo", _photo_point), fields.need("stage", place))


def read_pairs(data: object) -> tuple[Pair, ...]:
    """From a file's content, or from its list of points alone."""
    fields = Fields({"version": FORMAT_VERSION, "points": data} if isinstance(data, list | tuple) else data)
    fields.need("version", read.format_version(FORMAT_VERSION))
    fields.allow(("version", "points"))
    return fields.each("points", Pair.from_json, MAX_PAIRS)
