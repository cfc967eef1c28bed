"""The keys of a job that say how its panorama's file is read."""

from dataclasses import asdict, dataclass
from typing import Any

from .. import validate as read
from ..errors import InputError
from ..sphere.projections import PROJECTIONS, Projection
from ..validate import Fields

# Release 0.1 put some files' pixels into other directions than they are put now.
FIRST_READING, READING = 1, 2


@dataclass(frozen=True)
class LoadOptions:
    """How to read the panorama's file. `boost` is in stops, and `layer` names one picture of an EXR.

    `fov` is a strip's degrees from side to side. `reading` is that on which a job's points were placed; it is given
    only for a file whose readings differ.
    """

    projection: Projection | None = None
    boost: float = 0.0
    layer: str = ""
    fov: float | None = None
    reading: int | None = None

    @classmethod
    def from_fields(cls, fields: Fields) -> "LoadOptions":
        projection = fields.get("projection", read.choice(PROJECTIONS), None)
        if "fov" in fields and projection in ("cube", "ball", "angular"):
            raise InputError(f"is for a part of the sphere, but the projection is {projection}", field="fov")
        return cls(
            projection,
            fields.get("boost", read.number(0, 20), 0.0),
            fields.get("layer", read.text, ""),
            fields.get("fov", read.number(10, 450), None),
            fields.get("reading", read.whole_number(FIRST_READING, READING), None),
        )

    @property
    def is_of_first_release(self) -> bool:
        """Whether release 0.1 had these options, apart from `reading`."""
        return self.projection in (None, "latlong", "cube", "ball", "angular") and not self.fov

    @property
    def format_version(self) -> int:
        return 1 if self.is_of_first_release and not self.reading else 2

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value}

    def changed(
        self,
        *,
        projection: str | None = None,
        boost: float | None = None,
        layer: str | None = None,
        fov: float | None = None,
    ) -> "LoadOptions":
        """Return a checked copy with those of the values that are not None."""
        given = read.without_none({"projection": projection, "boost": boost, "layer": layer, "fov": fov})
        return self.from_fields(Fields(self.to_json() | given))
