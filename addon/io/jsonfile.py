"""JSON files as people save them, and the paths inside them."""

import json
import os
import unicodedata
from pathlib import Path
from typing import Any

from ..core.errors import InputError, blame
from .files import PathLike, absolute, read_bytes

MAX_JSON_BYTES = 64 << 20


def read_json(path: PathLike) -> Any:
    data = read_bytes(path, MAX_JSON_BYTES + 1)
    with blame(file=path):
        try:
            text = data.decode(json.detect_encoding(data))
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError("is not UTF-8 or UTF-16 text; save the JSON as UTF-8", field=f"line {line}") from None
        if len(data) > MAX_JSON_BYTES:
            raise InputError(f"is larger than the limit of {MAX_JSON_BYTES >> 20} MB for JSON")
        return parse_json(text)


def parse_json(text: str) -> Any:
    try:
        return json.loads(text.replace("\r\n", "\n").replace("\r", "\n"), object_pairs_hook=_each_key_once)
    except json.JSONDecodeError as error:
        position = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"broken JSON: {error.msg}{_hint(error)}", field=position) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("broken JSON: it is nested too deeply, or a number is too long") from None


def _hint(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if "escape" in error.msg:
        return "; write a path's \\ as / or \\\\"
    if after.startswith(("//", "/*", "#", "```")):
        return "; JSON has no comments or code fences"
    if after.startswith(("'", "“")):
        return '; text needs plain "double quotes"'
    return "; remove the comma before it" if before.endswith(",") and after.startswith(("}", "]")) else ""


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError("this key is given twice in one object", field=key)
        result[key] = value
    return result


def write_json(path: PathLike, data: object) -> None:
    Path(path).write_text(_layout(data, "") + "\n", encoding="utf-8", errors="backslashreplace")


def _layout(data: object, indent: str) -> str:
    """Format indented JSON in which a point, or any other short list, stays on one line."""
    line = json.dumps(data, ensure_ascii=False, allow_nan=False)
    inner = indent + "  "
    if isinstance(data, dict) and data and (len(line) > 100 or not indent):
        items = (f"{inner}{json.dumps(key)}: {_layout(value, inner)}" for key, value in data.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(data, list | tuple) and len(line) > 100:
        return "[\n" + ",\n".join(inner + _layout(value, inner) for value in data) + f"\n{indent}]"
    return line


def resolve(written: str, folder: PathLike) -> Path:
    """Return the file that a path in a JSON file means, given that file's folder.

    It may use Windows' backslashes, Blender's leading // or the other Unicode form of its accents.
    """
    slashed = written.replace("\\", "/")
    if written.startswith("//") and not os.path.exists(written):
        slashed = slashed[2:]
    spellings = (written, slashed, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD")))
    candidates = [absolute(os.path.join(folder, spelling)) for spelling in spellings]
    return next((path for path in candidates if os.path.exists(path)), candidates[1])


def relative(path: PathLike, folder: PathLike) -> str:
    """Return `path` as a JSON file in `folder` should hold it."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another drive.
        return Path(path).as_posix()
