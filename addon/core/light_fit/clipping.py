"""The clipped parts of a low-range panorama, and the panorama with their light restored."""

import numpy as np

from ..arrays import Array, Image, Mask, bands, channel_sum, smoothstep
from ..image.filters import binomial_blur, fill_unknown
from ..sphere.resample import nearest_resize, reduce_to_width

# All chosen. A channel is clipped from this value up, which allows for JPEG's ringing.
CLIPPED = 0.96
# Between these values of its least channel, a pixel comes to count as white.
WHITE = 0.8, CLIPPED
# No colour of a wider gamut becomes brighter than this in Rec. 709.
MOST_LOW_RANGE = 1.7
# The most that a clipped channel is raised by the pixel's other channels.
MOST_INFERRED = 4.0
# Before any fit, white is taken to be this many times as bright as it shows.
FIRST_GAIN = 5.0


def is_clipped(panorama: Image) -> bool:
    """Tell whether a panorama is a low-range picture that reaches white."""
    return bool(panorama.max() <= MOST_LOW_RANGE and (np.abs(_least(panorama) - 1) < 0.01).any())


def _least(rgb: Array) -> Array:
    return np.minimum(np.minimum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])


def clipped_pixels(rgb: Image) -> Mask:
    """Return the pixels of a low-range picture in which any channel is clipped."""
    return -_least(-rgb) >= CLIPPED


def whiteness(rgb: Image) -> Image:
    """Return 1 where all the channels are clipped, so that only the shading can tell the light."""
    return smoothstep(*WHITE, _least(rgb))


def highlight_colours(panorama: Image) -> Image:
    """Return a small map of the colour that bright pixels have where they are not clipped, with a sum of 1."""
    rgb = nearest_resize(panorama, 512, 1024)
    weight = (channel_sum(rgb) * ~clipped_pixels(rgb))[..., None]
    colours = binomial_blur(reduce_to_width(rgb * weight, 128))
    totals = channel_sum(colours)[..., None]
    return np.maximum(fill_unknown(colours / np.maximum(totals, 1e-12), totals[..., 0] > 1e-6), 0.02)


def restored(panorama: Image, gains: Image) -> Image:
    """Return a copy in which a map of RGB `gains` multiplies what is white.

    A pixel with a channel that is not clipped takes its others from that, by the colour of the highlights around it.
    """
    height, width = panorama.shape[:2]
    result, colours = panorama.copy(), highlight_colours(panorama)
    for band in bands(panorama):
        rows, columns = np.nonzero(-_least(-panorama[band]) > WHITE[0])
        rows += band.start
        rgb = panorama[rows, columns]
        colour, gain = (each[rows * len(each) // height, columns * each.shape[1] // width] for each in (colours, gains))
        is_known, white = rgb < CLIPPED, whiteness(rgb)[:, None]
        level = channel_sum(rgb * is_known) / np.maximum(channel_sum(colour * is_known), 1e-9)
        inferred = np.where(is_known, rgb, np.clip(level[:, None] * colour, rgb, MOST_INFERRED))
        result[rows, columns] = (1 - white) * inferred + white * rgb * gain
    return result
