"""What a recovery found, as `materials.json` has it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .exposure import Exposure
from .material import MaterialFit


class SlotFit(NamedTuple):
    slot: int
    name: str
    pixels: int
    fit: MaterialFit


@dataclass(eq=False)
class Recovery:
    """`slots` holds, for each object's name, its recovered material slots. `error` is the re-render's, on them."""

    method: str
    exposure: Exposure
    error: float
    slots: dict[str, list[SlotFit]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    changed_settings: list[str] = field(default_factory=list)

    @property
    def objects(self) -> dict[str, MaterialFit]:
        """Of each object, the slot that the photo shows most of."""
        return {name: max(slots, key=lambda each: each.pixels).fit for name, slots in self.slots.items()}

    def to_json(self) -> dict[str, Any]:
        objects = {name: fit.to_json() for name, fit in self.objects.items()}
        for name, slots in self.slots.items():
            objects[name]["pixels"] = sum(each.pixels for each in slots)
            if slots[0].name:
                objects[name]["slots"] = [
                    {"slot": each.slot, "name": each.name, **each.fit.to_json(), "pixels": each.pixels}
                    for each in slots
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
