"""Finding a hidden sun from its patches of light, with or without the user's marks."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Image, Mask, Vectors, channel_sum, length, unit
from ..errors import InputError, blame
from ..image.filters import binomial_blur, closed, dilate, local_mean
from ..image.graph import label_mask
from ..job.lights import HiddenSun, Lights
from ..lighting.plan import UPWARD
from ..sphere.resample import sample
from ..stage.hidden_sun import LEAST_COSINE, FittedSun
from ..steps import Step, Steps
from .apertures import Aperture, find_apertures, transmission
from .patches import sharp_pieces
from .shading import CEILING, FLOOR, GLOWING, THING, WALL, Shading
from .sun_beam import Sunless, measure_beam, surfaces_of
from .sun_edges import sun_by_edges
from .sun_search import LOWEST_OFF_FLOOR, SunMatch, SunSearch

LOOKING = "Looking for a hidden sun"
# All chosen. The floor is lit where it seems this many times as pale as most of it, within these albedos.
CONTRAST, LIT_FLOOR = 2.5, (0.55, 1.3)
OTHER_HUE = 1.5
# A match needs this score, so many square metres of patches, and this irradiance over the window's radiance.
LEAST_SCORE, LEAST_AREA, LEAST_STRENGTH = 0.6, 0.03, 1.2
# Some lamp has the outline of any smaller patch.
SURE_AREA = 0.2
# Eaves may shade much of a window. So a match that explains this fraction of the patches on the floor needs less.
WHOLE, SCORE_IF_WHOLE = 0.7, 0.45
# Where the floor has large patches, a sun must explain this fraction of them.
LEAST_ON_FLOOR = 0.4
# Patches that could be a white rug, by their albedo, need this score and strength.
PALEST, IF_PALE = 1.1, (0.6, 6.0)
# So do those in a room where the lamps explain less of the shading than this: on the floor, and off it.
EXPLAINED, IF_UNEXPLAINED = (0.1, 0.3), (0.85, 2.0)
# A sun is at most this many times as blue as its window, which a white rug on a wooden floor would seem to be.
BLUEST = 1.6
# With less than this fraction on the floor they could be other windows, so they need more too, and a higher sun.
ON_FLOOR, IF_OFF_FLOOR = 0.35, (0.65, 2.0)
# Marks may be this far off, in radians and in metres. Within this angle of the best sun, they are exact.
MARKS_ERROR, NEAR, AGREEING = np.radians(14), 0.4, np.radians(1.5)
# A sun from anywhere replaces theirs for a score that is this much better.
FAR_BETTER = 0.15
# A marked patch is at least this many times as bright as the surface beside it.
MARKED_CONTRAST = 1.5
# Blinds cut a window and its patches into stripes, and dim it. Then gaps of so many pixels are closed, and less glows.
STRIPES, GLOWING_BEHIND_BLINDS = 4, 1.05
# That raises all scores, so it must reach this one.
SCORE_BEHIND_BLINDS = 0.68
# Where a known sun falls, a surface is lit if it seems this many times as pale as it is elsewhere.
FAINT_CONTRAST = 1.35
# What glows above a window, and has less than this fraction of its radiance, is a wall that blinds throw light on.
SPILL = 0.2
# So is a ceiling, unless it would need this albedo.
SKYLIGHT = 6.0


def find_sun(room: Sunless, direction: Vectors | None = None) -> Steps[FittedSun | None]:
    """Return the sun that the patches of light show beyond doubt, if any. Its `direction` may be known."""
    shading = room.shading
    lit = sharp_pieces(channel_sum(shading.rgb), _lit(shading, room.albedo), shading.part)
    behind_blinds = _search(room, lit, blinds=True)
    if direction is None and (found := _by_edges(room, behind_blinds)):
        return found
    for blinds in (False, True) if lit.any() else ():
        yield Step(0.2 + 0.4 * blinds, LOOKING)
        search = behind_blinds if blinds else _search(room, lit)
        for match in search.matches() if direction is None else [search.at(direction)]:
            if match.score < (
                LEAST_SCORE / 2 if direction is not None else SCORE_BEHIND_BLINDS if blinds else SCORE_IF_WHOLE
            ):
                break
            yield Step(0.4 + 0.4 * blinds, LOOKING)
            least = 0.0 if direction is not None else _least_strength(room, search, match)
            found = _measured(room, search, match) if np.isfinite(least) else None
            if found and (direction is not None or _outshines_window(room, search, match, found, least)):
                yield Step(0.9, "Measuring the sun's beam")
                wider = _with_faint(room, search, match.direction)
                return (_measured(room, wider, match) if (wider.lit != search.lit).any() else None) or found
    return None


def _by_edges(room: Sunless, search: SunSearch) -> FittedSun | None:
    """Return the sun of patches whose edges match a window's outline, however faint they are."""
    if (direction := sun_by_edges(search, room.albedo, room.scan.pose)) is None:
        return None
    search = _with_faint(room, search, direction)
    found = _measured(room, search, match := search.at(direction))
    return found if found and _outshines_window(room, search, match, found, LEAST_STRENGTH) else None


