"""Between linear light and what a screen shows."""

import numpy as np

from ..arrays import Array, Image, luminance
from ..sphere.coords import sphere_mean

MIDDLE_GREY = 0.18


def srgb_from_linear(linear: Array) -> Array:
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)


def linear_from_srgb(encoded: Array) -> Array:
    return np.where(encoded <= 0.04045, encoded / 12.92, ((np.maximum(encoded, 0) + 0.055) / 1.055) ** 2.4)


def key_scale(panorama: Image) -> float:
    """Return the factor that brings a panorama's log-average luminance to middle grey (Reinhard et al., 2002)."""
    level = luminance(panorama)
    floor = 1e-3 * float(sphere_mean(level)) + 1e-30
    return MIDDLE_GREY / float(np.exp(sphere_mean(np.log(level + floor))))


def tone_map(rgb: Array, scale: float) -> Array:
    """Map radiance to sRGB values from 0 to 1, by Reinhard's photographic operator L / (1 + L)."""
    scaled = rgb * np.float32(scale)
    return srgb_from_linear(scaled / (1 + luminance(scaled))[..., None])


def to_bytes(encoded: Array) -> Array:
    return np.asarray(np.clip(encoded, 0, 1) * 255 + 0.5, np.uint8)
