"""A recovered material, and how sure the photo is of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..arrays import Array

Colour = tuple[float, float, float]
BLACK = (0.0, 0.0, 0.0)
DEFAULT_SPECULAR = 0.04
DEFAULT_ROUGHNESS = 0.5


def as_colour(values: Array) -> Colour:
    red, green, blue = values.tolist()
    return red, green, blue


@dataclass(frozen=True)
class Material:
    """As the Principled BSDF has it: `diffuse` is the Base Color, and `specular` the reflectance facing the viewer.

    A metal has no diffuse part, and its Base Color is its `specular`.
    """

    diffuse: Colour = (0.5, 0.5, 0.5)
    specular: Colour = BLACK
    roughness: float = DEFAULT_ROUGHNESS
    metallic: bool = False

    @property
    def shines(self) -> bool:
        return max(self.specular) > 0


class Tile(NamedTuple):
    """A square (side, side, 3) picture, top row first, of the UVs from `low` to `high`."""

    rgb: Array
    low: Array
    high: Array


class TexturedMaterial(NamedTuple):
    """A material, with tiles of its albedo if it is textured, of its alpha if it has holes, and of the `glow` that the
    camera is to see if lamps or windows lie on it."""

    material: Material
    albedo: tuple[Tile, ...] = ()
    alpha: tuple[Tile, ...] = ()
    glow: tuple[Tile, ...] = ()


@dataclass(frozen=True)
class MaterialFit:
    """`kind` is "diffuse", "glossy" or "textured". Errors are shares of the photo's values, with noise taken out.

    `error_curve` holds (roughness, error) for the best glossy material of each roughness, and `roughness_range`
    spans those that fit about as well as the best. `doubts` says what the photo cannot decide.
    """

    kind: str
    material: Material
    confidence: float = 0.0
    error: float = 0.0
    diffuse_error: float = 0.0
    error_curve: tuple[tuple[float, float], ...] = ()
    roughness_range: tuple[float, float] = (0.0, 1.0)
    doubts: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "class": self.kind,
            "diffuse": [round(each, 4) for each in self.material.diffuse],
            "specular": [round(each, 4) for each in self.material.specular],
            "roughness": round(self.material.roughness, 3),
            "metallic": int(self.material.metallic),
            "confidence": round(self.confidence, 2),
            "undecided": list(self.doubts),
            "error": round(self.error, 4),
            "diffuse_error": round(self.diffuse_error, 4),
            "roughness_range": [round(each, 2) for each in self.roughness_range],
            "error_curve": [[round(roughness, 2), round(error, 4)] for roughness, error in self.error_curve],
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "MaterialFit":
        return cls(
            data["class"],
            Material(tuple(data["diffuse"]), tuple(data["specular"]), data["roughness"], bool(data["metallic"])),
            data["confidence"],
            data["error"],
            data["diffuse_error"],
            tuple(map(tuple, data["error_curve"])),
            tuple(data["roughness_range"]),
            tuple(data["undecided"]),
        )
