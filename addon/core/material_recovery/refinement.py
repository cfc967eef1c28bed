"""Where more samples would help: the small parts whose gloss is lost in the noise."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..image.pixels import Window, window_of
from .material import MaterialFit

SURE = 0.85
# The share of the picture that is rendered again, at most.
LARGEST_SHARE = 0.25
RUNGS = 4
NARROWEST = 0.153


def share_of(window: Window, labels: Array) -> float:
    return float(labels[window].size / labels.size)


def _is_rough(fit: MaterialFit) -> bool:
    """A rough gloss trades its strength against its roughness and the colour beneath it."""
    return fit.material.shines and not fit.material.metallic and fit.material.roughness > 0.45


def unsure_parts(fits: Mapping[int, MaterialFit], labels: Array) -> tuple[list[int], Window | None]:
    """The least sure plain parts that fit into one small window, and that window."""
    chosen: list[int] = []
    window = None
    for part in sorted(fits, key=lambda each: fits[each].confidence):
        fit = fits[part]
        if fit.kind != "textured" and fit.error_curve and (fit.confidence < SURE or _is_rough(fit)):
            wider = window_of(np.isin(labels, [*chosen, part]), 1)
            if share_of(wider, labels) <= LARGEST_SHARE:
                chosen, window = [*chosen, part], wider
    return chosen, window


def roughness_samples_for(fit: MaterialFit) -> Array:
    """Roughnesses that span those that might be right. Noise makes a gloss seem smoother than it is."""
    low, high = fit.roughness_range if fit.material.shines else (0.2, 0.55)
    span = min(max(high - low + 0.08, 0.45 * low, NARROWEST), 1.0)
    start = min(max((low + high - span) / 2 + 0.01, 0.0), 1 - span)
    return np.linspace(start, start + span, RUNGS)
