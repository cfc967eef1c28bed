"""Building a folder of stages from many panoramas, with a contact sheet of their previews."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.image.colour import to_bytes
from ...core.job.reading import LoadOptions
from ...core.room_detection.detect import DetectionOptions
from ...core.sphere.resample import resize
from ...core.steps import Step, Steps, within
from ...io import library
from ...io.inputs import note_input
from ...io.library import Entry, Library
from ...io.outputs import writing
from ...io.png import write_png
from ...io.results import Report
from ..common.data import reason
from ..common.images import decode
from ..common.text import rasterise_text
from .auto_stage import build_panorama_steps

AfterEach = Callable[[Entry, Path], None]
# The contact sheet: a caption line's height and the gap in pixels, its shape, and its sRGB greys and inks.
_LINE, _GAP = 22, 8
_ROWS_PER_COLUMN = 1.3
_PAPER, _BLANK = 0.1, 0.18
_PLAIN, _UNSURE, _FAILED = (0.9, 0.9, 0.9), (1.0, 0.75, 0.2), (1.0, 0.4, 0.35)


def build_stage_library(
    sources: list[str],
    folder: Path,
    options: DetectionOptions,
    load: LoadOptions,
    level: bool,
    force: bool,
    after_each: AfterEach | None,
) -> Steps[Library]:
    """Build each panorama that is not done yet. The record is written after each, so a stopped run can go on."""
    panoramas = library.panoramas_among(sources, folder, load.projection)
    if not panoramas:
        raise InputError("holds no OpenEXR, Radiance, JPEG, PNG, TIFF, WebP or AVIF picture", file=", ".join(sources))
    for path in panoramas:
        note_input(path)
    entries = library.with_entries_for(panoramas, library.read_record(folder))
    library.write_record(folder, entries.values())
    # What is said of the model is said once, not for each panorama.
    warnings, options = list(options.warnings), replace(options, warnings=())
    lacks_model = options.parser is None and bool(warnings)
    keys = [options.camera_height, options.setting, level, load.to_json()]
    if options.scale and options.scale.ceiling_height:
        keys.append(options.scale.ceiling_height)
    own_keys, other_keys = ([*keys, "model"], keys) if options.parser else (keys, [*keys, "model"])
    kept = []
    fraction = 0.98 / len(panoramas)
    for index, path in enumerate(panoramas):
        entry = entries[path]
        title = f"{index + 1}/{len(panoramas)} {entry.name}"
        yield Step(index * fraction, title)
        inputs = library.digest(path, own_keys)
        is_done = not force and entry.is_done(inputs, folder)
        if not (force or is_done) and entry.is_done(library.digest(path, other_keys), folder):
            # It was built by the other method. Neither corrections nor the model's work give way unasked.
            is_done = lacks_model or not library.is_untouched(folder / entry.name)
            if is_done and not lacks_model:
                kept.append(entry.name)
        if is_done:
            entries[path] = replace(entry, state="skipped", error="")
        else:
            steps = _outcome(entry, inputs, build_panorama_steps(path, folder / entry.name, options, load, level=level))
            entries[path] = yield from within(index * fraction, (index + 1) * fraction, steps, f"{title}: ")
            library.write_record(folder, entries.values())
        if after_each:
            after_each(entries[path], folder / entry.name)
    yield Step(0.98, "Drawing the contact sheet")
    library.write_record(folder, entries.values())
    with writing() as outputs:
        write_png(outputs.path(folder / library.CONTACT_SHEET), _contact_sheet(folder, list(entries.values())))
    if kept:
        warnings.append(
            f"Built {'without' if options.parser else 'with'} the model, and kept because they may hold corrections: "
            f"{', '.join(kept)}. --force builds them again."
        )
    return Library(folder, [entries[path] for path in panoramas], warnings)


def _outcome(entry: Entry, inputs: str, steps: Steps[Report]) -> Steps[Entry]:
    """Run one build, and return its entry as built or failed."""
    try:
        return entry.built(inputs, (yield from steps))
    except InputError as error:
        message = " ".join(str(error).splitlines())
    except (MemoryError, RuntimeError) as error:
        message = f"{entry.panorama}: {reason(error) or 'out of memory'}"
    return replace(entry, state="failed", error=message)


def _contact_sheet(folder: Path, entries: list[Entry]) -> Array:
    """Draw the previews on one page of uint8 sRGB. A caption is amber if its stage is unsure, and red if it failed."""
    columns = int(np.ceil(np.sqrt(len(entries) / _ROWS_PER_COLUMN)))
    rows = int(np.ceil(len(entries) / columns))
    width = 512 if len(entries) <= 100 else 256
    cell = np.array([width // 2 + 2 * _LINE + _GAP, width + _GAP])
    sheet = np.full((*(cell * (rows, columns) + _GAP), 3), 255 * _PAPER, np.uint8)
    texts = rasterise_text([line for entry in entries for line in (entry.name, entry.summary)], _LINE, width)
    for index, entry in enumerate(entries):
        ink = np.array(_FAILED if entry.error else _UNSURE if entry.is_unsure else _PLAIN)
        caption = _PAPER + np.vstack(texts[2 * index : 2 * index + 2])[..., None] * (ink - _PAPER)
        tile = to_bytes(np.vstack([_preview(folder, entry, width), caption]))
        top, left = cell * divmod(index, columns) + _GAP
        sheet[top : top + len(tile), left : left + width] = tile
    return sheet


def _preview(folder: Path, entry: Entry, width: int) -> Array:
    with suppress(InputError, RuntimeError):
        if not entry.error:
            return resize(decode(folder / entry.name / "preview.png")[..., :3], width // 2, width)
    return np.full((width // 2, width, 3), _BLANK)
