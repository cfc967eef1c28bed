"""A light fit's stored form: a NumPy archive of its maps, with the rest as JSON in the entry "fit"."""

import io
import json
from dataclasses import asdict
from zipfile import BadZipFile

import numpy as np

from ..job.roles import SurfaceRole
from ..lighting.regions import FittedRegion, FittedRegions
from ..stage.hidden_sun import FittedSun, SunView
from .clipped_sun import ClippedSun
from .result import LightFit, Origin

FIT_VERSION = 1


def pack_fit(fit: LightFit) -> bytes:
    regions, sun = fit.regions, fit.hidden_sun
    arrays = {"distance": fit.origin.distance, "labels": regions.labels, "glowing": regions.glowing}
    arrays |= {f"pattern {index}": each.pattern for index, each in enumerate(regions.items) if each.pattern is not None}
    if sun:
        arrays |= {
            "sun": np.stack([sun.view.direction, sun.irradiance]),
            "corner": sun.view.corner,
            "size": sun.view.size,
        }
        arrays |= {"mask": np.rint(255 * sun.mask).astype(np.uint8), "start": sun.start.astype(np.float16)}
        arrays |= {"under": sun.under, "patches": sun.patches}
    if fit.clipped_sun:
        arrays["clipped sun"] = np.stack([fit.clipped_sun.direction, fit.clipped_sun.irradiance])
    rest = {
        "version": FIT_VERSION,
        "digest": fit.origin.digest,
        "regions": [(region.kind, region.gain) for region in regions.items],
        "ceiling": regions.ceiling,
        "is_clipped": fit.is_clipped,
        "floor": fit.floor and asdict(fit.floor),
        "explained": fit.explained,
        "warnings": fit.warnings,
    }
    file = io.BytesIO()
    np.savez_compressed(file, fit=json.dumps(rest), **arrays)
    return file.getvalue()


def unpack_fit(data: bytes) -> LightFit | None:
    """Return the fit, or None if it is damaged or of another version. It can then be made again."""
    try:
        arrays = dict(np.load(io.BytesIO(data)))
        rest = json.loads(str(arrays["fit"]))
    except (ValueError, KeyError, EOFError, OSError, BadZipFile):
        return None
    if rest["version"] != FIT_VERSION:
        return None
    items = (
        FittedRegion(kind, tuple(gain), arrays.get(f"pattern {index}"))
        for index, (kind, gain) in enumerate(rest["regions"])
    )
    sun = None
    if "sun" in arrays:
        (direction, irradiance), mask = arrays["sun"], arrays["mask"] / np.float32(255)
        view = SunView(direction, arrays["corner"], arrays["size"], mask.shape)
        sun = FittedSun(view, mask, arrays["under"], arrays["start"].astype(np.float32), irradiance, arrays["patches"])
    return LightFit(
        Origin(rest["digest"], arrays["distance"]),
        FittedRegions(arrays["labels"], tuple(items), arrays["glowing"], rest["ceiling"]),
        rest["is_clipped"],
        sun,
        ClippedSun(*arrays["clipped sun"]) if "clipped sun" in arrays else None,
        rest["floor"] and SurfaceRole(**rest["floor"]),
        rest["explained"] and tuple(rest["explained"]),
        rest["warnings"],
    )
