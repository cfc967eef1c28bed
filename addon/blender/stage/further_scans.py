"""Measuring a tour's further panoramas on the stage's shell, one at a time, and fitting the light of each."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Image
from ...core.job.lights import Lights
from ...core.light_fit.fit import fit_light
from ...core.light_fit.result import LightFit, Origin
from ...core.sphere.resample import resize
from ...core.stage.depth_scan import DepthScan, scan_stage
from ...core.steps import Step, Steps, within
from ...io.exr import exr_bytes
from .further_images import read_further, set_restored, working_copy
from .light_fit import as_stored, stored_fit
from .model import Stage
from .shading.bake_shading import bake_shading


@dataclass(frozen=True, eq=False)
class FurtherScan:
    """A further panorama's `scan`, in the first's exposure, and its light `fit`, in its own.

    `restored` is an EXR file of the whole panorama with the light that clipping took from it.
    """

    scan: DepthScan
    fit: LightFit | None
    gain: tuple[float, ...]
    restored: bytes | None = None

    @property
    def matched_fit(self) -> LightFit | None:
        """The fit in the first's exposure."""
        if (fit := self.fit) is None:
            return None
        sun = fit.hidden_sun and replace(fit.hidden_sun, irradiance=fit.hidden_sun.irradiance * self.gain)
        return replace(fit, hidden_sun=sun, regions=replace(fit.regions, ceiling=fit.regions.ceiling * max(self.gain)))


def _lights_of(stage: Stage) -> Lights:
    """Return the job's lights without the marks, which are points of the first panorama."""
    return replace(stage.job.lights, sources=(), hidden_sun=None)


def _unfitted(stage: Stage, first: DepthScan, index: int) -> tuple[DepthScan, Image, LightFit | None]:
    """Return a panorama's scan on the first's grid, its working copy, and its stored fit if that holds."""
    rgb = working_copy(stage, index)
    scan = scan_stage(resize(rgb, *first.rgb.shape[:2]), first.shell, stage.poses[index], width=first.rgb.shape[1])
    stored = stored_fit(stage, index)
    return scan, rgb, stored if stored and stored.origin.is_near(Origin.of(scan, _lights_of(stage))) else None


def _matched(stage: Stage, index: int, scan: DepthScan, rgb: Image, fit: LightFit | None) -> FurtherScan:
    gain = stage.job.further_panoramas[index - 1].gain
    small = resize(fit.restored(scan, rgb)[1], *scan.rgb.shape[:2]) if fit and fit.is_clipped else scan.rgb
    return FurtherScan(replace(scan, rgb=small * np.array(gain, np.float32)), fit, gain)


def scan_further(stage: Stage, first: DepthScan) -> list[FurtherScan]:
    """Scan the further panoramas, with those of their stored fits that hold. Changes nothing."""
    return [_matched(stage, index, *_unfitted(stage, first, index)) for index in range(1, len(stage.poses))]


def whole_picture(stage: Stage, index: int, first: DepthScan) -> tuple[DepthScan, Image]:
    """Return a further panorama's scan, and its full-size picture in the first's exposure."""
    scan, _, fit = _unfitted(stage, first, index)
    rgb = read_further(stage, index).rgb
    rgb = fit.restored(scan, rgb)[1] if fit else rgb
    rgb *= np.array(stage.job.further_panoramas[index - 1].gain, np.float32)
    return replace(scan, rgb=resize(rgb, *scan.rgb.shape[:2])), rgb


def fit_further(stage: Stage, first: DepthScan, refit: bool) -> Steps[list[FurtherScan]]:
    """Scan the further panoramas, and fit the light of each whose stored fit does not hold. Changes nothing."""
    lights, count, scans = _lights_of(stage), len(stage.poses), []
    for index in range(1, count):
        start, end, prefix = (index - 1) / (count - 1), index / (count - 1), f"Panorama {index + 1}: "
        yield Step(start, f"{prefix}Measuring depth")
        scan, rgb, fit = _unfitted(stage, first, index)
        if not lights.fit:
            fit = None
        elif refit or fit is None:
            fit = as_stored(
                (yield from within(start, end, fit_light(scan, rgb, lights, partial(bake_shading, stage)), prefix))
            )
        further = _matched(stage, index, scan, rgb, fit)
        if fit and fit.is_clipped:
            yield Step(end, f"{prefix}Restoring clipped light")
            further = replace(further, restored=exr_bytes(fit.restored(scan, read_further(stage, index).rgb)[1]))
        scans.append(further)
    return scans


def show_restored(stage: Stage, scans: list[FurtherScan]) -> None:
    for index, further in enumerate(scans, 1):
        set_restored(stage, index, further.restored)
