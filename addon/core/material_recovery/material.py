"""What a recovery gives: materials, how well they fit, and the photo's exposure, as `materials.json` has them."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Array, Image, luminance

Colour = tuple[float, float, float]
RecoveryMethod = Literal["shadowed", "paper"]
MaterialClass = Literal["diffuse", "glossy", "textured"]
DEFAULT_SPECULAR = 0.04


def as_colour(values: Array) -> Colour:
    red, green, blue = values.tolist()
    return red, green, blue


@dataclass(frozen=True)
class Material:
    """The parameters of a Principled BSDF.

    `diffuse` is the Base Color, and `specular` the reflectance at normal incidence. A metal has no diffuse lobe, and
    its Base Color is its `specular`.
    """

    diffuse: Colour = (0.5, 0.5, 0.5)
    specular: Colour = (0.0, 0.0, 0.0)
    roughness: float = 0.5
    metallic: bool = False

    @property
    def shines(self) -> bool:
        return max(self.specular) > 0


# Blender's default gloss over a middle grey.
DEFAULT_GLOSS = Material(specular=(DEFAULT_SPECULAR,) * 3)


class Tile(NamedTuple):
    """A square (side, side, 3) picture, top row first, of the UVs from `low` to `high`."""

    rgb: Image
    low: Array
    high: Array


class TexturedMaterial(NamedTuple):
    """A material with its textures, if any. `glow` is what the camera is to see of lamps and windows on it."""

    material: Material
    albedo: tuple[Tile, ...] = ()
    alpha: tuple[Tile, ...] = ()
    glow: tuple[Tile, ...] = ()


@dataclass(frozen=True)
class MaterialFit:
    """The material that was recovered for one material slot, and how well it fits the photo.

    `kind` is its class, and `confidence` runs from 0 to 1. `error`, and `diffuse_error` for the best material with no
    gloss, are fractions of the photo's values, with noise taken out. `error_curve` holds (roughness, error) for the
    best glossy material of each roughness, and `roughness_range` spans those that fit about as well as the best.
    `doubts` says what the photo cannot decide.
    """

    kind: MaterialClass
    material: Material
    confidence: float = 0.0
    error: float = 0.0
    diffuse_error: float = 0.0
    error_curve: tuple[tuple[float, float], ...] = ()
    roughness_range: tuple[float, float] = (0.0, 1.0)
    doubts: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """Return its entry in `materials.json`."""
        return {
            "class": self.kind,
            "diffuse": [round(value, 4) for value in self.material.diffuse],
            "specular": [round(value, 4) for value in self.material.specular],
            "roughness": round(self.material.roughness, 3),
            "metallic": int(self.material.metallic),
            "confidence": round(self.confidence, 2),
            "undecided": list(self.doubts),
            "error": round(self.error, 4),
            "diffuse_error": round(self.diffuse_error, 4),
            "roughness_range": [round(value, 2) for value in self.roughness_range],
            "error_curve": [[round(roughness, 2), round(error, 4)] for roughness, error in self.error_curve],
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "MaterialFit":
        """Read an entry of `materials.json`."""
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


class SolvedPart(NamedTuple):
    """A part's fit, its textures, and the number of pixels that they rest on."""

    fit: MaterialFit
    textured: TexturedMaterial
    pixels: int


class Exposure(NamedTuple):
    """The photo's exposure: it is `gain` (red, green, blue) times a render.

    `source` says how that is known; "albedo" is a guess that keeps the colours possible.
    """

    gain: Array
    source: Literal["given", "background", "bounces", "albedo", "assumed"]

    @property
    def stops(self) -> float:
        return float(np.log2(luminance(self.gain)))

    @property
    def white_balance(self) -> Array:
        return self.gain / luminance(self.gain)


class SlotFit(NamedTuple):
    slot: int
    name: str
    pixels: int
    fit: MaterialFit


@dataclass(eq=False)
class Recovery:
    """The result of `recover_materials`.

    `slots` holds each object's recovered material slots, by the object's name. `error` is the relative difference
    between the photo and a render with those materials. `changed_settings` has a line for each change to the light.
    """

    method: RecoveryMethod
    exposure: Exposure
    error: float
    slots: dict[str, list[SlotFit]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    changed_settings: list[str] = field(default_factory=list)

    @property
    def objects(self) -> dict[str, MaterialFit]:
        """The fit of each object's slot that the photo shows most of, by the object's name."""
        return {name: max(slots, key=lambda slot: slot.pixels).fit for name, slots in self.slots.items()}

    def to_json(self) -> dict[str, Any]:
        """Return the content of `materials.json`."""
        objects = {name: fit.to_json() for name, fit in self.objects.items()}
        for name, slots in self.slots.items():
            objects[name]["pixels"] = sum(slot.pixels for slot in slots)
            if slots[0].name:
                objects[name]["slots"] = [
                    {"slot": index, "name": title, **fit.to_json(), "pixels": pixels}
                    for index, title, pixels, fit in slots
                ]
        exposure = {
            "stops": round(self.exposure.stops, 3),
            "white_balance": self.exposure.white_balance.round(4).tolist(),
            "from": self.exposure.source,
        }
        return {
            "version": 1,
            "method": self.method,
            "exposure": exposure,
            "error": round(self.error, 4),
            "objects": objects,
            "warnings": self.warnings,
        }
