"""Correcting the animated lamps of Blender's glTF exporter, which writes watts where a still lamp gets an intensity."""

import json
import re
import struct
from pathlib import Path
from urllib.parse import unquote

import numpy as np

_INTENSITY = re.compile(r"/extensions/KHR_lights_punctual/lights/(\d+)/intensity")


def correct_animated_lamps(path: Path) -> None:
    """Divide the keys of each point's and spot's intensity by 4π, in a .glb or in the buffer beside a .gltf."""
    content = path.read_bytes()
    # A .glb has a header, a chunk of JSON and a chunk that is the buffer.
    length = struct.unpack_from("<I", content, 12)[0] if path.suffix == ".glb" else 0
    data = json.loads(content[20 : 20 + length] if length else content)
    outputs = {
        animation["samplers"][channel["sampler"]]["output"]: data["extensions"]["KHR_lights_punctual"]["lights"][
            int(found[1])
        ]
        for animation in data.get("animations", ())
        for channel in animation["channels"]
        if (found := _INTENSITY.search(json.dumps(channel["target"])))
    }
    for index, light in outputs.items():
        accessor = data["accessors"][index]
        view = data["bufferViews"][accessor["bufferView"]]
        file = path if length else path.with_name(unquote(data["buffers"][view["buffer"]]["uri"]))
        start = (28 + length if length else 0) + view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        keys = np.fromfile(file, "<f4", accessor["count"], offset=start)
        # Its still value is that of one of the frames, if the exporter has converted them.
        if light["type"] != "directional" and not (light["intensity"] and np.isclose(keys, light["intensity"]).any()):
            with open(file, "r+b") as buffer:
                buffer.seek(start)
                buffer.write((keys / (4 * np.pi)).astype("<f4").tobytes())
