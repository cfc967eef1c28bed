"""The gains that a light tool puts on a stage's lamps. They are ordinary lamp edits, on top of the user's own."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.job.changes import with_source_edits
from ...core.job.lights import SourceEdit
from ...core.lighting.sources import match_edits
from ..common.keys import ENERGY, LAMP_GAINS
from .lamps.edits import list_lamps, stored_source_map
from .model import Stage
from .shading.update import update_shaders
from .sync import accept_lamp_edits, anchor_lamp_edits

# A gain is divided out again when the user has edited the lamp since, so it is never 0.
LEAST_GAIN = 0.02


def _entries(stage: Stage) -> list[dict[str, Any]]:
    """Return for each lamp its `point`, the user's `own` gain and the gains of the `tools`."""
    lamps = list_lamps(stage)
    stored = {tuple(entry["point"]): entry for entry in json.loads(stage.root.get(LAMP_GAINS, "{}")).get("lamps", ())}
    anchors = [lamp.edit.point for lamp in lamps]
    # A rebuild moves the anchors a little.
    source_map = None if stored.keys() <= set(anchors) else stored_source_map(stage)
    matches = match_edits([SourceEdit(point) for point in stored], anchors, source_map)
    entries = []
    for index, lamp in enumerate(lamps):
        old: dict[str, Any] = stored[matches[index].point] if index in matches else {"own": lamp.edit.gain, "tools": {}}
        factor = math.prod(old["tools"].values())
        own = old["own"] if math.isclose(old["own"] * factor, lamp.edit.gain) else lamp.edit.gain / factor
        entries.append({"point": lamp.edit.point, "own": own, "tools": dict(old["tools"])})
    return entries


def gains_of(stage: Stage, tool: str) -> Array:
    """Return the tool's gain on each of `list_lamps`."""
    return np.array([entry["tools"].get(tool, 1.0) for entry in _entries(stage)])


def has_gains(stage: Stage, tool: str) -> bool:
    return tool in json.loads(stage.root.get(LAMP_GAINS, "{}")).get("tools", ())


def set_gains(stage: Stage, tool: str, gains: Sequence[float] | Array | None) -> None:
    """Replace the tool's gains on `list_lamps`, or take them off. Only the first call makes a datablock."""
    if gains is None and not has_gains(stage, tool):
        return
    accept_lamp_edits(stage)
    anchor_lamp_edits(stage)
    entries = _entries(stage)
    for index, entry in enumerate(entries):
        entry["tools"].pop(tool, None)
        if gains is not None:
            entry["tools"][tool] = max(float(gains[index]), LEAST_GAIN)
    totals = [
        (entry["point"], {"gain": min(entry["own"] * math.prod(entry["tools"].values()), 1e6)}) for entry in entries
    ]
    stage.job = with_source_edits(stage.job, totals)
    tools = set(json.loads(stage.root.pop(LAMP_GAINS, "{}")).get("tools", ())) - {tool}
    if tools := tools if gains is None else tools | {tool}:
        stage.root[LAMP_GAINS] = json.dumps({"version": 1, "tools": sorted(tools), "lamps": entries})
    update_shaders(stage)


@contextmanager
def gains_set(stage: Stage, tool: str, gains: Array | None) -> Iterator[None]:
    """Run `set_gains` for the block."""
    before = gains_of(stage, tool) if has_gains(stage, tool) else None
    try:
        set_gains(stage, tool, gains)
        yield
    finally:
        set_gains(stage, tool, before)


def restore_after_undo(stage: Stage) -> None:
    """Set the lights and shaders from the job again, and keep the powers that the user has typed.

    Of what a timer changed, an undo takes back only the datablocks that also differ between its steps.
    """
    lights = [light.data for lamp in list_lamps(stage) for light in lamp.lights]
    typed = {light: light.energy / light[ENERGY] for light in lights if light.get(ENERGY)}
    update_shaders(stage)
    for light, ratio in typed.items():
        light.energy *= ratio


def gain_notes(stage: Stage, tool: str) -> list[str]:
    """Return a line that names the lamps whose gain the tool changed, if there are any."""
    pairs = zip(list_lamps(stage), gains_of(stage, tool), strict=True)
    changed = [f'"{lamp.name}" {gain:.2g}' for lamp, gain in pairs if abs(gain - 1) > 0.01]
    more = f", and {len(changed) - 6} more" if len(changed) > 6 else ""
    return [f"Gave the stage's lamps these gains: {', '.join(changed[:6])}{more}."] if changed else []
