"""Building a folder of stages from many panoramas."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.job.schema import LoadOptions
from ...core.room_detection.detect import DetectionOptions
from ...core.steps import Step, Steps, within
from ...io import library
from ...io.files import writing
from ...io.library import Entry, Library
from ...io.png import write_png
from ...io.results import Report
from ..common.data import reason
from .build import build_panorama_steps
from .contact_sheet import contact_sheet

AfterEach = Callable[[Entry, Path], None]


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
    panoramas = library.panoramas_among(sources, folder)
    if not panoramas:
        raise InputError("holds no OpenEXR, Radiance, JPEG, PNG, TIFF or WebP picture", file=", ".join(sources))
    entries = library.with_entries_for(panoramas, library.read_record(folder))
    library.write_record(folder, entries.values())
    fraction = 0.98 / len(panoramas)
    for index, path in enumerate(panoramas):
        entry = entries[path]
        title = f"{index + 1}/{len(panoramas)} {entry.name}"
        yield Step(index * fraction, title)
        inputs = library.digest(path, [options.camera_height, options.setting, level, load.to_json()])
        if not force and entry.is_done(inputs, folder):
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
        write_png(outputs.path(folder / library.CONTACT_SHEET), contact_sheet(Library(folder, list(entries.values()))))
    return Library(folder, [entries[path] for path in panoramas])


def _outcome(entry: Entry, inputs: str, steps: Steps[Report]) -> Steps[Entry]:
    """Run one build, and return its entry as built or failed."""
    try:
        return entry.built(inputs, (yield from steps))
    except InputError as error:
        message = " ".join(str(error).splitlines())
    except (MemoryError, RuntimeError) as error:
        message = f"{entry.panorama}: {reason(RuntimeError(error)) or 'out of memory'}"
    return replace(entry, state="failed", error=message)
