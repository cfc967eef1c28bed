"""The choices of `render` and `export`, apart from Blender so that the command line can list them."""

from typing import Literal, get_args

Camera = Literal["perspective", "equirect", "fisheye", "dome"]
Device = Literal["cpu", "gpu", "optix", "cuda", "hip", "metal", "oneapi"]
ExportKind = Literal["job", "vpls", "light-depth", "panorama", "mesh", "lights", "usd", "gltf", "baked"]
MapLayout = Literal["latlong", "cross", "strip", "faces"]
MapFormat = Literal["exr", "hdr"]

MAP_LAYOUTS: tuple[MapLayout, ...] = get_args(MapLayout)
MAP_FORMATS: tuple[MapFormat, ...] = get_args(MapFormat)
CAMERAS: tuple[Camera, ...] = get_args(Camera)
DEVICES: tuple[Device, ...] = get_args(Device)
EXPORT_KINDS: tuple[ExportKind, ...] = get_args(ExportKind)
