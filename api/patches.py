"""Taking things out of the panorama. The next `light_stage` follows, and the original stays in the file."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

from ..addon.blender.stage.model import Stage
from ..addon.blender.stage.status import pending_patches as pending_patches
from ..addon.blender.stage.sync import change_job
from ..addon.core.job import changes
from ..addon.core.job.patches import PatchType
from ..addon.core.job.strokes import Points, Strokes

# "from" is the job's name for `source`.
PatchKeywords = TypedDict(
    "PatchKeywords",
    {"radius": float | None, "include": Strokes, "exclude": Strokes, "semantic": bool, "from": Sequence[float]},
    total=False,
)


def add_patch(
    stage: Stage,
    type: PatchType,
    points: Points | None = None,
    *,
    source: Sequence[float] | None = None,
    **keys: Unpack[PatchKeywords],
) -> None:
    """Remove the "tripod", or what a "stroke", an "outline" or a "selection" covers, described as in a job.

    The [u, v] `source` is cloned onto the region's middle, within their plane. Without it the region is filled.
    """
    patch = {"type": type, "points": points, "from": source, **keys}
    change_job(stage, lambda job: changes.with_patch(job, **patch), affects_meshes=False)


def patch_layer(stage: Stage, layer: str, *, source: Sequence[float] | None = None) -> None:
    """Remove what a layer selects from the panorama, and the layer with it."""
    change_job(stage, lambda job: changes.with_layer_as_patch(job, layer, **{"from": source}))


def remove_patch(stage: Stage, index: int = -1) -> None:
    """Bring back what a patch took out; by default the last one."""
    change_job(stage, lambda job: changes.without_patch(job, index), affects_meshes=False)
