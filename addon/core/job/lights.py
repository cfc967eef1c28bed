"""The `lights` of a job."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

from .. import validate as read
from ..validate import Fields, Point

LightMode = Literal["hybrid", "vpl", "point"]
LIGHT_MODES: tuple[LightMode, ...] = get_args(LightMode)
MAX_LAMPS = 4_096
MAX_VPL_RESOLUTION = 8_192
LEAST_VPLS, MOST_VPLS = 32, MAX_VPL_RESOLUTION**2 // 2
REAL_SUN_DEGREES = 0.526
WHITE = (1.0, 1.0, 1.0)
FIT_SWITCHES = ("fit", "find_sun", "find_gloss")


@dataclass(frozen=True)
class SourceEdit:
    """What the user said about the light source at `point`.

    `mark` is a radius in degrees within which to make a source that was missed; `reject` drops a false one.
    """

    point: Point
    gain: float = 1.0
    color: tuple[float, ...] = WHITE
    on: bool = True
    mark: float | None = None
    reject: bool = False

    @classmethod
    def from_json(cls, data: object) -> "SourceEdit":
        fields = Fields(data, ("point", "gain", "color", "on", "mark", "reject"))
        return cls(
            fields.need("point", read.point),
            fields.get("gain", read.number(0, 1e6), cls.gain),
            fields.get("color", read.colour(1e3), WHITE),
            fields.get("on", read.flag, True),
            fields.get("mark", read.number(0.01, 60), None),
            fields.get("reject", read.flag, False),
        )

    def to_json(self) -> dict[str, Any]:
        plain = asdict(SourceEdit(self.point))
        return {key: value for key, value in asdict(self).items() if key == "point" or value != plain[key]}

    @property
    def factor(self) -> tuple[float, ...]:
        """What the source's light is multiplied by."""
        gain = self.gain if self.on else 0.0
        return tuple(channel * gain for channel in self.color)


@dataclass(frozen=True)
class HiddenSun:
    """A sun given by a corner of a `window`, the same corner of its `patch` of light, and a diameter in degrees."""

    window: Point
    patch: Point
    angle: float = REAL_SUN_DEGREES

    @classmethod
    def from_json(cls, data: object) -> "HiddenSun":
        fields = Fields(data, ("window", "patch", "angle"))
        return cls(
            fields.need("window", read.point),
            fields.need("patch", read.point),
            fields.get("angle", read.number(0, 20), cls.angle),
        )


@dataclass(frozen=True)
class Lights:
    """How a stage is lit.

    `count` is the most lamps to make, `resolution` the widest grid of VPLs, and `exposure` is in stops. `present` names
    lamps of the user's whose light the panorama holds already. With `fit`, the lamps are fitted to the shading.
    That also finds a hidden sun and the floor's gloss, unless `find_sun` or `find_gloss` is off.
    """

    mode: LightMode = "hybrid"
    count: int = 64
    resolution: int = 1024
    exposure: float = 0.0
    white_balance: tuple[float, ...] = WHITE
    sources: tuple[SourceEdit, ...] = ()
    hidden_sun: HiddenSun | None = None
    present: tuple[str, ...] = ()
    fit: bool = True
    find_sun: bool = True
    find_gloss: bool = True

    @classmethod
    def from_json(cls, data: object) -> "Lights":
        fields = Fields(data, tuple(asdict(cls())))
        return cls(
            fields.get("mode", read.choice(LIGHT_MODES), cls.mode),
            fields.get("count", read.whole_number(1, MAX_LAMPS), cls.count),
            fields.get("resolution", read.whole_number(8, MAX_VPL_RESOLUTION), cls.resolution),
            fields.get("exposure", read.number(-40, 40), cls.exposure),
            fields.get("white_balance", read.colour(1e3), WHITE),
            fields.each("sources", SourceEdit.from_json, MAX_LAMPS),
            fields.get("hidden_sun", HiddenSun.from_json, None),
            fields.each("present", read.text, MAX_LAMPS),
            fields.get("fit", read.flag, True),
            fields.get("find_sun", read.flag, True),
            fields.get("find_gloss", read.flag, True),
        )

    @property
    def marks(self) -> list[tuple[Point, float, bool]]:
        """The edits that change which sources there are: each one's point, its radius or 0, and whether it rejects."""
        return sorted((edit.point, edit.mark or 0.0, edit.reject) for edit in self.sources if edit.mark or edit.reject)

    @property
    def switched_off(self) -> list[str]:
        """Those of the `FIT_SWITCHES` that are off."""
        return [key for key in FIT_SWITCHES if not getattr(self, key)]

    def to_json(self) -> dict[str, Any]:
        edits = tuple(edit.to_json() for edit in self.sources)
        switches = {key: False if key in self.switched_off else None for key in FIT_SWITCHES}
        return read.without_blanks(asdict(self) | {"sources": edits} | switches)
