"""Automatic stages for many panoramas at once."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..addon.blender.contact_sheet import contact_sheet
from ..addon.blender.data import local_path, reason
from ..addon.core.automatic.finding import Request
from ..addon.core.errors import InputError
from ..addon.core.stage.job import Reading
from ..addon.core.steps import Progress, Step, Steps, run, within
from ..addon.io.files import PathLike, writing
from ..addon.io.library import (
    CONTACT_SHEET,
    Entry,
    digest,
    panoramas_among,
    read_record,
    with_entries_for,
    write_record,
)
from ..addon.io.library import Library as Library
from ..addon.io.png import write_png
from ..addon.io.results import Report
from .building import build_panorama_steps
from .opening import path_of

__all__ = ["Library", "build_library", "build_library_steps"]

# Takes a panorama's entry and its folder, once it is built, skipped or has failed.
AfterEach = Callable[[Entry, Path], None]


def build_library(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    camera_height: float | None = None,
    setting: str | None = None,
    force: bool = False,
    level: bool = False,
    projection: str | None = None,
    boost: float | None = None,
    layer: str | None = None,
    after_each: AfterEach | None = None,
    progress: Progress | None = None,
) -> Library:
    """`build` each panorama, and each picture in each folder, into a folder of its own under `output`.

    A bad file is listed in the result's `errors`, and stops nothing. One that is built already, from the same bytes
    and options, is skipped unless `force`. Also writes `library.json` and `contact_sheet.png`.
    """
    options: dict[str, Any] = {"camera_height": camera_height, "setting": setting, "force": force, "level": level}
    reading: dict[str, Any] = {"projection": projection, "boost": boost, "layer": layer}
    return run(build_library_steps(sources, output, after_each=after_each, **options, **reading), progress)


def build_library_steps(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    camera_height: float | None = None,
    setting: str | None = None,
    force: bool = False,
    level: bool = False,
    after_each: AfterEach | None = None,
    **reading: Any,
) -> Steps[Library]:
    """`build_library` in steps. Closing it keeps the stages that are finished."""
    request, how, folder = Request.checked(camera_height, setting), Reading().changed(**reading), local_path(output)
    given = [path_of(each) for each in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    panoramas = panoramas_among(given, folder)
    if not panoramas:
        raise InputError("holds no OpenEXR, Radiance, JPEG, PNG, TIFF or WebP picture", file=", ".join(given))
    entries = with_entries_for(panoramas, read_record(folder))
    write_record(folder, entries.values())
    options, share = [request.camera_height, request.setting, level, how.to_json()], 0.98 / len(panoramas)
    for index, path in enumerate(panoramas):
        entry = entries[path]
        title = f"{index + 1}/{len(panoramas)} {entry.name}"
        yield Step(index * share, title)
        inputs = digest(path, options)
        if not force and entry.is_done(inputs, folder):
            entries[path] = replace(entry, state="skipped", error="")
        else:
            steps = _build(entry, inputs, build_panorama_steps(path, folder / entry.name, request, how, level=level))
            entries[path] = yield from within(index * share, (index + 1) * share, steps, f"{title}: ")
            write_record(folder, entries.values())
        if after_each:
            after_each(entries[path], folder / entry.name)
    yield Step(0.98, "Drawing the contact sheet")
    write_record(folder, entries.values())
    with writing() as outputs:
        write_png(outputs.path(folder / CONTACT_SHEET), contact_sheet(Library(folder, list(entries.values()))))
    return Library(folder, [entries[path] for path in panoramas])


def _build(entry: Entry, inputs: str, steps: Steps[Report]) -> Steps[Entry]:
    try:
        report = yield from steps
    except InputError as error:
        return replace(entry, state="failed", error=" ".join(str(error).splitlines()))
    except (MemoryError, RuntimeError) as error:
        return replace(
            entry, state="failed", error=f"{entry.panorama}: {reason(RuntimeError(error)) or 'out of memory'}"
        )
    return entry.built(inputs, report)
