"""What a panorama's array shows: its level, its room, its corners and its regions. None of this needs Blender."""

from collections.abc import Sequence

import numpy.typing as npt

from ..addon.core import validate as read
from ..addon.core.arrays import Image
from ..addon.core.errors import InputError, blame
from ..addon.core.job.calibration import LengthKeys
from ..addon.core.job.strokes import MAX_STROKES, Stroke, Strokes
from ..addon.core.room_detection.detect import detect_room
from ..addon.core.room_detection.segments import segment
from ..addon.core.room_detection.snapping import Snapper, reach_of
from ..addon.core.selection.select import Selector
from ..addon.core.stage.finding import Finding, Setting
from ..addon.core.steps import Progress, run, within
from ..addon.core.validate import Fields, panorama_array
from ..addon.io.model_source import ModelChoice, require_parser
from ._models import LOADED, detection_options, model_source


def analyse_panorama(
    rgb: npt.ArrayLike,
    *,
    camera_height: float | None = None,
    ceiling_height: float | None = None,
    length: LengthKeys | None = None,
    setting: Setting | None = None,
    model: ModelChoice = None,
    progress: Progress | None = None,
) -> Finding:
    """Find the level and the room of a linear (height, width, 3) panorama, top row first.

    One of `camera_height`, `ceiling_height` and `length` gives the scale, as for `set_scale`; with none, a camera
    height of 1.6 m is assumed. `setting` is "indoors" or "outdoors" if that is known. "indoors", which a ceiling
    height implies, takes the best room however unsure it is.

    `model` is the path of a local copy of DINOv2-small, or False for the geometric method. By default the variable
    `PANOSTAGE_MODEL` and the preferences decide, and a missing model is downloaded, except in a Blender program. True
    uses it whatever they say, and downloads it there too if online access is allowed. If it cannot be had, the
    geometric method runs, with a warning.
    """
    panorama = panorama_array(rgb)
    loading = detection_options(camera_height, setting, model, ceiling_height=ceiling_height, length=length)
    options = run(loading, progress)
    return run(within(LOADED, 1.0, detect_room(panorama, options)), progress)


def snap_points(
    rgb: npt.ArrayLike, points: Sequence[Sequence[float]], radius: float = 1.5
) -> list[tuple[float, float]]:
    """Move each [u, v] to the nearest corner within `radius` degrees, or else to a straight edge within half that."""
    with blame(field="points"):
        checked = read.points(0, 100_000)(points)
    with blame(field="radius"):
        reach = reach_of(radius)
    return list(Snapper(panorama_array(rgb)).moved(checked, reach))


def select_region(rgb: npt.ArrayLike, include: Strokes, exclude: Strokes = (), *, model: ModelChoice = False) -> Image:
    """Select the region that the `include` strokes are in and the `exclude` strokes are not.

    `rgb` is a linear lat-long panorama, (height, width, 3), top row first. A stroke is a dict as in a job:
    `{"points": [[u, v], ...], "radius": degrees}`. Returns (height, width) from 0 to 1; above 0.5 is selected.

    By default the strokes follow colours. With a `model`, True or as for `analyse_panorama`, they take the surfaces and
    things that it sees.
    """
    panorama = panorama_array(rgb)
    fields = Fields({"include": include, "exclude": exclude})
    inside, outside = (fields.each(key, Stroke.from_json, MAX_STROKES) for key in ("include", "exclude"))
    if not inside:
        raise InputError("needs at least one stroke", field="include")
    segmentation = None
    if model is not False:
        segmentation = run(segment(panorama, run(require_parser(model_source(model), [], "Semantic selection"))))
    return Selector(panorama).select(inside, outside, segmentation)
