"""The surfaces and things that the model saw in a panorama, stored so that strokes select alike without the model."""

import base64
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import validate as read
from ..arrays import Array, Indices
from ..errors import InputError
from ..validate import Fields

# A segment from this label on, such as a window, goes with the surface around it unless it has a stroke.
FIRST_INLAY = 192
_WIDEST = 2048


@dataclass(frozen=True)
class Segmentation:
    """A lat-long map of labels on the panorama's own grid, one byte each, top row first."""

    width: int
    packed: str = field(repr=False)

    @classmethod
    def of(cls, labels: Indices) -> "Segmentation":
        return cls(labels.shape[1], base64.b64encode(zlib.compress(labels.astype(np.uint8).tobytes(), 9)).decode())

    @property
    def labels(self) -> Array:
        size = self.width * self.width // 2
        data = zlib.decompressobj().decompress(base64.b64decode(self.packed), size + 1)
        return np.frombuffer(data, np.uint8).reshape(self.width // 2, self.width)

    @classmethod
    def from_json(cls, data: object) -> "Segmentation":
        fields = Fields(data, ("width", "labels"))
        width = fields.need("width", read.even_width(4, _WIDEST))

        def checked(value: Any) -> "Segmentation":
            segmentation = cls(width, str(value))
            try:
                _ = segmentation.labels
            except (ValueError, zlib.error):
                raise InputError("is cut off or damaged; run the command segment again") from None
            return segmentation

        return fields.need("labels", checked)

    def to_json(self) -> dict[str, Any]:
        return {"width": self.width, "labels": self.packed}
