"""The previews of a library's stages on one page."""

from contextlib import suppress

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.tone import to_bytes
from ...core.sphere.resample import resize
from ...io.library import Entry, Library
from ..common.images import decode
from ..common.text import rasterise_text

_LINE, _GAP = 22, 8  # Pixels.
_ROWS_PER_COLUMN = 1.3
_PAPER, _BLANK = 0.1, 0.18
_PLAIN, _UNSURE, _FAILED = (0.9, 0.9, 0.9), (1.0, 0.75, 0.2), (1.0, 0.4, 0.35)


def contact_sheet(library: Library) -> Array:
    """Return the page as uint8 sRGB. Each preview's caption is amber if it is unsure, and red if it failed."""
    entries = library.entries
    columns = int(np.ceil(np.sqrt(len(entries) / _ROWS_PER_COLUMN)))
    rows = int(np.ceil(len(entries) / columns))
    width = 512 if len(entries) <= 100 else 256
    cell = np.array([width // 2 + 2 * _LINE + _GAP, width + _GAP])
    sheet = np.full((*(cell * (rows, columns) + _GAP), 3), 255 * _PAPER, np.uint8)
    texts = rasterise_text([line for entry in entries for line in (entry.name, entry.summary)], _LINE, width)
    for index, entry in enumerate(entries):
        ink = np.array(_FAILED if entry.error else _UNSURE if entry.is_unsure else _PLAIN)
        caption = _PAPER + np.vstack(texts[2 * index : 2 * index + 2])[..., None] * (ink - _PAPER)
        tile = to_bytes(np.vstack([_preview(library, entry, width), caption]))
        top, left = cell * divmod(index, columns) + _GAP
        sheet[top : top + len(tile), left : left + width] = tile
    return sheet


def _preview(library: Library, entry: Entry, width: int) -> Array:
    with suppress(InputError, RuntimeError):
        if not entry.error:
            return resize(decode(library.folder / entry.name / "preview.png"), width // 2, width)
    return np.full((width // 2, width, 3), _BLANK)
