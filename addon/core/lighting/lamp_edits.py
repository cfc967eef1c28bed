"""Which of the user's edits belongs to which light."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Image
from ..job.lights import SourceEdit
from ..sphere.coords import directions_from_uv, pixels_from_uv
from ..validate import Point

# An edit whose point is on no source goes to a light within this angle.
REACH = np.radians(4.0)


def match_edits(
    edits: Sequence[SourceEdit], anchors: Sequence[Point], source_map: Image | None
) -> dict[int, SourceEdit]:
    """Return each light's edit, by its index in `anchors`. `source_map` holds that index for each pixel, or -1."""
    matched = {}
    for edit in (edit for edit in edits if anchors and not edit.reject):
        closeness = directions_from_uv(anchors) @ directions_from_uv(edit.point)
        under = -1 if source_map is None else int(source_map[pixels_from_uv(np.array(edit.point), *source_map.shape)])
        if under >= 0 and closeness.max() < 1 - 1e-12:
            matched[under] = edit
        elif closeness.max() > np.cos(REACH):
            matched[int(closeness.argmax())] = edit
    return matched


def bounce_factor(factors: Array, fractions: Array) -> Array:
    """Return the factor by which edited lamps change the light that has bounced around the room.

    `factors` (n, 3) multiply the lamps, and `fractions` say how much of that light each one accounts for.
    """
    return np.maximum(1 + fractions @ (factors - 1), 0)
