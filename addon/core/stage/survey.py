"""Depth and light, derived from a panorama and a shell."""

from dataclasses import dataclass

from ..arrays import Array
from ..lighting.plan import LightPlan, plan_light
from ..sphere.resample import reduce_to_width
from .calibration import Pose
from .depth import DepthMap, scan_depth
from .job import Lights
from .mesh import Shell
from .vpls import Vpls, make_vpls

ANALYSIS_WIDTH = 1024


@dataclass(frozen=True, eq=False)
class Survey:
    """A shell with a panorama that was reduced for analysis, and the depth on that grid."""

    shell: Shell
    pose: Pose
    rgb: Array
    depth: DepthMap

    def vpls(self) -> Vpls:
        return make_vpls(self.rgb, self.depth, self.shell, self.pose)

    def plan(self, lights: Lights) -> LightPlan:
        return plan_light(self.rgb, self.depth.local, self.vpls(), self.pose, lights)

    def resampled(self, panorama: Array, width: int) -> "Survey":
        """The same survey of the full-size `panorama`, at most `width` wide."""
        if min(width, panorama.shape[1]) == self.rgb.shape[1]:
            return self
        return survey(panorama, self.shell, self.pose, width)


def survey(panorama: Array, shell: Shell, pose: Pose, width: int = ANALYSIS_WIDTH) -> Survey:
    rgb = reduce_to_width(panorama, width)
    return Survey(shell, pose, rgb, scan_depth(shell, pose, *rgb.shape[:2]))
