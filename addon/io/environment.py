"""Writing an environment for other programs: as OpenEXR or Radiance, and as a lat-long map or a cube map."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Image
from ..core.sphere.cube import CROSS, OPENGL, to_faces
from ..core.validate import Fields, choice
from .choices import MAP_LAYOUTS, MapLayout
from .cube_folder import FACE_NAMES
from .exr import write_exr
from .files import check_suffix
from .outputs import Outputs
from .radiance import write_radiance

MAP_SUFFIXES = (".exr", ".hdr")


@dataclass(frozen=True)
class MapFile:
    """Where and how to write an environment. The suffix gives the format."""

    path: Path
    layout: MapLayout = "latlong"

    def __post_init__(self) -> None:
        check_suffix(self.path, *MAP_SUFFIXES)
        Fields({"layout": self.layout}).need("layout", choice(MAP_LAYOUTS))

    @property
    def paths(self) -> list[Path]:
        """Its file, or those of its faces in OpenGL's order, such as sky_px.hdr for sky.hdr."""
        if self.layout != "faces":
            return [self.path]
        return [self.path.with_stem(f"{self.path.stem}_{name}") for name in FACE_NAMES]

    def claim(self, outputs: Outputs) -> list[Path]:
        """Name its files among the outputs, which finds one that cannot be written before any long work."""
        return [outputs.path(path) for path in self.paths]

    def write(self, outputs: Outputs, latlong: Image, header: Mapping[str, Any] | None = None) -> None:
        """Write a linear Rec. 709 lat-long map. Only an EXR takes the `header`."""
        for path, picture in zip(self.claim(outputs), _pictures(latlong, self.layout), strict=True):
            if self.path.suffix.lower() == ".hdr":
                write_radiance(path, picture)
            else:
                write_exr(path, picture, header=header)


def _pictures(latlong: Image, layout: MapLayout) -> list[Image]:
    if layout == "latlong":
        return [latlong]
    faces = to_faces(latlong, max(latlong.shape[1] // 4, 1))
    if layout == "cross":
        cells = [faces.get(name, np.zeros_like(faces["up"])) for name in CROSS.split()]
        return [np.vstack([np.hstack(cells[start : start + 4]) for start in (0, 4, 8)])]
    in_order = [faces[name] for name in OPENGL.split()]
    return in_order if layout == "faces" else [np.hstack(in_order)]
