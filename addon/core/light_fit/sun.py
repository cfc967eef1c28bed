"""Finding a hidden sun from its patches of light, with or without the user's marks."""

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, channel_sum, length, unit
from ..errors import InputError, blame
from ..image.filters import dilate
from ..image.graph import label_mask
from ..job.lights import HiddenSun
from ..lighting.plan import UPWARD
from ..sphere.resample import sample
from ..stage.hidden_sun import LEAST_COSINE
from .patches import sharp_pieces
from .shading import CEILING, FLOOR, GLOWING, THING, WALL, Shading
from .sun_beam import FoundSun, Sunless, measure_beam
from .sun_search import USUAL_RECESS, Aperture, Match, match_sun, transmission

# All chosen. The floor is lit where it seems this many times as pale as most of it, within these albedos.
CONTRAST, LIT_FLOOR = 2.5, (0.6, 1.3)
# A match needs this score, so many square metres of patches, and this irradiance over the window's radiance.
LEAST_SCORE, LEAST_AREA, LEAST_STRENGTH = 0.5, 0.03, 1.2
# Patches that could be a white rug, by their albedo, need more.
PALEST, SCORE_IF_PALE, STRENGTH_IF_PALE = 1.1, 0.75, 5.0
# A sun is at most this many times as blue as its window, which a white rug on a wooden floor would seem to be.
BLUEST = 1.4
# Patches on walls alone could be other windows, so they need a sun above this sine of elevation.
LOWEST_ON_WALLS = 0.14
# Marks may be this far off, in radians and in metres. They are moved only for a score that is this much better.
MARKS_ERROR, NEAR, BETTER = np.radians(14), 0.4, 0.03
# A marked patch is at least this many times as bright as the surface beside it.
MARKED_CONTRAST = 1.5
MOST_APERTURES = 6


def find_sun(room: Sunless, direction: Vectors | None = None) -> FoundSun | None:
    """Return the sun that the patches of light show beyond doubt, if any. Its `direction` may be known."""
    shading, albedo, apertures = room.shading, room.albedo, _apertures(room)
    lit = sharp_pieces(channel_sum(shading.rgb), _lit(shading, albedo), shading.part)
    near = None if direction is None else (direction, 0.0)
    match = match_sun(apertures, shading, lit, _trusted(shading), near)
    find_sun.debug = match and (round(match.score, 2), round(match.explains, 2), match.recess, match.direction.round(2))
    if match is None or match.score < LEAST_SCORE * (1 if direction is None else 0.5):
        return None
    match = match if direction is None else Match(direction, USUAL_RECESS, match.score, match.explains)
    patches = _patches(shading, lit, apertures, match)
    sure = patches & _trusted(shading)
    if shading.area[sure].sum() < LEAST_AREA or (found := measure_beam(room, patches, lit, apertures, match)) is None:
        return None
    is_pale = np.percentile(albedo[sure], 75) < PALEST
    is_on_walls = shading.area[sure & (shading.part != WALL)].sum() < LEAST_AREA
    over_window = found.sun.irradiance / _window_radiance(room, sure, apertures, match)
    strength = over_window.mean()
    find_sun.debug += (
        over_window.round(1),
        round(float(np.percentile(albedo[sure], 75)), 1),
        round(float(shading.area[sure].sum()), 2),
    )
    if direction is None and (
        strength < (STRENGTH_IF_PALE if is_pale else LEAST_STRENGTH)
        or (is_pale and match.score < SCORE_IF_PALE)
        or over_window[2] > BLUEST * over_window[0]
        or (is_on_walls and match.direction[2] < LOWEST_ON_WALLS)
    ):
        return None
    return found


