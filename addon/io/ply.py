"""PLY files: meshes and VPLs."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, blame
from ..core.geometry.mesh import Polygons
from ..core.geometry.vpls import Vpls
from ..core.image.colour import to_bytes, tone_map
from .files import PathLike, read_bytes

_TYPES = {
    **dict(zip(["char", "uchar", "short", "ushort", "int", "uint", "float", "double"], "bBhHiIfd", strict=True)),
    **dict(zip(["int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"], "bBhHiIfd", strict=True)),
}
_FORMATS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_CUT_OFF = "the PLY file is cut off or damaged"

# A property's values and, for a list, its lengths.
_Property = tuple[Array, Array | None]
# Each property's name, its type, and the type of its length if it is a list.
_Layout = list[tuple[str, np.dtype[np.generic], np.dtype[np.generic] | None]]


def _columns(names: str, values: Array) -> dict[str, Array]:
    return dict(zip(names.split(), values.T, strict=True))


def write_vpls(path: PathLike, vpls: Vpls, display_scale: float) -> None:
    """Write virtual point lights as a point cloud. `display_scale` exposes its 8-bit colours, which are for viewers."""
    floats = {
        **_columns("x y z", vpls.position),
        **_columns("nx ny nz", vpls.normal),
        "area": vpls.area,
        **_columns("radiance_r radiance_g radiance_b", vpls.radiance),
    }
    _write(path, floats, _columns("red green blue", to_bytes(tone_map(vpls.radiance, display_scale))))


def write_mesh(path: PathLike, polygons: Polygons) -> None:
    """Write a mesh, with its rest positions as wx, wy and wz if it has them."""
    # Many readers want a face's number of corners as one byte.
    count_type = "uchar" if polygons.sizes.max() < 256 else "int"
    counts = polygons.sizes.astype("<" + _TYPES[count_type])
    corners = polygons.corners.astype("<i4").view(np.uint8)
    faces = np.insert(corners, np.repeat(4 * polygons.starts, counts.itemsize), counts.view(np.uint8))
    header = [f"element face {len(counts)}", f"property list {count_type} int vertex_indices"]
    stored = {} if polygons.rest is None else _columns("wx wy wz", polygons.rest)
    _write(path, _columns("x y z", polygons.vertices) | stored, {}, header, faces.tobytes())


def _write(
    path: PathLike,
    floats: Mapping[str, Array],
    uchars: Mapping[str, Array],
    face_header: Sequence[str] = (),
    faces: bytes = b"",
) -> None:
    table = np.empty(len(floats["x"]), [(name, "<f4") for name in floats] + [(name, "u1") for name in uchars])
    for name, values in {**floats, **uchars}.items():
        table[name] = values
    lines = ["ply", "format binary_little_endian 1.0", "comment PanoStage format 1", f"element vertex {len(table)}"]
    lines += [f"property float {name}" for name in floats] + [f"property uchar {name}" for name in uchars]
    with open(path, "wb") as file:
        file.write("\n".join([*lines, *face_header, "end_header", ""]).encode())
        file.write(table.data)
        file.write(faces)


def read_mesh(path: PathLike) -> Polygons:
    data = read_bytes(path)
    with blame(file=path):
        try:
            elements = _read_elements(data)
        except InputError:
            raise
        except (ValueError, IndexError, KeyError, OverflowError):
            raise InputError(_CUT_OFF) from None
        vertex, face = elements.get("vertex", {}), elements.get("face", {})
        corners, sizes = face.get("vertex_indices", face.get("vertex_index", (np.empty(0), None)))
        if not all(axis in vertex and vertex[axis][1] is None for axis in "xyz"):
            raise InputError("its vertices have no x, y and z")
        if sizes is None or not (sizes >= 3).any():
            raise InputError("it has no faces; a point cloud cannot be a surface")
        names = [name for name in ("wx", "wy", "wz") if name in vertex and vertex[name][1] is None]
        if len(names) not in (0, 3):
            raise InputError(f"its vertices have {' and '.join(names)}, but a stored place needs wx, wy and wz")
        with np.errstate(invalid="ignore"):
            vertices = np.stack([vertex[axis][0].astype(np.float64) for axis in (*"xyz", *names)], axis=1)
        corners, sizes = corners[np.repeat(sizes >= 3, sizes)], sizes[sizes >= 3]
        if not (np.abs(vertices) < 1e9).all():
            raise InputError("a vertex is not a finite position")
        if not ((corners >= 0) & (corners < len(vertices))).all():
            raise InputError("a face refers to a vertex that the file does not have")
        rest = vertices[:, 3:] if names else None
        return Polygons(vertices[:, :3], corners.astype(np.int32), sizes.astype(np.int32), rest)


def _read_elements(data: bytes) -> dict[str, dict[str, _Property]]:
    """Return each element's properties, by their names."""
    data = data.removeprefix(b"\xef\xbb\xbf")
    if not data.startswith(b"ply"):
        raise InputError("is not a PLY file")
    end = data.index(b"\n", data.index(b"\nend_header") + 1) + 1
    order = ""
    # Each element's name, count and properties.
    elements: list[tuple[str, int, list[tuple[str, str, str]]]] = []
    for words in map(str.split, data[:end].decode("latin-1").split("\n")):
        if words[:1] == ["format"]:
            order = _FORMATS[words[1]]
        elif words[:1] == ["element"]:
            elements.append((words[1], int(words[2]), []))
        elif words[:1] == ["property"]:
            length_type = _TYPES[words[2]] if words[1] == "list" else ""
            elements[-1][2].append((words[-1], _TYPES[words[-2]], length_type))
    # Text becomes binary doubles, so that one reader serves both.
    body = data[end:] if order else np.array(data[end:].split(), np.float64).tobytes()
    result = {}
    offset = 0
    for element, count, properties in elements:
        if not 0 <= count <= len(body):
            raise InputError(_CUT_OFF)
        layout = [
            (name, np.dtype(order + kind if order else "d"), np.dtype(order + size if order else "d") if size else None)
            for name, kind, size in properties
        ]
        result[element], offset = _read_rows(body, offset, count, layout)
    return result


