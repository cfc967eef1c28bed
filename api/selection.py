"""Selecting a region of a panorama. It needs no Blender."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ..addon.core.errors import InputError
from ..addon.core.selection.select import Selector
from ..addon.core.selection.strokes import MAX_STROKES, Stroke
from ..addon.core.stage.fields import Fields

Strokes = Sequence[Mapping[str, Any]]


def select_region(rgb: npt.ArrayLike, include: Strokes, exclude: Strokes = ()) -> npt.NDArray[np.float32]:
    """The region that the `include` strokes are in and the `exclude` strokes are not.

    `rgb` is a linear lat-long panorama, (height, width, 3), top row first. A stroke is a dict as in a job:
    `{"points": [[u, v], ...], "radius": degrees}`. Returns (height, width) from 0 to 1; above 0.5 is selected.
    """
    panorama = panorama_array(rgb)
    fields = Fields({"include": include, "exclude": exclude})
    inside, outside = (fields.each(key, Stroke.from_json, MAX_STROKES) for key in ("include", "exclude"))
    if not inside:
        raise InputError("needs at least one stroke", field="include")
    return Selector(panorama).select(inside, outside)


def panorama_array(rgb: npt.ArrayLike) -> npt.NDArray[np.float32]:
    panorama = np.asarray(rgb, np.float32)
    if (
        panorama.ndim != 3
        or panorama.shape[2] != 3
        or not 2 <= panorama.shape[0] <= panorama.shape[1] <= 8 * panorama.shape[0]
    ):
        raise InputError(f"expected a lat-long array of shape (height, width, 3), found {panorama.shape}", field="rgb")
    return panorama
