"""Rendering a scene to arrays, in a copy of it, so that none of the user's settings change."""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...core.arrays import Array, Image
from ...core.errors import InputError
from ...core.steps import Step, Steps
from ...io.console import STDERR, STDOUT
from ...io.exr import read_channels
from ...io.scratch import scratch_folder
from .checks import check_camera, frame_aspect, view_layer_of
from .data import assign, assign_known, overridden, temporary_data
from .render import can_denoise, render_now
from .worlds import environment_world

# Chosen: about a second on two cores.
_PATHS_IN_A_STEP = 600_000
# Each pass, by its switch on the view layer, with its names in a file before Blender 5 and since.
PASSES = {
    "combined": ("Combined",),
    "z": ("Depth",),
    "position": ("Position",),
    "normal": ("Normal",),
    "uv": ("UV",),
    "object_index": ("IndexOB", "Object Index"),
    "material_index": ("IndexMA", "Material Index"),
    "emit": ("Emit", "Emission"),
    "environment": ("Env", "Environment"),
    **{
        f"{kind.lower()}_{part.lower()}": (short_kind + short_part, f"{kind} {part}")
        for kind, short_kind in (("Diffuse", "Diff"), ("Glossy", "Gloss"), ("Transmission", "Trans"))
        for part, short_part in (("Direct", "Dir"), ("Indirect", "Ind"), ("Color", "Col"))
    },
    "cryptomatte_object": ("CryptoObject00",),
    "cryptomatte_material": ("CryptoMaterial00",),
}


class Rendered(NamedTuple):
    """The passes of a render: float32 (height, width, 3), or (height, width) for one number, top row first.

    "alpha" comes with "combined". A Cryptomatte pass holds the index in `names[pass]` of what covers most of the
    pixel, or -1.
    """

    passes: dict[str, Array]
    names: dict[str, tuple[str, ...]]


def render_arrays(
    scene: bpy.types.Scene,
    size: tuple[int, int],
    samples: int,
    passes: Sequence[str] = ("combined",),
    **settings: Any,
) -> dict[str, Array]:
    """Render the camera's frame at (width, height) to linear passes. The `settings` are those of `working_copy`."""
    check_camera(scene)
    with working_copy(scene, size, samples, **settings) as copy:
        return render_copy(copy, passes).passes


@contextmanager
def working_copy(
    scene: bpy.types.Scene,
    size: tuple[int, int],
    samples: int,
    seed: int = 0,
    *,
    world: Array | bpy.types.World | None = None,
    denoise: bool = False,
    **cycles: object,
) -> Iterator[bpy.types.Scene]:
    """Make a scene with the same objects, set for a plain Cycles render with no clamp and a box filter.

    `world` is a world or a lat-long map in place of the scene's own, and `cycles` are further Cycles settings. Change
    the copy freely: it is removed after the block, with all data made inside. So do not yield a step there.
    """
    with temporary_data():
        copy = scene.copy()
        copy.animation_data_clear()
        copy.timeline_markers.clear()
        used = view_layer_of(scene).name
        for layer in [layer for layer in copy.view_layers if layer.name != used]:
            copy.view_layers.remove(layer)
        _make_plain(copy)
        set_size(copy, size, frame_aspect(scene))
        assign(copy.cycles, samples=samples, seed=seed, use_denoising=denoise and can_denoise(), **cycles)
        if world is not None:
            copy.world = environment_world("PanoStage render", world) if isinstance(world, np.ndarray) else world
        yield copy


def clamps_of(scene: bpy.types.Scene) -> dict[str, Any]:
    """Return the scene's own clamps as Cycles settings, for a copy that must lose the light that its renders lose."""
    return {name: getattr(scene.cycles, name) for name in ("sample_clamp_direct", "sample_clamp_indirect")}


def kept_in_memory(copy: bpy.types.Scene) -> AbstractContextManager[None]:
    """Prepare a working copy's geometry once for the block, whose renders must differ only in their world."""
    return overridden(copy.render, use_persistent_data=True)


def set_size(copy: bpy.types.Scene, size: tuple[int, int], aspect: float) -> None:
    """Set the resolution, and the pixel shape that makes the frame `aspect` times as wide as it is high."""
    stretch = aspect * size[1] / size[0]
    assign(copy.render, resolution_x=size[0], resolution_y=size[1], resolution_percentage=100)
    assign(copy.render, pixel_aspect_x=max(stretch, 1), pixel_aspect_y=max(1 / stretch, 1))


