"""A stage's sources as the panorama shows them, and the light that they give its surfaces."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, Mask, channel_sum
from ..image.filters import dilate
from ..image.graph import label_mask
from ..job.lights import Lights
from ..lighting.lamps import AreaLamp
from ..lighting.plan import UPWARD, LightPlan
from ..lighting.regions import FittedRegions
from ..sphere.coords import pixel_solid_angles
from ..sphere.resample import nearest_resize, resize
from ..stage.depth_scan import DepthScan
from ..steps import Step, Steps
from .lamps import LampFit
from .mirrors import Outline
from .patches import sharp_pieces
from .shading import CEILING, FLOOR, GLOWING, WALL, Shading
from .shadows import Cell, cells_of, direct_light

# Given a scan and its plan, returns the irradiance / π on a shading's grid from all but the plan's area lamps.
Baker = Callable[[DepthScan, LightPlan, Shading], Image]

# Chosen. A dim window covers at least so many steradians.
LEAST_SOLID_ANGLE = 0.004
# Chosen. What glows over more steradians than this is a part of the room that the shell misplaces.
MOST_SOLID_ANGLE = 1.2


@dataclass(frozen=True, eq=False)
class LitRoom:
    """A hybrid plan with its lamps as `cells`, and the irradiance / π that the shading gets from all `other` light.

    A source is named by its index in the plan.
    """

    scan: DepthScan
    regions: FittedRegions
    plan: LightPlan
    shading: Shading
    cells: list[Cell]
    other: Image

    @property
    def sources(self) -> list[int]:
        """Those that have a lamp, the strongest first."""
        return sorted({lamp.source for lamp in self.plan.lamps})

    def irradiance(self, fit: LampFit | None = None, without: Collection[int] = ()) -> Image:
        cells = [cell for cell in self.cells if cell.lamp.source not in without]
        position, normal = (each.reshape(-1, 3) for each in (self.shading.position, self.shading.normal))
        return self.other + direct_light(cells, position, normal, fit.gains if fit else {}).reshape(self.other.shape)

    def pixels_of(self, sources: Iterable[int]) -> Mask:
        mask = np.zeros(self.scan.rgb.shape[:2], bool)
        for index in sources:
            mask.flat[self.plan.sources[index].pixels] = True
        return mask

    def main_lamp(self, source: int) -> AreaLamp:
        return max((lamp for lamp in self.plan.lamps if lamp.source == source), key=lambda lamp: lamp.intensity.sum())

    def is_level(self, source: int) -> bool:
        """Tell whether a source lies on the floor or on a top."""
        return bool(self.main_lamp(source).frame[2, 2] > UPWARD)

    def excess(self, source: int) -> Array:
        """Return the light above its surround in each pixel of a source, summed over the channels."""
        own = self.plan.sources[source]
        return np.maximum(channel_sum(self.scan.rgb.reshape(-1, 3)[own.pixels] - own.surround), 0)

    def shares_in(self, values: Array) -> dict[int, float]:
        """Return the mean of a map over each source, weighted by its light."""
        flat, weights = nearest_resize(values, *self.scan.rgb.shape[:2]).ravel(), map(self.excess, self.sources)
        return {
            index: float(weight @ flat[self.plan.sources[index].pixels] / max(weight.sum(), 1e-30))
            for index, weight in zip(self.sources, weights, strict=True)
        }

    def outline(self, source: int) -> Outline:
        bright, excess = np.zeros((*self.scan.rgb.shape[:2], 1), np.float32), self.excess(source)
        bright.flat[self.plan.sources[source].pixels] = excess > 0.25 * np.percentile(excess, 80)
        return Outline(resize(bright, *self.shading.size)[..., 0] > 0.5, self.main_lamp(source))

    def overlit(self) -> tuple[Mask, Mask]:
        """Return the sharp pieces of the panorama that give more light than they get, and the windows among them."""
        level, size = channel_sum(self.scan.rgb), self.scan.rgb.shape[:2]
        part, light = (
            nearest_resize(each, *size) for each in (self.shading.part, dilate(channel_sum(self.irradiance())))
        )
        overlit = (level > np.where(part == FLOOR, 1, GLOWING) * light) & (light > 0) & (part >= 0)
        overlit = sharp_pieces(level, overlit, part)
        glows = overlit & ((part == WALL) | (part == CEILING))
        labels = label_mask(dilate(glows))
        sizes = np.bincount(labels[glows], pixel_solid_angles(*size)[glows], labels.max() + 1)
        return overlit, glows & np.append((sizes > LEAST_SOLID_ANGLE) & (sizes < MOST_SOLID_ANGLE), False)[labels]


def light_room(scan: DepthScan, lights: Lights, regions: FittedRegions, bake: Baker) -> Steps[LitRoom]:
    plan = yield from scan.plan_steps(Lights(sources=lights.sources), regions)
    shading, cells = Shading.of(scan), cells_of(plan.lamps, scan.shell)
    yield Step(1.0, "Measuring the shading")
    return LitRoom(scan, regions, plan, shading, cells, bake(scan, plan, shading))