def _read_rows(body: bytes, offset: int, count: int, layout: _Layout) -> tuple[dict[str, _Property], int]:
    """Read an element's rows, in runs whose lists have the same lengths. Also returns the offset after them."""
    values: dict[str, list[Array]] = {name: [np.empty(0, kind)] for name, kind, _ in layout}
    lengths: dict[str, list[Array]] = {name: [np.empty(0, np.intp)] for name, _, size in layout if size is not None}
    run = 1
    while count and layout:
        parts: list[tuple[str, np.dtype[np.generic], tuple[int, ...]]] = []
        for name, kind, size in layout:
            items = 1
            if size is not None:
                items = int(np.frombuffer(body, size, 1, offset + np.dtype(parts).itemsize)[0])
                parts.append((f"length of {name}", size, ()))
            parts.append((name, kind, (items,)))
        row = np.dtype(parts)
        rows = np.frombuffer(body, row, max(1, min(count, 4 * run, (len(body) - offset) // row.itemsize)), offset)
        for name in lengths:
            differs = rows[f"length of {name}"] != rows[f"length of {name}"][0]
            rows = rows[: int(differs.argmax())] if differs.any() else rows
        for name, collected in values.items():
            collected.append(rows[name].ravel())
        for name, collected in lengths.items():
            collected.append(rows[f"length of {name}"].astype(np.intp))
        run = len(rows)
        count -= run
        offset += rows.nbytes
    sizes = {name: np.concatenate(collected) for name, collected in lengths.items()}
    return {name: (np.concatenate(collected), sizes.get(name)) for name, collected in values.items()}, offset
