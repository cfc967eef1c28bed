"""The part of a panorama that is a glossy surface's reflection, from a noisy render of it."""

import numpy as np

from ..arrays import Image, Mask, Vectors, dot
from ..image.filters import binomial_blur, dilate, fill_unknown

# Both chosen. A reflection is weakened where it would be more than this fraction of what the panorama shows.
MOST_OF_PICTURE = 0.9
# The render is blurred by this fraction of GGX's alpha, which the reflection's own blur hides.
BLUR = 0.45


def reflection_maps(
    rendered: Image, picture: Image, normals: Vectors, is_glossy: Mask, alpha: float
) -> tuple[Image, Image]:
    """Return the reflection to take out of the picture, and the fraction of their gloss that the surfaces keep."""
    # Pixels on a glossy surface's rim are mixed with black, so they are filled from inside.
    inner = ~dilate(~is_glossy)
    reflected = fill_unknown(rendered, inner if inner.any() else is_glossy)
    passes = min(round(2 * (BLUR * alpha * len(rendered) / np.pi) ** 2), 16)
    # On a floor a reflection is a streak, longer than it is wide.
    for axis, count in ((0, passes), (1, (passes + 2) // 4)):
        joined = [(dot(normals, np.roll(normals, step, axis)) > 0.9)[..., None] for step in (1, -1)]
        for _ in range(count):
            near = (
                np.where(join, np.roll(reflected, step, axis), reflected)
                for join, step in zip(joined, (1, -1), strict=True)
            )
            reflected = reflected / 2 + sum(near) / 4
    picture = fill_unknown(picture, is_glossy)
    kept = MOST_OF_PICTURE * (picture / np.maximum(reflected, 1e-20)).min(axis=-1, keepdims=True).clip(0, 2)
    # Eroded before the blur, so that the limit also holds beside a bright reflection.
    kept = np.minimum(binomial_blur(-dilate(-kept)), 1).astype(np.float32)
    return reflected * kept, kept.repeat(3, axis=2)
