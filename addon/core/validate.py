"""Checked reading of JSON values and arguments, with messages that name the field.

A reader is a function that returns a value in its checked form, or raises an InputError.
"""

import difflib
import json
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np
import numpy.typing as npt

from .arrays import Array, Image
from .errors import InputError, blame

T = TypeVar("T")
Word = TypeVar("Word", bound=str)
Point = tuple[float, float]

MAX_LENGTH = 100_000.0


def shown(value: object) -> str:
    """Format a value as the user wrote it, cut to fit a one-line message."""
    written = json.dumps(value, ensure_ascii=False, default=str)
    return written if len(written) <= 60 else written[:57] + "..."


def _suggest(word: object, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(str(word).strip().lower(), known, 1)
    return f'did you mean "{close[0]}"?' if close else "use " + ", ".join(f'"{option}"' for option in known)


def without_blanks(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value not in (None, (), "")}


def without_none(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


class Fields:
    """A JSON object whose keys must all be known. A null counts as left out."""

    def __init__(self, data: object, known: Sequence[str] | None = None) -> None:
        if not isinstance(data, Mapping):
            raise InputError(f"expected an object {{...}}, found {shown(data)}")
        self._data: Mapping[str, Any] = data
        if known is not None:
            self.allow(known)

    def allow(self, known: Sequence[str], owner: str = "") -> None:
        for key in self._data:
            if key not in known and (not owner or key in self):
                where = f" for {owner}" if owner else ""
                raise InputError(f"unknown key{where}; {_suggest(key, known)}", field=shown(key).strip('"'))

    def kind(self, keys_by_type: Mapping[Word, Sequence[str]], common: Sequence[str] = ()) -> Word:
        """Read the key "type", and refuse any key that is not known for that type."""
        if "type" not in self:
            self.allow(sorted({"type", *common}.union(*keys_by_type.values())))
        kind = self.need("type", choice(keys_by_type))
        self.allow(("type", *common, *keys_by_type[kind]), f"a {kind}")
        return kind

    def __contains__(self, key: str) -> bool:
        return self._data.get(key) is not None

    def one_of(self, keys: Sequence[Word]) -> Word | None:
        """Return the one of the keys that is given, if any is. Two are an error."""
        given = [key for key in keys if key in self]
        if len(given) > 1:
            raise InputError(f'give either "{given[0]}" or "{given[1]}", not both', field=given[1])
        return given[0] if given else None

    def need(self, key: str, read: Callable[[Any], T]) -> T:
        with blame(field=key):
            if key not in self:
                raise InputError("this key is required")
            return read(self._data[key])

    def get(self, key: str, read: Callable[[Any], T], default: T) -> T:
        return self.need(key, read) if key in self else default

    def each(self, key: str, read: Callable[[Any], T], most: int) -> tuple[T, ...]:
        """Read the items of a list that may be left out. Errors give an item's index or, for a layer, its name."""
        items = []
        given: list[Any] = self.get(key, lambda value: listing(value, most), [])
        for index, item in enumerate(given):
            name = item.get("name") if key == "layers" and isinstance(item, Mapping) else None
            with blame(field=f"{key}[{shown(name) if isinstance(name, str) else index}]"):
                items.append(read(item))
        return tuple(items)

    def numbers(self, key: str, read: Callable[[Any], T], count: int) -> tuple[T, ...] | None:
        """Return a list of exactly `count` numbers, or None if it is left out."""
        if key not in self:
            return None
        items = self.each(key, read, count)
        if len(items) != count:
            raise InputError(f"needs {count} numbers", field=key)
        return items


def _plain(value: Any) -> Any:
    """Convert a NumPy array or scalar to Python's own types."""
    return value.tolist() if hasattr(value, "tolist") else value


def listing(value: Any, most: int) -> list[Any]:
    value = _plain(value)
    if not isinstance(value, list | tuple):
        raise InputError(f"expected a list [...], found {shown(value)}")
    if len(value) > most:
        raise InputError(f"has {len(value):,} items; the limit is {most:,}")
    return list(value)


def number(low: float, high: float) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        value = _plain(value)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"expected a number, found {shown(value)}")
        if not abs(value) < math.inf:
            raise InputError(f"expected a finite number, found {shown(value)}")
        if not low <= value <= high:
            raise InputError(f"must be from {low:g} to {high:g}, but is {shown(value)}")
        return float(value)

    return read


length = number(0.001, MAX_LENGTH)
level = number(-MAX_LENGTH, MAX_LENGTH)
real = number(-1e30, 1e30)


def colour(most: float) -> Callable[[Any], tuple[float, ...]]:
    def read(value: Any) -> tuple[float, ...]:
        if len(channels := listing(value, 3)) != 3:
            raise InputError(f"expected a colour [r, g, b], found {shown(value)}")
        return tuple(map(number(0, most), channels))

    return read


def whole_number(low: int, high: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        checked = number(low, high)(value)
        if not checked.is_integer():
            raise InputError(f"expected a whole number, found {shown(value)}")
        return int(checked)

    return read


def even_width(least: int, most: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        width = whole_number(least, most)(value)
        if width % 2:
            raise InputError(f"must be even, since the map is 2:1, but is {width}")
        return width

    return read


def numbers(count: int) -> Callable[[Any], tuple[float, ...]]:
    """Return a reader of a list of exactly `count` numbers, such as a row of a matrix."""

    def read(value: Any) -> tuple[float, ...]:
        items = listing(value, 16)
        if len(items) != count:
            raise InputError(f"expected {count} numbers, found {shown(value)}")
        return tuple(map(real, items))

    return read


def choice(options: Collection[Word]) -> Callable[[Any], Word]:
    def read(value: Any) -> Word:
        if not isinstance(value, str) or value not in options:
            raise InputError(f"{shown(value)} is not known; {_suggest(value, options)}")
        return cast(Word, value)

    return read


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, found {shown(value)}")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"expected some text in quotes, found {shown(value)}")
    if any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError(f"{value!a} holds a character that cannot be stored")
    return value


def point(value: Any) -> Point:
    """Read panorama coordinates [u, v]."""
    value = _plain(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"expected a point [u, v], found {shown(value)}")
    u, v = (number(-1e300, 1e300)(part) for part in value)
    if not (0 <= u <= 1 and 0 <= v <= 1):
        hint = "; these look like pixels: use u = x / width and v = 1 - y / height" if max(u, v) > 2 else ""
        raise InputError(f"{shown(value)} is outside the panorama, whose coordinates run from 0 to 1{hint}")
    return u, v


def points(least: int, most: int, each: Callable[[Any], Point] = point) -> Callable[[Any], tuple[Point, ...]]:
    def read(value: Any) -> tuple[Point, ...]:
        items = listing(value, int(1e9) if least == most else most)
        if not least <= len(items) <= most:
            wanted = f"exactly {least}" if least == most else f"at least {least}"
            raise InputError(f"needs {wanted} {'point' if least == 1 else 'points'}, but has {len(items)}")
        return tuple(map(each, items))

    return read


def format_version(newest: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        version = whole_number(1, 10**9)(value)
        if version > newest:
            raise InputError(f"format {version} is newer than this PanoStage reads (up to {newest}); update PanoStage")
        return version

    return read


def is_rotation(rows: npt.ArrayLike, tolerance: float) -> bool:
    """Tell whether a 3×3 matrix is orthonormal, within `tolerance`, and right-handed."""
    matrix = np.asarray(rows)
    return np.allclose(matrix @ matrix.T, np.eye(3), atol=tolerance) and np.linalg.det(matrix) >= 0


def panorama_array(rgb: npt.ArrayLike) -> Image:
    """Return the argument `rgb` as a float32 lat-long map, which must be from 1:1 to 8:1."""
    panorama = np.asarray(rgb, np.float32)
    shape = panorama.shape
    if len(shape) != 3 or shape[2] != 3 or not 2 <= shape[0] <= shape[1] <= 8 * shape[0]:
        raise InputError(f"expected a lat-long array of shape (height, width, 3), found {shape}", field="rgb")
    return panorama


def finite_rgb_array(rgb: npt.ArrayLike) -> Array:
    """Return the argument `rgb` as an array of any size and precision, which must be finite."""
    image = np.asarray(rgb)
    if image.ndim != 3 or image.shape[2] != 3 or not image.size:
        raise InputError(f"expected an array of shape (height, width, 3), found {image.shape}", field="rgb")
    if not np.isfinite(image).all():
        raise InputError("it holds NaN or infinite values", field="rgb")
    return image
