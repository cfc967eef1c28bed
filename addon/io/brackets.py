"""Reading bracketed panoramas, and merging them."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from ..core import validate as read
from ..core.arrays import Array
from ..core.errors import InputError, blame
from ..core.image import brackets
from ..core.steps import Step, Steps
from .panorama import Panorama

MOST_BRACKETS = 16
SAMPLE_WIDTH = 512
# Both chosen. Exif data that is this factor from what the pictures show was copied from another picture.
MOST_EXIF_ERROR = 2.0
# With more than this fraction of the pixels in disagreement, something moved.
MOST_MOVED = 0.05


def merge_files(
    paths: Sequence[Path], load: Callable[[Path], Panorama], stops: Sequence[float] | None
) -> Steps[Panorama]:
    """Return the merged panorama, exposed as the middle one of the pictures."""
    if not 2 <= len(paths) <= MOST_BRACKETS:
        raise InputError(f"needs from 2 to {MOST_BRACKETS} pictures, but has {len(paths)}", field="sources")
    if stops is not None:
        with blame(field="stops"):
            stops = [read.number(-60, 60)(value) for value in read.listing(stops, MOST_BRACKETS)]
        if len(stops) != len(paths):
            raise InputError(f"needs one number for each of the {len(paths)} pictures", field="stops")
    samples, tagged, warnings, shape = [], [], [], None
    for index, path in enumerate(paths):
        yield Step(0.4 * index / len(paths), f"Reading {path.name}")
        panorama = load(path)
        if panorama.rgb.shape != (shape := shape or panorama.rgb.shape):
            sizes = f"{panorama.rgb.shape[1]}×{len(panorama.rgb)} pixels, and {paths[0].name} {shape[1]}×{shape[0]}"
            raise InputError(f"it has {sizes}; brackets must be of one size", file=path)
        if panorama.rgb.max() > 2:
            raise InputError("it has a high range already, so it is no bracket", file=path)
        step = 1 + shape[1] // SAMPLE_WIDTH
        samples.append(panorama.rgb[::step, ::step].reshape(-1, 3).copy())
        tagged.append(panorama.exposure)
        warnings += [warning for warning in panorama.warnings if "low-range" not in warning]

    order = brackets.order_of(samples)
    paths, samples = [paths[index] for index in order], [samples[index] for index in order]
    measured = list(accumulate(_steps_between(paths, samples), initial=0.0))
    known = [stops[index] for index in order] if stops else _plausible([tagged[index] for index in order], measured)
    if known and min(np.diff(known)) <= 0:
        raise InputError("a lighter picture must have a higher number; give them in the pictures' order", field="stops")
    response = brackets.solve_response(samples, known) if known else brackets.ASSUMED
    if not known:
        warnings.append(
            "The pictures do not tell their exposures, so those were measured, with their tones taken as sRGB."
        )
    exposures = known or measured
    if (moved := brackets.moved_fraction(samples, exposures, response)) > MOST_MOVED:
        warnings.append(f"The pictures disagree on {moved:.0%} of their pixels. They are not aligned; use a tripod.")

    merger, middle = brackets.Merger(response), exposures[len(paths) // 2]
    for index, (path, exposure) in enumerate(zip(paths, exposures, strict=True)):
        yield Step(0.4 + 0.6 * index / len(paths), f"Merging {path.name}")
        rgb = load(path).rgb
        if not index and (rgb.min(axis=-1) > brackets.BRIGHT[1]).any():
            warnings.append(
                f"{path.name}: even this darkest picture is clipped, so its lamps lose some of their light."
            )
        merger.add(rgb, exposure - middle, index == len(paths) - 1)
    return Panorama(merger.result(), tuple(warnings), tilt=panorama.tilt)


def _steps_between(paths: Sequence[Path], samples: list[Array]) -> list[float]:
    steps = []
    for (darker, lighter), pair in zip(pairwise(paths), pairwise(samples), strict=True):
        with blame(file=lighter, field=f"beside {darker.name}"):
            steps.append(brackets.stops_between(*pair))
    return steps


def _plausible(tagged: list[float | None], measured: list[float]) -> list[float] | None:
    """Return the stops of the Exif data, if all the pictures have them and they roughly match what was measured."""
    stops = [math.log2(exposure) for exposure in tagged if exposure]
    if len(stops) < len(tagged):
        return None
    ratios = np.diff(stops) / np.diff(measured)
    return stops if ((ratios > 1 / MOST_EXIF_ERROR) & (ratios < MOST_EXIF_ERROR)).all() else None
