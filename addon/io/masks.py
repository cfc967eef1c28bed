"""Each layer's selection as a PNG."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.sphere.resample import nearest_resize
from .files import Outputs
from .jsonfile import read_json
from .png import write_png

_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]|^[. ]+|[. ]+$')
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def file_stems(names: Iterable[str]) -> list[str]:
    """For each name, one that is a plain file name on every system, and differs from the others in more than case."""
    stems: dict[str, str] = {}
    for name in names:
        wanted = _UNSAFE.sub("_", name.encode()[:200].decode(errors="ignore"))
        stem = wanted = "_" * bool(_WINDOWS_DEVICES.fullmatch(wanted)) + wanted
        number = 1
        while (key := unicodedata.normalize("NFC", stem).casefold()) in stems:
            number += 1
            stem = f"{wanted} {number}"
        stems[key] = stem
    return list(stems.values())


def mask_files(names: Sequence[str]) -> dict[str, str]:
    """Each layer's mask, relative to the output folder."""
    return {name: f"masks/{stem}.png" for name, stem in zip(names, file_stems(names), strict=True)}


def write_masks(
    outputs: Outputs, folder: Path, names: Sequence[str], owner: Array | None, size: tuple[int, int]
) -> None:
    """At (height, width) `size`. The masks that the folder's earlier report lists are removed with the commit."""
    with suppress(InputError, LookupError, TypeError, AttributeError, UnicodeError):
        for earlier in mask_files(list(read_json(folder / "report.json")["masks"])).values():
            outputs.remove(folder / earlier)
    if owner is not None:
        for index, file in enumerate(mask_files(names).values()):
            write_png(outputs.path(folder / file), nearest_resize((owner == index) * np.uint8(255), *size))