def _make_plain(copy: bpy.types.Scene) -> None:
    """Switch off whatever would make a pixel more than the mean of its samples."""
    render, cycles, layer = copy.render, copy.cycles, copy.view_layers[0]
    render.engine = "CYCLES"
    for owner, switches in (
        (render, "border compositing sequencer multiview freestyle stamp motion_blur persistent_data"),
        (render, "render_cache file_extension single_layer auto_generate_texture_cache"),
        (cycles, "adaptive_sampling denoising animated_seed fast_gi guiding auto_tile sample_subset"),
        (layer, "grease_pencil"),
    ):
        assign_known(owner, **{f"use_{name}": False for name in switches.split()})
    assign_known(render, film_transparent=False, save_output=True)
    # Simplify would shrink the images that hold rays and other data.
    assign_known(cycles, texture_limit_render="OFF", texture_resolution_render=1.0)
    assign(cycles, sample_clamp_direct=0, sample_clamp_indirect=0, time_limit=0, pixel_filter_type="BOX")
    assign_known(cycles, sample_offset=0, sampling_pattern="AUTOMATIC", scrambling_distance=1.0)
    assign_known(layer, use=True, use_sky=True, samples=0, world_override=None, pass_cryptomatte_depth=2)
    for owner in (layer, layer.cycles):
        for name in owner.bl_rna.properties.keys():  # noqa: SIM118
            if name.startswith("use_pass_") or name == "denoising_store_passes":
                setattr(owner, name, name in ("use_pass_combined", "use_pass_cryptomatte_accurate"))
    settings = render.image_settings
    assign_known(settings, media_type="MULTI_LAYER_IMAGE")
    assign(settings, file_format="OPEN_EXR_MULTILAYER", color_depth="32", exr_codec="NONE")
    settings.color_management = "FOLLOW_SCENE"


def render_copy(
    copy: bpy.types.Scene, passes: Sequence[str] = ("combined",), light_groups: Sequence[str] = ()
) -> Rendered:
    """Render a `working_copy`. The pass of each of the `light_groups` is "Combined_" and its name."""
    assign(copy.view_layers[0], **{f"use_pass_{name}": name in passes or name == "combined" for name in PASSES})
    with scratch_folder() as folder:
        # The "#" takes the frame's number, which would otherwise replace one in the folder's name.
        copy.render.filepath = str(Path(folder, "passes#.exr"))
        render_now(copy, STDOUT, STDERR, write_still=True)
        written = next(Path(folder).iterdir(), None)
        if written is None:
            raise InputError("a render cannot be written there", file=tempfile.gettempdir())
        return _read(written, [*passes, *(f"Combined_{name}" for name in light_groups)])


def part_count(paths: int) -> int:
    """Return how many short renders that many paths make."""
    return max(1, -(-paths // _PATHS_IN_A_STEP))


def in_parts(render: Callable[[int, int], dict[str, Image]], samples: int, pixels: int) -> Steps[dict[str, Image]]:
    """Average the passes of short renders, between which a window can answer. `render` takes samples and a seed.

    With 0 `pixels` it is one render.
    """
    parts = min(part_count(samples * pixels), samples)
    total: dict[str, Image] = {}
    for part in range(parts):
        if part:
            yield Step(part / parts, "Rendering")
        count = (samples + part) // parts
        for name, values in render(count, part).items():
            total[name] = total.get(name, 0) + values * np.float32(count / samples)
    return total


def _read(path: Path, passes: Sequence[str]) -> Rendered:
    planes: dict[str, dict[str, Array]] = {}
    stored, header = read_channels(path)
    for name, pixels in stored.items():
        *_, layer, letter = name.split(".")
        planes.setdefault(layer, {})[letter.upper()] = pixels
    rendered = Rendered({}, {})
    for name in passes:
        channels = next(planes[label] for label in PASSES.get(name, (name,)) if label in planes)
        if name.startswith("cryptomatte"):
            rendered.names[name], rendered.passes[name] = _named(channels["R"], header, PASSES[name][0][:-2])
        elif len(channels) == 1:
            rendered.passes[name] = next(iter(channels.values()))
        else:
            letters = next(group for group in ("RGB", "XYZ", "UVA") if group[0] in channels)
            rendered.passes[name] = np.stack([channels[letter] for letter in letters], axis=-1)
        if name.endswith("direct"):
            # Cycles divides these by the surface's colour, which overflows where that is all but black.
            rendered.passes[name] = np.nan_to_num(rendered.passes[name], posinf=0, neginf=0)
        if name == "combined":
            rendered.passes["alpha"] = channels["A"]
    return rendered


def _named(hashes: Array, header: dict[str, Any], layer: str) -> tuple[tuple[str, ...], Array]:
    """Decode a Cryptomatte layer into the names that it shows, and each pixel's index among them."""
    key = next(key for key, value in header.items() if key.endswith("/name") and str(value).endswith(layer))
    # Meant to be JSON, but Cycles does not escape the names in it.
    manifest = re.findall(r'[{,]"(.*?)":"([0-9a-f]{8})"', header[key.removesuffix("name") + "manifest"], re.DOTALL)
    name_of = {_as_stored(int(text, 16)): name for name, text in manifest}
    seen, index = np.unique(hashes.view(np.uint32), return_inverse=True)
    names = tuple(name_of.get(int(digest), "") for digest in seen if digest)
    return names, index.reshape(hashes.shape) - int(seen[0] == 0)


def _as_stored(digest: int) -> int:
    """Return a hash as Cryptomatte stores it: with its exponent off 0 and 255, so that it is an ordinary float."""
    return digest ^ (1 << 23) if (digest >> 23) & 255 in (0, 255) else digest
