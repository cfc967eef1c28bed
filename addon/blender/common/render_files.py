"""Saving Blender's last render: as pictures, and as arrays with their passes."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Array, Image
from ...io.exr import read_channels, read_rgba
from ...io.scratch import scratch_folder
from .cameras import exr_camera_tags
from .colour import working_exr_tags
from .data import assign_known, blender_writing, overridden, overridden_known
from .images import decode

# The kind of media, the file format and the bits per channel.
FORMS: dict[str, tuple[str, str, str]] = {
    ".exr": ("IMAGE", "OPEN_EXR", "32"),
    ".png": ("IMAGE", "PNG", "8"),
    "passes": ("MULTI_LAYER_IMAGE", "OPEN_EXR_MULTILAYER", "32"),
}
_STEM = "render"
# How two eyes become one picture.
_JOINING = (
    "display_mode",
    "anaglyph_type",
    "interlace_type",
    "use_interlace_swap",
    "use_sidebyside_crosseyed",
    "use_squeezed_frame",
)
# Texts in a header that describe only the file that Blender wrote.
_OF_THE_FILE = ("type", "name", "view", "BlenderMultiChannel", "capDate", "colorInteropID")


@dataclass(frozen=True, eq=False)
class RenderedView:
    """A view's finished (height, width, 3 or 4) `picture`, its `passes` by channel, and its EXR `header`."""

    picture: Image
    passes: dict[str, Array] = field(default_factory=dict)
    header: dict[str, Any] = field(default_factory=dict)


def save_views(scene: bpy.types.Scene, folder: Path, form: str, *, linear: bool = False) -> dict[str, Path]:
    """Save the render into an empty folder, and return its files by their views' suffixes; "" for a single picture.

    Stereo is one picture if the scene's output says so. `linear` keeps the views apart, and their colours as they are.
    """
    settings, suffix = scene.render.image_settings, ".png" if form == ".png" else ".exr"
    is_joined = settings.views_format == "STEREO_3D" and not linear and form != "passes"
    with ExitStack() as stack:
        # A new format may reset the others, so all of them are put back afterwards, the format first.
        names = ("media_type", "file_format", "color_depth", "color_mode", "color_management", "views_format")
        stack.enter_context(overridden_known(settings, **{name: getattr(settings, name, None) for name in names}))
        assign_known(settings, media_type=FORMS[form][0])
        settings.file_format, settings.color_depth = FORMS[form][1:]
        settings.color_mode = "RGBA" if scene.render.film_transparent or form == "passes" else "RGB"
        settings.views_format = "STEREO_3D" if is_joined else "INDIVIDUAL"
        if linear:
            settings.color_management = "FOLLOW_SCENE"
        if suffix == ".exr":
            stack.enter_context(overridden(settings, exr_codec="NONE"))
        result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
        # Without a window, Blender takes the views' format from the image, not from the scene.
        stack.enter_context(overridden(result, views_format=settings.views_format))
        joining = {name: getattr(settings.stereo_3d_format, name) for name in _JOINING}
        stack.enter_context(overridden(result.stereo_3d_format, **joining))
        try:
            with blender_writing():
                result.save_render(str(folder / f"{_STEM}{suffix}"), scene=scene)
        except OSError:
            # Blender reports a failure whenever it has saved the views apart, so only reading them tells.
            if not (scene.render.use_multiview and any(folder.iterdir())):
                raise
            for file in folder.iterdir():
                (read_channels if suffix == ".exr" else decode)(file)
    return {file.stem.removeprefix(_STEM): file for file in sorted(folder.iterdir())}


def read_views(scene: bpy.types.Scene, *, linear: bool, passes: bool) -> dict[str, RenderedView]:
    """Read the render by its views' suffixes, as `save_views` saves it. Two eyes in one picture have no passes."""
    with scratch_folder() as folder, scratch_folder() as other:
        files = save_views(scene, folder, ".exr", linear=linear)
        if not passes:
            return {suffix: RenderedView(read_rgba(file)) for suffix, file in files.items()}
        layered, views = save_views(scene, other, "passes", linear=linear), {}
        for suffix, file in files.items():
            channels, header = read_channels(file)
            picture = np.dstack([channels[name] for name in "RGBA" if name in channels])
            view = _with_passes(scene, picture, layered[suffix]) if suffix in layered else RenderedView(picture)
            view.header.update(exr_camera_tags(scene) | _colour_tags(scene, header, linear))
            views[suffix] = view
        return views


def _colour_tags(scene: Any, written: dict[str, Any], linear: bool) -> dict[str, Any]:
    """Return the tags of the working space, or of the one that the scene's output asks for instead."""
    settings = scene.render.image_settings
    if linear or settings.color_management != "OVERRIDE":
        return working_exr_tags(always=True)
    own = {name: written[name] for name in ("chromaticities", "colorInteropID") if name in written}
    return own | {"colorSpace": settings.linear_colorspace_settings.name}


def _with_passes(scene: bpy.types.Scene, picture: Image, file: Path) -> RenderedView:
    """Read a multilayer file. The passes of the first view layer lose its name, as do its Cryptomatte layers."""
    channels, attributes = read_channels(file)
    prefixes = (f"{layer.name}." for layer in scene.view_layers)
    prefix = next((prefix for prefix in prefixes if f"{prefix}Combined.R" in channels), "")
    is_composited = "Composite.Combined.R" in channels
    finished = "Composite.Combined." if is_composited else f"{prefix}Combined."
    passes = {name.removeprefix(prefix): values for name, values in channels.items() if not name.startswith(finished)}
    header: dict[str, Any] = {
        name: text for name, text in attributes.items() if isinstance(text, str) and name not in _OF_THE_FILE
    }
    for name in (name for name in header if name.startswith("cryptomatte/") and name.endswith("/name")):
        header[name] = header[name].removeprefix(prefix)
    if (aspect := scene.render.pixel_aspect_x / scene.render.pixel_aspect_y) != 1:
        header["pixelAspectRatio"] = aspect
    return RenderedView(picture, passes, header)
