"""Each layer's selection as a PNG."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.sphere.resample import nearest_resize
from .files import Outputs, file_stems
from .jsonfile import read_json
from .png import write_png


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