def _with_faint(room: Sunless, search: SunSearch, direction: Vectors) -> SunSearch:
    """Add to the lit pixels those that a sun reaches, and that are paler than the rest of their surface."""
    shading, lit = room.shading, search.lit.copy()
    reached = transmission(search.apertures, shading.position.reshape(-1, 3), direction[None], None).reshape(lit.shape)
    reached = (reached > 0.1) & (shading.normal @ direction > LEAST_COSINE) & search.known
    for surface in surfaces_of(shading, reached):
        # What lies near a patch is likeliest to be of its material.
        if (beside := surface & ~reached & ~lit & dilate(reached & surface, 16) & search.known).any():
            smooth = local_mean(room.albedo[..., None], surface, 1)[..., 0]
            lit |= surface & reached & closed(smooth > FAINT_CONTRAST * np.median(smooth[beside]), 2)
    return replace(search, lit=lit)


def _measured(room: Sunless, search: SunSearch, match: SunMatch) -> FittedSun | None:
    patches = _patches(search, match)
    is_enough = room.shading.area[patches & search.known].sum() > LEAST_AREA
    return measure_beam(room, patches, search.lit, search.apertures, match) if is_enough else None


def _least_strength(room: Sunless, search: SunSearch, match: SunMatch) -> float:
    """Return the irradiance, over its window's radiance, from which a match can be no rug, window or reflection.

    That is infinite if no strength would settle it.
    """
    patches, area = _patches(search, match) & search.known, room.shading.area
    on_floor = area[search.lit & search.known & (room.shading.part == FLOOR)].sum()
    if area[patches].sum() < SURE_AREA or (on_floor > 10 * LEAST_AREA and match.explains < LEAST_ON_FLOOR):
        return np.inf
    is_on_floor = area[patches & (room.shading.part == FLOOR)].sum() > ON_FLOOR * area[patches].sum()
    demands = [(SCORE_IF_WHOLE if match.explains > WHOLE and is_on_floor else LEAST_SCORE, LEAST_STRENGTH)]
    if room.explained < (EXPLAINED[0] if is_on_floor else EXPLAINED[1]):
        demands.append(IF_UNEXPLAINED)
    if np.percentile(room.albedo[patches], 75) < PALEST:
        demands.append(IF_PALE)
    if not is_on_floor:
        demands.append(IF_OFF_FLOOR if match.direction[2] > 1.2 * LOWEST_OFF_FLOOR else (np.inf, np.inf))
    return max(strength if match.score >= score else np.inf for score, strength in demands)


def _outshines_window(room: Sunless, search: SunSearch, match: SunMatch, sun: FittedSun, least: float) -> bool:
    """Tell whether a sun's irradiance is at least that many times its window's radiance, and not much bluer."""
    over_window = sun.irradiance / _window_radiance(room, sun.patches & search.known, search.apertures, match)
    return bool(over_window.mean() >= least and over_window[2] <= BLUEST * over_window[0])


