"""What part a surface plays in a stage (Felinto, Zang and Velho, section 7.2)."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, get_args

from .. import validate as read
from ..validate import Fields

Role = Literal["support", "environment", "synthetic"]
ROLES: tuple[Role, ...] = get_args(Role)
ROLE_KEYS = ("role", "specular", "roughness", "collider")


@dataclass(frozen=True)
class SurfaceRole:
    """A surface's role and gloss.

    A "support" takes shadows and, with a `specular` reflectance above 0, mirrors added objects. An "environment"
    surface only shows its picture. A "synthetic" object is an added one, and no part of the stage.
    """

    role: Role = "support"
    specular: float = 0.0
    roughness: float = 0.1
    collider: bool = False

    @classmethod
    def from_fields(cls, fields: Fields, roles: tuple[Role, ...] = ROLES) -> "SurfaceRole":
        return cls(
            fields.get("role", read.choice(roles), cls.role),
            fields.get("specular", read.number(0, 1), cls.specular),
            fields.get("roughness", read.number(0, 1), cls.roughness),
            fields.get("collider", read.flag, False),
        )

    def to_json(self) -> dict[str, Any]:
        plain = asdict(SurfaceRole())
        return {key: value for key, value in asdict(self).items() if value != plain[key]}

    def changed(self, **keys: Any) -> "SurfaceRole":
        """Return a checked copy with those of the keys that are not None."""
        return self.from_fields(Fields(self.to_json() | read.without_none(keys), ROLE_KEYS))

    @property
    def is_glossy(self) -> bool:
        return self.role == "support" and self.specular > 0

    @property
    def look(self) -> "SurfaceRole":
        """A copy with only the fields that affect the surface's material."""
        return replace(self, collider=False) if self.is_glossy else SurfaceRole(self.role)
