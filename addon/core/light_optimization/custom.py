"""A script's own metric. As the paper's are, it is a weighted sum of a picture's pixels, or of their squares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import numpy.typing as npt

from ..arrays import Array, Image, Mask, Vectors
from ..errors import InputError, blame
from ..transport.recording import Parts, Recording
from ..validate import choice, shown
from .goals import GOALS
from .metrics import Linear, Metric, Quadratic, Stencil


class ObjectView(NamedTuple):
    """A goal's object in the picture that is scored: the (height, width) `mask` of its pixels, top row first.

    The others are (height, width, 3), in the world frame. `view` points to the viewer.
    """

    mask: Mask
    position: Vectors
    normal: Vectors
    view: Vectors


@dataclass(frozen=True)
class CustomMetric:
    """A metric of the luminance of one `part` of the picture. `weights` gives each pixel of an `ObjectView` a weight.

    Without a `kernel` the score is the weighted sum of the pixels, and weights below 0 ask for darkness. With one, a
    2D filter with odd sides, it is the root of the weighted sum of the filtered picture's squares.
    """

    weights: Callable[[ObjectView], npt.ArrayLike]
    kernel: npt.ArrayLike | None = None
    part: Literal["full", "diffuse", "specular"] = "full"

    def on(self, recording: Recording, mask: Mask) -> Metric:
        """Return the metric for the object that has those pixels."""
        seen = recording.surfaces
        view = ObjectView(mask.copy(), seen.position.copy(), seen.normal.copy(), seen.view.copy())
        weights = np.asarray(self.weights(view), float)
        if weights.shape != mask.shape or not np.isfinite(weights).all() or not weights.any():
            raise InputError(f"the metric's weights must be finite, not all 0, and of the mask's shape {mask.shape}")
        transport = getattr(recording, self.part)
        if self.kernel is None:
            return Linear(transport, weights)
        if weights.min() < 0:
            raise InputError("a metric with a kernel cannot have weights below 0")
        return Quadratic(transport, _stencil(weights, np.asarray(self.kernel, float)))


def _stencil(weights: Image, kernel: Array) -> Stencil:
    """Return the kernel at each pixel that has a weight. Beyond its edge the picture repeats its last pixels."""
    rows, columns = np.nonzero(weights)
    taps = np.argwhere(kernel)
    down, across = (taps - np.array(kernel.shape) // 2).T
    pixels = np.ravel_multi_index((rows[:, None] + down, columns[:, None] + across), weights.shape, mode="clip")
    return Stencil(pixels, np.sqrt(weights[rows, columns])[:, None] * kernel[tuple(taps.T)])


def checked_metrics(metrics: Mapping[str, CustomMetric] | None) -> dict[str, CustomMetric]:
    for name, metric in (metrics or {}).items():
        with blame(field=f"metrics[{shown(name)}]"):
            if name in GOALS or ":" in name:
                raise InputError("the name must hold no colon, and be none of the built-in goals'")
            if not isinstance(metric, CustomMetric):
                raise InputError("expected a CustomMetric")
            choice(Parts._fields)(metric.part)
            kernel = np.asarray([[1]] if metric.kernel is None else metric.kernel, float)
            if kernel.ndim != 2 or not np.prod(kernel.shape) % 2 or not (np.isfinite(kernel).all() and kernel.any()):
                raise InputError("the kernel must be 2D with odd sides, finite and not all 0")
    return dict(metrics or {})
