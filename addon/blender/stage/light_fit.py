"""A stage's light fit, which is stored on its empty and made again only when it no longer holds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

from ...core.errors import InputError
from ...core.job.tour import MAX_PANORAMAS
from ...core.light_fit.fit import fit_light
from ...core.light_fit.packing import pack_fit, unpack_fit
from ...core.light_fit.result import LightFit, Origin
from ...core.stage.depth_scan import DepthScan
from ...core.steps import Steps
from ..common.keys import LIGHT_FIT
from .measure import StageGeometry
from .model import Stage
from .shading.bake_shading import bake_shading

_unpacked = lru_cache(maxsize=MAX_PANORAMAS + 1)(unpack_fit)


def _key(index: int) -> str:
    return f"data {index + 1}" if index else "data"


def stored_fit(stage: Stage, index: int = 0) -> LightFit | None:
    """Return the last build's fit for the panorama of that index, if it had one."""
    data = stage.root.get(LIGHT_FIT, {}).get(_key(index))
    return _unpacked(data) if data else None


def as_stored(fit: LightFit) -> LightFit | None:
    """Return a fit as it will be stored, so that a rebuild gives the very same light."""
    return _unpacked(pack_fit(fit))


def holding_fit(stage: Stage, scan: DepthScan) -> LightFit | None:
    """Return the stored fit, if no more than a small edit lies between it and the scan."""
    stored = stored_fit(stage)
    return stored if stored and stored.origin.is_near(Origin.of(scan, stage.job.lights)) else None


def restored(geometry: StageGeometry, fit: LightFit) -> StageGeometry:
    """Return the geometry with the light that clipping took from its panorama."""
    scan, rgb = fit.restored(geometry.scan, geometry.rgb)
    return replace(geometry, scan=scan, rgb=rgb)


def store_fits(stage: Stage, fits: Sequence[LightFit | None]) -> None:
    """Store each panorama's fit."""
    if not any(fits):
        stage.root.pop(LIGHT_FIT, None)
    elif any(fit is not stored_fit(stage, index) for index, fit in enumerate([*fits, None])):
        # In a group, the Custom Properties panel does not try to show it.
        stage.root[LIGHT_FIT] = {_key(index): pack_fit(fit) for index, fit in enumerate(fits) if fit}


def fit_stage(stage: Stage, geometry: StageGeometry, refit: bool) -> Steps[LightFit | None]:
    """Return the stored fit if it still holds and `refit` is not set, or else a new one. Changes nothing."""
    lights, scan = stage.job.lights, geometry.scan
    if lights.hidden_sun and lights.hidden_sun.window == lights.hidden_sun.patch:
        raise InputError("the window's corner and the patch's are in the same place", field="lights.hidden_sun")
    if not (lights.fit or lights.hidden_sun):
        return None
    if not refit and (stored := holding_fit(stage, scan)):
        return stored
    return as_stored((yield from fit_light(scan, geometry.rgb, lights, partial(bake_shading, stage))))
