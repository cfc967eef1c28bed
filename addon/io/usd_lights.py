"""Correcting the lights that Blender's USD exporter wrote, so that they mean what UsdLux says."""

import re
import zipfile
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

from .scratch import scratch_folder

# Blender writes a quarter of a sun's irradiance, and its radius as its angle. Its importer undoes both.
SUN_INTENSITY, SUN_ANGLE = 4.0, 2.0


def plain_name(name: str) -> str:
    """Return what is left of a name in every version's USD file."""
    return re.sub(r"[^A-Za-z0-9]", "", name)


def correct_lights(path: Path, temperatures: Container[float], unblocked: Mapping[str, Container[str]]) -> None:
    """Correct a file's suns, keep only those colour `temperatures`, and add shadow linking. It needs Pixar's `pxr`.

    `unblocked` has, for a light, the objects that cast no shadow from it; all by their `plain_name`.
    """
    from pxr import Usd, UsdUtils

    with scratch_folder() as folder:
        layer = path
        if path.suffix == ".usdz":
            with zipfile.ZipFile(path) as package:
                package.extractall(folder)
                layer = folder / package.namelist()[0]
        stage = Usd.Stage.Open(str(layer))
        _correct(stage, temperatures, unblocked)
        # A layer stays open while its stage lives, so it cannot be written in place on Windows.
        stage.GetRootLayer().Export(str(corrected := folder / f"corrected-{layer.name}"))
        del stage
        layer.write_bytes(corrected.read_bytes())
        if layer != path and not UsdUtils.CreateNewUsdzPackage(str(layer), str(path)):
            raise OSError("the USDZ package could not be made")


def _correct(stage: Any, temperatures: Container[float], unblocked: Mapping[str, Container[str]]) -> None:
    from pxr import UsdLux

    prims = list(stage.Traverse())
    for prim in (prim for prim in prims if prim.HasAPI(UsdLux.LightAPI)):
        light = UsdLux.LightAPI(prim)
        if prim.IsA(UsdLux.DistantLight):
            _multiply(light.GetIntensityAttr(), SUN_INTENSITY)
            _multiply(UsdLux.DistantLight(prim).GetAngleAttr(), SUN_ANGLE)
        # Blender 4.5 switches every light's temperature on.
        if light.GetEnableColorTemperatureAttr().Get() and light.GetColorTemperatureAttr().Get() not in temperatures:
            light.GetEnableColorTemperatureAttr().Set(False)
        if names := unblocked.get(plain_name(prim.GetParent().GetName())):
            excluded = [other.GetPath() for other in prims if plain_name(other.GetName()) in names]
            light.GetShadowLinkCollectionAPI().CreateExcludesRel().SetTargets(excluded)


def _multiply(attribute: Any, factor: float) -> None:
    for time in attribute.GetTimeSamples():
        attribute.Set(attribute.Get(time) * factor, time)
    attribute.Set(attribute.Get() * factor)