def marked_sun(room: Sunless, marks: HiddenSun, refine: bool) -> FoundSun:
    """Return the sun of the user's marks, moved to where it explains the patches better if `refine`.

    Raises InputError if they show none.
    """
    shading, albedo, apertures = room.shading, room.albedo, _apertures(room)
    with blame(field="window"):
        window = room.scan.locate(marks.window)
    with blame(field="patch"):
        corner = room.scan.locate(marks.patch)
    direction = unit(window - corner)
    near = (length(shading.position - corner) < NEAR) & (shading.normal @ direction > LEAST_COSINE) & (albedo > 0)
    lit = _lit(shading, albedo)
    if near.sum() >= 4:
        dark, bright = np.percentile(albedo[near], [15, 95])
        if bright > MARKED_CONTRAST * dark:
            part = np.bincount(shading.part[near]).argmax()
            lit = np.where(shading.part == part, albedo > min((dark + bright) / 2, max(CONTRAST * dark, PALEST)), lit)
    match = Match(direction, 0.0, 0.0, 0.0)
    if refine:
        given, best = (
            match_sun(apertures, shading, lit, _trusted(shading), (direction, error), climb=bool(error))
            for error in (0.0, MARKS_ERROR)
        )
        if (
            given
            and best
            and best.score > max(given.score + BETTER, 0.6 * LEAST_SCORE)
            and best.direction @ direction > np.cos(1.5 * MARKS_ERROR)
        ):
            match = best
    patches = _patches(shading, lit, apertures, match, near)
    if (found := measure_beam(room, patches, lit, apertures, match) if patches.any() else None) is None:
        raise InputError("no patch of light shows there, or anywhere that this sun would reach", field="patch")
    return found


def _apertures(room: Sunless) -> list[Aperture]:
    shading = room.shading
    glows, apertures = (room.albedo > GLOWING) & (shading.normal[..., 2] < UPWARD), []
    for plane in room.planes[:MOST_APERTURES]:
        is_open = (shading.part < 0) | (glows & (np.abs((shading.position - plane.position) @ plane.frame[2]) < NEAR))
        apertures.append(Aperture(plane, is_open.astype(np.float32), room.scan.pose))
    return apertures


def _lit(shading: Shading, albedo: Image) -> Mask:
    floor = shading.part == FLOOR
    least = np.clip(CONTRAST * np.percentile(albedo[floor], 35), *LIT_FLOOR) if floor.any() else GLOWING
    return (albedo > np.where(floor, least, GLOWING)) & (shading.part != CEILING)


def _trusted(shading: Shading) -> Mask:
    """Return the pixels whose place and normal are near enough to the truth: not those of things' sides."""
    return (
        (shading.part == FLOOR) | (shading.part == WALL) | ((shading.part == THING) & (shading.normal[..., 2] > UPWARD))
    )


def _patches(shading: Shading, lit: Mask, apertures: list[Aperture], match: Match, marked: Mask | None = None) -> Mask:
    """Return the lit pixels that face the sun, in those pieces that it explains in part or that are `marked`."""
    lit = lit & (shading.normal @ match.direction > LEAST_COSINE)
    labels = label_mask(dilate(lit))[lit]
    explained = np.bincount(
        labels, transmission(apertures, shading.position[lit], match.direction[None], None)[0] > 0.05
    )
    is_chosen = explained > 0.3 * np.bincount(labels)
    if marked is not None:
        is_chosen[labels[marked[lit]]] = True
    lit[lit] = is_chosen[labels]
    return lit


def _window_radiance(room: Sunless, patches: Mask, apertures: list[Aperture], match: Match) -> Array:
    """Return the median of the panorama where the light of the patches came in."""
    starts, levels = room.shading.position[patches], []
    for aperture in apertures:
        inside = starts[aperture.transmission(starts, match.direction[None], 0.0)[0] > 0.5]
        levels.append(
            sample(
                room.scan.rgb,
                room.scan.pose.uv(inside + match.direction * aperture.throws(inside, match.direction)[:, None]),
            )
        )
    return np.median(found, axis=0) + 1e-12 if len(found := np.concatenate(levels)) else np.full(3, np.inf)