def marked_sun(room: Sunless, marks: HiddenSun, lights: Lights) -> FittedSun:
    """Return the sun of the user's marks, moved to where it explains the patches better if the `lights` are fitted.

    Raises InputError if they show none.
    """
    shading, albedo = room.shading, room.albedo
    with blame(field="window"):
        window = room.scan.locate(marks.window)
    with blame(field="patch"):
        corner = room.scan.locate(marks.patch)
    direction, lit = unit(window - corner), _lit(shading, albedo)
    near = (length(shading.position - corner) < NEAR) & (shading.normal @ direction > LEAST_COSINE) & (albedo > 0)
    dark, bright = np.percentile(albedo[near], [15, 95]) if near.sum() >= 4 else (1, 1)
    lit = sharp_pieces(channel_sum(shading.rgb), lit, shading.part)
    if bright > MARKED_CONTRAST * dark and not lit[near].any():
        # The user vouches for a patch, however faint.
        least = min((dark + bright) / 2, max(CONTRAST * dark, PALEST))
        lit = np.where(shading.part == np.bincount(shading.part[near]).argmax(), albedo > least, lit)
    search = _search(room, lit)
    match = search.at(direction)
    error = max(MARKS_ERROR, float(np.arctan2(NEAR, length(window - corner))))
    for best in search.matches(direction, error)[:1] if lights.fit else ():
        is_better = best.score > max(match.score, LEAST_SCORE / 2)
        match = best if is_better and np.cos(1.5 * error) < best.direction @ direction < np.cos(AGREEING) else match
    # A corner that was taken for another one gives a sun that is far off, but still names the patch.
    for best in search.matches()[:1] if lights.fit and lights.find_sun and match.score < LEAST_SCORE else ():
        if best.score > max(match.score + FAR_BETTER, SCORE_IF_WHOLE) and _patches(search, best)[near].any():
            match = best
    patches = _patches(search, match, near)
    if (found := measure_beam(room, patches, lit, search.apertures, match) if patches.any() else None) is None:
        raise InputError("no patch of light shows there, or anywhere that this sun would reach", field="patch")
    return found


def _search(room: Sunless, lit: Mask, blinds: bool = False) -> SunSearch:
    # The place and the normal of a thing's side are too far from the truth.
    part, is_level = room.shading.part, room.shading.normal[..., 2] > UPWARD
    known = ((part == FLOOR) | (part == WALL) | ((part == THING) & is_level)) & ~room.is_image
    glows = (room.albedo > (GLOWING_BEHIND_BLINDS if blinds else GLOWING)) & ~is_level
    glows = _without_spill(glows & ((part != CEILING) | (room.albedo > SKYLIGHT)), channel_sum(room.shading.rgb))
    if blinds:
        lit, glows = closed(lit, STRIPES), closed(glows, STRIPES)
    apertures = find_apertures(room.shading, glows, room.portals, room.scan.pose)
    return SunSearch(apertures, room.scan.shell, room.shading, lit, known)


def _without_spill(glows: Mask, level: Image) -> Mask:
    """Return what glows, from where each column of it comes near the brightness of what lies below."""
    own = np.where(glows, binomial_blur(level), 0)
    below = np.maximum.accumulate(own[::-1])[::-1]
    return glows & np.logical_or.accumulate(own > SPILL * below)


def _lit(shading: Shading, albedo: Image) -> Mask:
    floor = shading.part == FLOOR
    least = np.clip(CONTRAST * np.percentile(albedo[floor], 35), *LIT_FLOOR) if floor.any() else GLOWING
    # What is far less warm than the floor is a rug, or a wall that the shell takes for floor, unless it is too bright.
    warmth = (shading.rgb[..., 0] + 1e-12) / (shading.rgb[..., 2] + 1e-12)
    is_own = floor & (warmth > np.median(warmth[floor]) / OTHER_HUE) if floor.any() else floor
    return (albedo > np.where(is_own, least, np.where(floor, 1.3 * GLOWING, GLOWING))) & (shading.part != CEILING)


def _patches(search: SunSearch, match: SunMatch, marked: Mask | None = None) -> Mask:
    """Return the lit pixels that face the sun, in those pieces that it explains in part or that are `marked`."""
    lit = search.lit & (search.shading.normal @ match.direction > LEAST_COSINE)
    labels = label_mask(dilate(lit))[lit]
    foretold = transmission(search.apertures, search.shading.position[lit], match.direction[None], None)[0] > 0.05
    is_chosen = np.bincount(labels, foretold) > 0.3 * np.bincount(labels)
    if marked is not None:
        is_chosen[labels[marked[lit]]] = True
    lit[lit] = is_chosen[labels]
    return lit


def _window_radiance(room: Sunless, patches: Mask, apertures: list[Aperture], match: SunMatch) -> Array:
    """Return the median of the panorama where the light of the patches came in."""
    starts, entries = room.shading.position[patches], []
    for aperture in apertures:
        inside = starts[aperture.transmission(starts, match.direction[None], 0.0)[0] > 0.5]
        entries.append(inside + match.direction * aperture.throws(inside, match.direction)[:, None])
    radiance = sample(room.scan.rgb, room.scan.pose.uv(np.concatenate(entries)))
    return np.median(radiance, axis=0) + 1e-12 if len(radiance) else np.full(3, 1e30)
