"""Choosing how a picture holds the sphere, by the user's options, its tags and its pixels, and unwrapping it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..core.arrays import Image
from ..core.errors import InputError
from ..core.image.repair import fill_missing
from ..core.job.reading import FIRST_READING, LoadOptions
from ..core.sphere import recognition
from ..core.sphere.coords import row_solid_angles
from ..core.sphere.cube import OPENEXR, Cube, find_cube, grid_of
from ..core.sphere.partial import Crop
from ..core.sphere.projections import Projection, SphereLayout, first_eye
from .picture import Picture, check_size

Warn = Callable[[str], None]
KEPT_READING = "it is read as PanoStage 0.1 read it"
STRETCHED = "it was stretched from pole to pole"
_ADVICE: dict[Projection, str] = {
    "cube": 'a cube map; give --projection cube ("projection" in a job)',
    "ball": 'a mirror ball; give --projection ball ("projection" in a job), or angular if it is an angular map',
    "over-under": 'a stereo pair; give --projection over-under ("projection" in a job)',
    "side-by-side": 'a VR180 stereo pair; give --projection side-by-side ("projection" in a job) with --fov 180',
    "latlong": 'a whole sphere; give --projection latlong ("projection" in a job)',
    "strip": 'a strip around the horizon; give --projection strip ("projection" in a job), or cylinder for a phone\'s',
}


def choose_layout(picture: Picture, options: LoadOptions) -> tuple[SphereLayout, bool]:
    """Return a picture's layout, and whether the first release read it in another. Adds to the picture's warnings."""
    first = _first_layout(picture, options)
    if first and options.reading == FIRST_READING and not _still_holds(first, picture, options):
        picture.warnings.append(
            f"{KEPT_READING}, which is wrong for such a file, so that the points on it stay in their places. "
            'For the right reading, start a new stage, or give a job "reading": 2 and points on that.'
        )
        return first, True
    layout = _layout(picture, options, picture.warnings.append)
    return layout, first not in (None, layout)


def _still_holds(layout: SphereLayout, picture: Picture, options: LoadOptions) -> bool:
    with suppress(InputError):
        return _layout(picture, options, lambda _: None) == layout
    return False


def _first_layout(picture: Picture, options: LoadOptions) -> SphereLayout | None:
    """Return the layout that release 0.1 took, or None if that refused the picture or the options."""
    crop, asked = picture.crop, options.projection
    if picture.is_folder or not options.is_of_first_release or (crop and (crop.overruns or crop.is_cylinder)):
        return None
    projection = asked or (picture.projection if picture.projection != "cylinder" else None)
    if projection in ("ball", "angular"):
        return SphereLayout(projection)
    if projection == "cube":
        return SphereLayout(_cube(picture, any_order=False)) if grid_of(picture.rgb) else None
    if crop and crop.describes(*picture.size):
        return SphereLayout(crop)
    return SphereLayout() if asked or (not crop and (projection or _is_sphere(*picture.size))) else None


def _is_sphere(width: float, height: float) -> bool:
    return abs(width - 2 * height) <= 2


def _cube(picture: Picture, any_order: bool) -> Cube:
    if picture.projection == "cube" and not picture.is_folder and grid_of(picture.rgb) == (6, 1):
        return Cube(OPENEXR, 1, shares_edges=True)
    return find_cube(picture.rgb, any_order=any_order, is_named=picture.is_folder)


def _layout(picture: Picture, options: LoadOptions, warn: Warn) -> SphereLayout:
    rgb, crop, asked, (width, height) = picture.rgb, picture.crop, options.projection, picture.size
    projection = asked or picture.projection
    if projection in ("ball", "angular"):
        return SphereLayout(projection)
    if projection == "cube":
        cube = _cube(picture, any_order=True)
        if not cube.joins_up(rgb):
            warn("its faces join up in no order, so the panorama has seams. One may be mirrored, or on its side.")
        return SphereLayout(cube)
    if not asked and recognition.is_dual_fisheye(rgb):
        raise InputError(
            "it is an unstitched dual fisheye picture; stitch it in the camera's own software or in Hugin, and export "
            "an equirectangular panorama"
        )
    stereo = projection if projection in ("over-under", "side-by-side") else None
    is_whole = not crop or (crop.width >= crop.full_width and crop.height >= crop.full_height)
    if not (projection or options.fov) and is_whole and (stereo := recognition.stereo_of(rgb)):
        warn(f"it is a stereo pair, {stereo}; its first eye is used.")
    height, width = first_eye(rgb, stereo).shape[:2]
    canvas = (not stereo and picture.canvas) or Crop(0, 0, width, height, width, height)
    if options.fov or asked in ("strip", "cylinder"):
        return SphereLayout(canvas.as_strip(options.fov or 360, projection == "cylinder"), stereo)
    if stereo:
        return SphereLayout(None, stereo)
    if crop and crop.describes(width, height):
        if crop.overruns:
            warn("its GPano tags put it partly beyond the sphere, so it was moved or cut to fit.")
        return SphereLayout(crop.between_poles() if crop.overruns else crop)
    return _untagged(picture, canvas, options.projection, warn)


def _untagged(picture: Picture, canvas: Crop, asked: Projection | None, warn: Warn) -> SphereLayout:
    """Return the layout of a picture whose place no tag gives, if it is a whole sphere; else say what it seems."""
    rgb, crop, is_sphere = picture.rgb, picture.crop, _is_sphere(canvas.full_width, canvas.full_height)
    size = f"{canvas.full_width:g}×{canvas.full_height:g}"
    if not asked and crop:
        cut = f"they describe {crop.width:g}×{crop.height:g} pixels, but the picture has been cut to {size}"
        raise InputError(f"{cut}. {_seeming(picture, is_sphere)}", field="GPano tags")
    if not asked and picture.projection == "cylinder":
        if not recognition.goes_all_round(rgb):
            raise InputError(
                "it is a cylinder, but no tag says how wide; give --fov with its degrees from side to side"
            )
        warn("it is a cylinder whose ends join up, so it is taken for 360°, centred on the horizon.")
        return SphereLayout(canvas.as_strip(360, is_cylinder=True))
    if not (is_sphere or asked or picture.projection):
        raise InputError(f"at {size} pixels it is not 2:1, and no tag says what it is. {_seeming(picture, is_sphere)}")
    if not is_sphere and canvas.full_width > 2 * canvas.full_height:
        warn(f"at {size} pixels {STRETCHED}. It may be {_ADVICE['strip']}.")
    elif is_sphere and not (asked or picture.canvas) and (stereo := recognition.squeezed_stereo_of(rgb)):
        warn(f"its halves are alike. It may be {_ADVICE[stereo]}.")
    return SphereLayout(picture.canvas)


def _seeming(picture: Picture, is_sphere: bool) -> str:
    """Say what a picture seems to be, and how to read it."""
    guess = "latlong" if is_sphere else "strip" if picture.canvas else recognition.likeliest_projection(picture.rgb)
    advice = f"It seems to be {_ADVICE[guess]}"
    if guess == "strip":
        advice += ". If it does not go all round, also give --fov with its degrees from side to side"
    return advice


def unwrap(picture: Picture, layout: SphereLayout) -> Image:
    """Return a picture as a whole lat-long map. What it lacks is filled from the edges, with a warning."""
    rows = layout.rows_for(picture.rgb)
    check_size(2 * rows, rows)
    rgb = layout.to_latlong(picture.rgb)
    if picture.missing is None and not isinstance(layout.shape, Crop):
        return rgb
    known = np.ones(picture.rgb.shape[:2], bool) if picture.missing is None else ~picture.missing
    # Transparent pixels are black, so this is also the share of its light that a pixel got.
    coverage = layout.to_latlong(known[..., None].astype(np.float32))
    is_known = coverage[..., 0] > 0.5
    if not is_known.any():
        raise InputError("it is transparent wherever it shows the sphere")
    np.divide(rgb, coverage, out=rgb, where=(coverage > 0.5) & (coverage < 0.999))
    if not is_known.all():
        fill_missing(rgb, is_known)
        missing = 1 - row_solid_angles(rows, 2 * rows) @ is_known.sum(axis=1) / (4 * np.pi)
        share = f"{missing:.0%}" if missing >= 0.005 else "under 1%"
        picture.warnings.append(f"it is a partial sphere: {share} is missing, and was filled from its edges.")
    return rgb
