"""OpenEXR files: reading a picture from any kind, reading back Blender's renders, and writing."""

from .header import is_exr
from .pictures import exr_size, read_exr, read_exr_depth, tilt_attributes
from .plain import exr_bytes, read_channels, read_rgba, write_exr

__all__ = [
    "exr_bytes",
    "exr_size",
    "is_exr",
    "read_channels",
    "read_exr",
    "read_exr_depth",
    "read_rgba",
    "tilt_attributes",
    "write_exr",
]
