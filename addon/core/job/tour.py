"""The `further_panoramas` of a job, which make it a tour: several panoramas of one place, in one stage."""

from dataclasses import asdict, dataclass, field
from typing import Any

from .. import validate as read
from ..errors import InputError
from ..validate import Fields
from .calibration import read_rotation
from .lights import WHITE
from .reading import LoadOptions

# With the first. A surface's shader reads them all, and EEVEE allows it only so many textures.
MAX_PANORAMAS = 12

Rotation = tuple[tuple[float, ...], ...]
# The two ways to place a panorama: in the stage's frame, or against the first panorama.
_IN_STAGE, _AGAINST_FIRST = ("position", "world_from_panorama"), ("offset", "first_from_panorama")


def read_place(value: Any) -> tuple[float, ...]:
    return tuple(map(read.level, read.numbers(3)(value)))


def _gain(value: Any) -> tuple[float, ...]:
    return tuple(map(read.number(1e-12, 1e12), read.numbers(3)(value)))


def check_count(count: int, field: str) -> None:
    """Refuse more panoramas than a stage can hold."""
    if count > MAX_PANORAMAS:
        raise InputError(f"a stage holds at most {MAX_PANORAMAS} panoramas, and this would make {count}", field=field)


@dataclass(frozen=True)
class FurtherPanorama:
    """A panorama after the first. `gain` multiplies its colours, so that they match the first's.

    It has either a `position` in the stage's metres, with `world_from_panorama`; or an `offset` from the first capture
    point, in the first panorama's frame and camera heights, with `first_from_panorama`. The latter follow the
    calibration, as points of the picture do.
    """

    panorama: str
    reading: LoadOptions = field(default_factory=LoadOptions)
    gain: tuple[float, ...] = WHITE
    position: tuple[float, ...] = ()
    world_from_panorama: Rotation = ()
    offset: tuple[float, ...] = ()
    first_from_panorama: Rotation = ()

    @classmethod
    def from_json(cls, data: object) -> "FurtherPanorama":
        fields = Fields(data, ("panorama", "gain", *_IN_STAGE, *_AGAINST_FIRST, *asdict(LoadOptions())))
        path, way = fields.need("panorama", read.text), fields.one_of(("position", "offset"))
        if way is None:
            cause = "this key is required; `build --together` and `edit-tour --add` find a panorama's place"
            raise InputError(cause, field="position")
        (place, rotation), other = (_IN_STAGE, _AGAINST_FIRST) if way == "position" else (_AGAINST_FIRST, _IN_STAGE)
        if other[1] in fields:
            raise InputError(f'goes with "{other[0]}"; with "{place}", give "{rotation}"', field=other[1])
        keys: dict[str, Any] = {place: fields.need(place, read_place), rotation: fields.need(rotation, read_rotation)}
        if way == "position" and keys[place][2] <= 0:
            raise InputError("must be above the floor, which is at z = 0", field=place)
        return cls(path, LoadOptions.from_fields(fields), fields.get("gain", _gain, WHITE), **keys)

    def to_json(self) -> dict[str, Any]:
        placement = {key: getattr(self, key) for key in (*_IN_STAGE, *_AGAINST_FIRST)}
        return {
            "panorama": self.panorama,
            **self.reading.to_json(),
            **read.without_blanks(placement),
            "gain": self.gain,
        }
