"""The data files of a built stage: its report, its light-depth map and its layers' masks."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Image, Indices, Vectors
from ..core.geometry.calibration import CalibrationFit, Pose
from ..core.job.lights import WHITE, LightMode
from ..core.light_fit.result import FitSummary
from ..core.sphere.resample import nearest_resize, rotate
from ..core.stage.depth_scan import DepthScan
from ..core.stage.finding import Finding
from ..core.stage.scale import describe_scale
from .exr import write_exr
from .files import PathLike, file_stems
from .jsonfile import write_json
from .outputs import Outputs
from .png import write_png

RESULTS_VERSION = 1
REPORT_FILE = "report.json"


@dataclass(frozen=True, eq=False)
class PanoramaReport:
    """One of a stage's panoramas: its file, its pose, and the RGB `gain` that makes its colours match the first's."""

    panorama: str
    pose: Pose
    gain: tuple[float, ...] = WHITE

    @property
    def name(self) -> str:
        return Path(self.panorama).name

    @property
    def summary(self) -> str:
        """Where it was taken, and how much brighter than the first it was exposed."""
        x, y, z = self.pose.capture_point
        return f"{self.name}, at ({x:z.2f}, {y:z.2f}, {z:z.2f}) m and {-np.log2(np.mean(self.gain)):+z.1f} stops"

    def to_json(self) -> dict[str, Any]:
        position, rotation = self.pose.capture_point.tolist(), self.pose.world_from_panorama.tolist()
        return {"panorama": self.panorama, "position": position, "world_from_panorama": rotation, "gain": self.gain}


@dataclass(frozen=True, eq=False)
class Report:
    """What a build found. `room` is the (n, 2) outline of the floor and the height, in metres."""

    fit: CalibrationFit
    mode: LightMode
    lamps: int
    suns: int
    room: tuple[Vectors, float] | None = None
    warnings: list[str] = field(default_factory=list)
    changed_settings: list[str] = field(default_factory=list)
    layers: list[str] = field(default_factory=list)
    # For an automatic stage: what was found, and a digest of the `job.json` that was written for it.
    finding: Finding | None = None
    job_digest: str = ""
    light_fit: FitSummary | None = None
    panoramas: list[PanoramaReport] = field(default_factory=list)

    @property
    def scale_summary(self) -> str:
        """Where the scale comes from, and how large it makes the room."""
        return describe_scale(self.fit, self.room)

    def with_finding(self, finding: Finding, job_digest: str = "") -> "Report":
        """Return a copy that holds the finding of an automatic stage, with its warnings first."""
        return replace(self, warnings=finding.warnings + self.warnings, finding=finding, job_digest=job_digest)

    def to_json(self) -> dict[str, Any]:
        """Return the content of `report.json`."""
        data: dict[str, Any] = {
            "version": RESULTS_VERSION,
            "camera_height": self.fit.pose.camera_height,
            "scale_from": self.fit.scale_from,
            "world_from_panorama": self.fit.pose.world_from_panorama.tolist(),
            "panoramas": [each.to_json() for each in self.panoramas],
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
        if finding := self.finding:
            data["confidence"] = round(finding.confidence, 3)
            data |= {"setting": finding.setting, "level_from": finding.level_from}
        if self.light_fit:
            data["light_fit"] = asdict(self.light_fit)
        if self.job_digest:
            data["job_digest"] = self.job_digest
        if self.layers:
            data["masks"] = mask_files(self.layers)
        if self.room:
            data["room"] = {"outline": self.room[0].round(6).tolist(), "height": round(self.room[1], 6)}
        return data


def write_light_depth(path: PathLike, panorama: Image, scan: DepthScan, level: bool = False) -> None:
    """Write R, G, B and Z on the panorama's own grid or, with `level`, on one of that size in the stage's frame."""
    if level:
        panorama = rotate(panorama, scan.pose.world_from_panorama)
        scan = scan.levelled(panorama)
    depth = scan.depth if panorama.shape == scan.rgb.shape else scan.scan(*panorama.shape[:2])
    header = {
        "world_from_panorama": np.ascontiguousarray(scan.pose.world_from_panorama, np.float64),
        "camera_height": float(scan.pose.camera_height),
        **({"camera_foot": np.array(scan.pose.foot, np.float32)} if any(scan.pose.foot) else {}),
        "panostage_version": RESULTS_VERSION,
    }
    write_exr(path, panorama, {"Z": depth.distance}, header)


def mask_files(names: Sequence[str]) -> dict[str, str]:
    """Return the file of each layer's mask, relative to the output folder."""
    return {name: f"masks/{stem}.png" for name, stem in zip(names, file_stems(names), strict=True)}


def write_masks(
    outputs: Outputs, folder: Path, names: Sequence[str], layer_map: Indices | None, size: tuple[int, int]
) -> None:
    """Write each layer's mask as a PNG of (height, width) `size`. Untouched masks of earlier layers go."""
    if layer_map is not None:
        for index, file in enumerate(mask_files(names).values()):
            path = outputs.path(folder / file, part_of=folder / REPORT_FILE)
            write_png(path, nearest_resize((layer_map == index) * np.uint8(255), *size))


def write_report(outputs: Outputs, folder: Path, report: Report) -> None:
    """Write `report.json`, after the other outputs: its warnings gain the notes on the earlier files that are kept."""
    report.warnings.extend(outputs.notes())
    write_json(outputs.path(folder / REPORT_FILE, editable=False), report.to_json())
