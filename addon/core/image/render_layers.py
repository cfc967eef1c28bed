"""A render taken apart into added objects, their shadows and the backdrop, and put together again."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Image, luminance
from .filters import fill_unknown

# Chosen. Where less than about this much of the backdrop shows past an object, the picture does not tell its shadows.
FAINT = 0.05


@dataclass(frozen=True, eq=False)
class RenderLayers:
    """The passes of a render for compositing.

    `objects` is premultiplied RGBA, in which glass is transparent. `backdrop` is the empty stage, and `shadows` the
    factor by which the objects change it: below 1 in a shadow, and above 1 in their reflections and bounced light.
    Behind glass, that factor also holds the tint and the refraction.
    """

    objects: Image
    shadows: Image
    backdrop: Image

    @classmethod
    def from_renders(cls, picture: Image, objects: Image, backdrop: Image) -> "RenderLayers":
        """Return the layers that add up to the `picture`. The objects take what two renders' noise leaves over."""
        alpha = objects[..., 3:].clip(0, 1)
        clear, backdrop = 1 - alpha, np.maximum(backdrop, 0)
        # It keeps the factor at 1 where the backdrop is black.
        floor = 1e-4 * float(np.mean(backdrop)) + 1e-20
        passed = (np.maximum(picture - objects[..., :3], 0) + clear * floor) / (backdrop + floor)
        around = fill_unknown(np.where(alpha < FAINT, passed, 1), alpha[..., 0] < FAINT, wrap=False)
        doubt = (FAINT * alpha) ** 2
        shadows = (clear * passed + doubt * around) / (clear**2 + doubt)
        own = np.where(objects.any(axis=-1, keepdims=True), np.maximum(picture - clear * shadows * backdrop, 0), 0)
        return cls(np.dstack([own, alpha]), shadows, backdrop)

    def channels(self) -> dict[str, Array]:
        """Return every channel by its name in an EXR."""
        return {
            f"{name}.{letter}": values[..., index]
            for name, values in vars(self).items()
            for index, letter in enumerate("RGBA"[: values.shape[2]])
        }

    def over(self, plate: Image) -> Image:
        return self.objects[..., :3] + (1 - self.objects[..., 3:]) * self.shadows * plate

    def graded_for(self, photo: Image) -> "RenderLayers":
        """Match the objects' exposure and white balance to a photo of the same view, which becomes the backdrop."""
        level = luminance(photo)
        unclipped = photo.max(axis=-1) < 0.98 * photo.max()
        usable = unclipped & (level > 0.05 * level.mean()) & (luminance(self.backdrop) > 0)
        if not usable.any():
            return RenderLayers(self.objects, self.shadows, photo)
        gain = np.median(photo[usable] / np.maximum(self.backdrop[usable], 1e-20), axis=0).astype(np.float32)
        return RenderLayers(self.objects * np.append(gain, np.float32(1)), self.shadows, photo)
