"""Reading the triangles and the motion of glTF and USD files, without Blender's importers.

A summary lists each mesh, light and camera under its path, with its height above the ground at two times. Run as a
script, this prints the summary of a USD file.
"""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


class Gltf:
    def __init__(self, path):
        data = path.read_bytes()
        length = int.from_bytes(data[12:16], "little")
        self.json, self._buffer = json.loads(data[20 : 20 + length]), data[28 + length :]
        self.channels = [
            (
                channel["target"],
                *(self.floats(animation["samplers"][channel["sampler"]][key]) for key in ("input", "output")),
            )
            for animation in self.json.get("animations", ())
            for channel in animation["channels"]
        ]

    def indices(self, index):
        return self.floats(index, {5123: "<u2", 5125: "<u4"}[self.json["accessors"][index]["componentType"]])

    def image(self, texture):
        view = self.json["bufferViews"][self.json["images"][self.json["textures"][texture]["source"]]["bufferView"]]
        return self._buffer[view["byteOffset"] :][: view["byteLength"]]

    def floats(self, index, dtype="<f4"):
        accessor = self.json["accessors"][index]
        start = self.json["bufferViews"][accessor["bufferView"]].get("byteOffset", 0) + accessor.get("byteOffset", 0)
        values = np.frombuffer(self._buffer, dtype, accessor["count"] * _WIDTHS[accessor["type"]], start)
        return values.reshape(accessor["count"], -1)

    def value(self, index, path, seconds):
        for target, times, values in self.channels:
            if (target.get("node"), target["path"]) == (index, path):
                return values[np.abs(times - seconds).argmin()]
        return self.json["nodes"][index].get(path, _REST.get(path))

    def _matrix(self, index, seconds):
        move, turn, scale = (self.value(index, path, seconds) for path in _REST)
        matrix = np.eye(4)
        matrix[:3] = np.column_stack([Rotation.from_quat(turn).as_matrix() * scale, move])
        return matrix

    def summary(self, seconds):
        found = {}

        def visit(index, above, matrices):
            node = self.json["nodes"][index]
            path = f"{above}/{node['name']}"
            matrices = [matrix @ self._matrix(index, time) for matrix, time in zip(matrices, seconds, strict=True)]
            parts = self.json["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ()
            triangles = sum(self.json["accessors"][part["indices"]]["count"] // 3 for part in parts)
            found[path] = {"triangles": triangles, "heights": [matrix[1, 3] for matrix in matrices], "node": index}
            for child in node.get("children", ()):
                visit(child, path, matrices)

        (scene,) = self.json["scenes"]
        for root in scene["nodes"]:
            visit(root, "", [np.eye(4)] * len(seconds))
        return found


def usd_summary(path):
    from pxr import Usd, UsdGeom, UsdSkel

    written = Usd.Stage.Open(str(path))
    stage = Usd.Stage.Open(written.Flatten())
    times = stage.GetStartTimeCode(), stage.GetEndTimeCode()
    found = {"frames": [*times, stage.GetTimeCodesPerSecond()]}
    UsdSkel.BakeSkinning(stage.Traverse())
    for prim in (prim for prim in stage.Traverse() if prim.IsA(UsdGeom.Xformable) or "Asset" in prim.GetTypeName()):
        first, last = ({each.GetName(): each.Get(time) for each in prim.GetAttributes()} for time in times)
        entry = found[str(prim.GetPath()).removeprefix("/root")] = {"type": prim.GetTypeName()}
        matrices = [np.array(UsdGeom.Xformable(prim).ComputeLocalToWorldTransform(time)) for time in times]
        points = [np.array(values.get("points") or [(0, 0, 0)]) for values in (first, last)]
        entry["heights"] = [
            float((each @ matrix[:3, 2]).mean() + matrix[3, 2]) for each, matrix in zip(points, matrices, strict=True)
        ]
        entry["triangles"] = sum(count - 2 for count in first.get("faceVertexCounts") or ())
        entry["curves"], entry["points"] = len(first.get("curveVertexCounts") or ()), len(first.get("points") or ())
        entry["ratios"] = [last[name] / first[name] for name in ("focalLength", "inputs:intensity") if first.get(name)]
        entry["file"] = first["filePath"].resolvedPath if first.get("filePath") else ""
    return found


if __name__ == "__main__":
    import bpy

    # Pixar's library, as Blender's wheel ships it from 4.4 on.
    bpy.utils.expose_bundled_modules()
    Path(sys.argv[2]).write_text(json.dumps(usd_summary(sys.argv[1])))
