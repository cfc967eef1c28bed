"""The scene parser's weights: the head that ships with the add-on, and DINOv2-small."""

import json
from pathlib import Path

import numpy as np

from ..core.scene_parser.backbone import Weights

HEAD = Path(__file__).parents[1] / "core" / "scene_parser" / "head.safetensors"
_TYPES = {"F16": "<f2", "F32": "<f4"}


def parse_safetensors(data: bytes) -> Weights:
    """Return the tensors of a safetensors file that is known to be sound, as float32."""
    start = 8 + int.from_bytes(data[:8], "little")
    tensors = {name: entry for name, entry in json.loads(data[8:start]).items() if name != "__metadata__"}
    body = memoryview(data)[start:]
    return {
        name: np.frombuffer(body[slice(*entry["data_offsets"])], _TYPES[entry["dtype"]])
        .astype(np.float32)
        .reshape(entry["shape"])
        for name, entry in tensors.items()
    }
