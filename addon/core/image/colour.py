"""Colour spaces, reflectance and tone mapping. The product works in linear Rec. 709."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Image, bands, luminance
from ..errors import InputError
from ..sphere.coords import sphere_mean

# x and y of red, green, blue and white.
REC709 = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
# By the names of the Color Interop Forum, which newer OpenEXR files carry.
NAMED = {
    "lin_ap0_scene": (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767),
    "lin_ap1_scene": (0.713, 0.293, 0.165, 0.83, 0.128, 0.044, 0.32168, 0.33767),
    "lin_p3d65_scene": (0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329),
    "lin_rec2020_scene": (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, 0.3127, 0.329),
}
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
MIDDLE_GREY = 0.18


def xyz_from_rgb(chromaticities: Sequence[float]) -> Array:
    xy = np.reshape(np.array(chromaticities, np.float64), (4, 2))
    xyz = np.column_stack([xy, 1 - xy.sum(axis=1)])
    if not (np.isfinite(xyz).all() and abs(np.linalg.det(xyz[:3])) > 1e-6 and xyz[3, 1] > 1e-6):
        raise InputError("they describe no colour space", field="chromaticities")
    return xyz[:3].T * np.linalg.solve(xyz[:3].T, xyz[3] / xyz[3, 1])


def adaptation_from(white: Array) -> Array:
    """Return the matrix on XYZ that makes a white Rec. 709's, by Bradford's method."""
    gains = (_BRADFORD @ xyz_from_rgb(REC709).sum(axis=1)) / (_BRADFORD @ white)
    return np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD)


def rec709_from(to_xyz: Array) -> Array | None:
    """Return the 3×3 matrix to Rec. 709 from a space with that matrix to XYZ, or None if it is Rec. 709.

    A space's white becomes Rec. 709's. XYZ itself has no white of its own, and is not adapted.
    """
    own = xyz_from_rgb(REC709)
    if not np.allclose(to_xyz, np.eye(3), atol=1e-3):
        to_xyz = adaptation_from(to_xyz.sum(axis=1)) @ to_xyz
    matrix = np.linalg.solve(own, to_xyz)
    return None if np.allclose(matrix, np.eye(3), atol=2e-3) else matrix


def exr_tags(from_rec709: Array) -> dict[str, object]:
    """Return the OpenEXR attributes that describe the space into which a 3×3 matrix leads from Rec. 709."""
    for name, chromaticities in NAMED.items():
        to_rec709 = rec709_from(xyz_from_rgb(chromaticities))
        if to_rec709 is not None and np.allclose(to_rec709 @ from_rec709, np.eye(3), atol=2e-3):
            return {"chromaticities": chromaticities, "colorInteropID": name}
    primaries = xyz_from_rgb(REC709) @ np.linalg.inv(from_rec709)
    xyz = np.vstack([primaries.T, primaries.sum(axis=1)])
    return {"chromaticities": tuple((xyz[:, :2] / xyz.sum(axis=1, keepdims=True)).ravel().tolist())}


def convert_in_place(rgb: Image, matrix: Array) -> None:
    """Apply a colour matrix. A colour that Rec. 709 cannot hold loses its negative part."""
    for band in bands(rgb):
        rgb[band] = np.maximum(rgb[band] @ matrix.T.astype(np.float32), 0)


def ior_from_reflectance(reflectance: float, most: float) -> float:
    """Return the index of refraction that reflects so much at normal incidence. `most`, below 1, keeps it finite."""
    root = math.sqrt(min(reflectance, most))
    return (1 + root) / (1 - root)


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
