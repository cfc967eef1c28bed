"""The data files of a built stage."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.geometry.calibration import CalibrationFit
from ..core.sphere.resample import rotate
from ..core.stage.depth_scan import DepthScan
from ..core.stage.finding import Finding
from .exr import write_exr
from .files import PathLike
from .masks import mask_files

RESULTS_VERSION = 1


@dataclass(frozen=True, eq=False)
class Report:
    """What a build found. `room` is the (n, 2) outline of the floor and the height, in metres."""

    fit: CalibrationFit
    mode: str
    lamps: int
    suns: int
    room: tuple[Array, float] | None = None
    warnings: list[str] = field(default_factory=list)
    changed_settings: list[str] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    # For an automatic stage: what was found, and a digest of the `job.json` that was written for it.
    finding: Finding | None = None
    job_digest: str = ""

    def with_finding(self, finding: Finding, job_digest: str = "") -> "Report":
        return replace(self, warnings=finding.warnings + self.warnings, finding=finding, job_digest=job_digest)

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "version": RESULTS_VERSION,
            "camera_height": self.fit.pose.camera_height,
            "world_from_panorama": self.fit.pose.world_from_panorama.tolist(),
            "warnings": self.warnings,
            "changed_settings": self.changed_settings,
            "lights": {"mode": self.mode, "lamps": self.lamps, "suns": self.suns},
        }
        if self.fit.sides:
            data["calibration"] = {
                "skew_degrees": self.fit.skew_degrees,
                "residual_degrees": self.fit.residual_degrees,
                "tilt_degrees": self.fit.pose.tilt_degrees,
                "sides": list(self.fit.sides),
            }
        if found := self.finding:
            data |= {"confidence": round(found.confidence, 3), "setting": found.setting, "level_from": found.level_from}
        if self.job_digest:
            data["job_digest"] = self.job_digest
        if self.layers:
            data["masks"] = mask_files(self.layers)
        if self.room:
            data["room"] = {"outline": self.room[0].round(6).tolist(), "height": round(self.room[1], 6)}
        return data


def write_light_depth(path: PathLike, panorama: Array, survey: DepthScan, level: bool = False) -> None:
    """R, G, B and Z on the panorama's own grid or, with `level`, on a grid of that size in the stage's frame."""
    if level:
        panorama = rotate(panorama, survey.pose.world_from_panorama)
        survey = survey.levelled(panorama)
    pose, depth = survey.pose, survey.depth if panorama.shape == survey.rgb.shape else survey.scan(*panorama.shape[:2])
    header = {
        "world_from_panorama": np.ascontiguousarray(pose.world_from_panorama, np.float64),
        "camera_height": float(pose.camera_height),
        "panostage_version": RESULTS_VERSION,
    }
    write_exr(path, panorama, {"Z": depth.distance}, header)
