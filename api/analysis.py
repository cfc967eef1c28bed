"""What a panorama's array shows: its level, its room, its corners. None of this needs Blender."""

from collections.abc import Sequence

import numpy.typing as npt

from ..addon.core.automatic.finding import Finding as Finding
from ..addon.core.automatic.finding import Request, survey_panorama
from ..addon.core.automatic.snapping import Snapper, reach_of
from ..addon.core.errors import blame
from ..addon.core.stage import fields as read
from ..addon.core.steps import Progress, run
from .selection import panorama_array

__all__ = ["Finding", "analyse_panorama", "snap_points"]


def analyse_panorama(
    rgb: npt.ArrayLike,
    *,
    camera_height: float | None = None,
    setting: str | None = None,
    progress: Progress | None = None,
) -> Finding:
    """Find the level and the room of a linear (height, width, 3) panorama, top row first.

    `camera_height`, in metres, gives the scale. `setting` is "indoors" or "outdoors" if that is known; "indoors" takes
    the best room however unsure it is.
    """
    return run(survey_panorama(panorama_array(rgb), Request.checked(camera_height, setting)), progress)


def snap_points(
    rgb: npt.ArrayLike, points: Sequence[Sequence[float]], radius: float = 1.5
) -> list[tuple[float, float]]:
    """Move each [u, v] to the nearest corner within `radius` degrees, or else to a straight edge within half that."""
    with blame(field="points"):
        checked = read.points(0, 100_000)(points)
    with blame(field="radius"):
        reach = reach_of(radius)
    return list(Snapper(panorama_array(rgb)).moved(checked, reach))
