"""The shell of a random interior: its floor plan, roof, windows, trim, pillars and light."""

import numpy as np

from panostage.addon.core.scene_parser.classes import SceneClass

from .places import circle, clearance, rectangle, sides_of

# The ranges of the length, the width and the height, in metres.
_SIZES = {
    "home": ((3.5, 8), (3, 6), (2.3, 3.2)),
    "large": ((7, 14), (5, 10), (2.6, 4.5)),
    "hall": ((14, 35), (8, 20), (3, 8)),
    "corridor": ((12, 40), (2, 4.5), (2.4, 4)),
    "round": ((6, 20), (6, 20), (3, 7)),
}


def build_interior(place):
    """Build the shell. Returns the anticlockwise outline, the eaves' height, and the pillars' footprints."""
    random = place.random
    style = place.one_of(home=10, large=5, hall=3.5, corridor=1, round=1)
    length, width, height = (random.uniform(*limits) for limits in _SIZES[style])
    roof = "flat" if place.chance(0.8 if style == "home" else 0.55) else place.one_of(gable=3, vault=1)
    outline = _outline(place, style, length, width, has_notches=roof == "flat")
    place.faces([np.column_stack([outline, np.zeros(len(outline))])], place.floor_material(), SceneClass.FLOOR)
    paint = place.wall_material()
    cover = place.surface(0.5, 0.85, tint=0.04, plain=6, ceiling=4, bricks=2) if place.chance(0.7) else paint
    if roof == "flat":
        place.faces([np.column_stack([outline[::-1], np.full(len(outline), height)])], cover, SceneClass.CEILING)
        if place.chance(0.3) and style != "round":
            _beams(place, outline, [(outline[:, 1].min(), height), (outline[:, 1].max(), height)])
    elif style == "round":
        _dome(place, outline, height, cover)
    else:
        height *= random.uniform(0.75, 1)
        _roof(place, outline, height, roof, paint, cover)
    trim = place.surface(0.05, 0.85, plain=1)
    bands = [band for band in ((0, 0.1), (height - 0.08, height), (0.85, 0.93), (0, 1.1)) if place.chance(0.3)]
    is_one_paint = place.chance(0.7) or style == "round"
    for side in sides_of(outline):
        _wall(place, side, height, paint if is_one_paint else place.wall_material(), trim, bands)
    has_pillars = place.chance({"hall": 0.7, "large": 0.35, "round": 0.4}.get(style, 0.03))
    pillars = _pillars(place, outline, height, paint) if has_pillars else []
    _lights(place, outline, height)
    return outline, height, pillars


def _outline(place, style, length, width, has_notches):
    random = place.random
    if style == "round":
        outline = circle((0, 0), length / 2 * np.array([1, random.uniform(0.8, 1)]), random.choice([8, 12, 32]))
    else:
        corners = rectangle((0, 0), (length, width))
        outline = []
        for index, corner in enumerate(corners):
            before, after = ((corners[(index + step) % 4] - corner) * random.uniform(0.08, 0.42) for step in (-1, 1))
            notch = [corner + before, corner + before + after, corner + after]
            choices = {"none": [corner], "notch": notch, "slant": notch[::2]}
            outline += choices[place.one_of(none=7, notch=2.5, slant=0.5) if has_notches else "none"]
        outline = np.array(outline)
    while clearance(outline, camera := random.uniform(-0.38, 0.38, 2) * (length, width)) < 0.8:
        pass
    return outline - camera


def _roof(place, outline, height, roof, paint, cover):
    """Span a rectangle by a pitched roof or a barrel vault along X."""
    (x0, y0), (x1, y1) = outline.min(axis=0), outline.max(axis=0)
    across = np.array([0, 0.5, 1]) if roof == "gable" else (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
    shape = 1 - np.abs(2 * across - 1) if roof == "gable" else np.sqrt(1 - (2 * across - 1) ** 2)
    section = np.column_stack([y0 + (y1 - y0) * across, height + shape * (y1 - y0) * place.random.uniform(0.12, 0.45)])
    slopes = [[(x0, *a), (x0, *b), (x1, *b), (x1, *a)] for a, b in zip(section, section[1:])]
    place.faces(slopes, cover, SceneClass.CEILING)
    place.faces([[(x, *point) for point in section] for x in (x0, x1)], paint, SceneClass.WALL)
    if place.chance(0.7):
        _beams(place, outline, section)


def _dome(place, outline, height, cover):
    centre, rise = outline.mean(axis=0), np.ptp(outline[:, 0]) * place.random.uniform(0.15, 0.5)
    rings = [
        np.column_stack(
            [centre + (outline - centre) * np.cos(angle), np.full(len(outline), height + rise * np.sin(angle))]
        )
        for angle in np.linspace(0, np.pi / 2 - 0.01, place.random.choice([2, 7]))
    ]
    quads = [[a[i - 1], b[i - 1], b[i], a[i]] for a, b in zip(rings, rings[1:]) for i in range(len(outline))]
    place.faces([*quads, rings[-1]], cover, SceneClass.CEILING)


def _beams(place, outline, section):
    """Add rafters along the roof's (y, z) section, which may be trussed."""
    random, section = place.random, np.array(section)
    material, width = place.surface(0.03, 0.7, plain=1, floor=1), random.uniform(0.08, 0.3)
    members = list(zip(section, section[1:]))
    if len(section) > 2 and place.chance(0.6):
        ties = np.linspace(section[0], section[-1], 5)
        members += [(ties[0], ties[-1]), *((tie, section[len(section) // 2]) for tie in ties[1:-1])]
        width /= 2
    for x in np.arange(outline[:, 0].min() + 1, outline[:, 0].max(), random.uniform(1, 4)):
        for start, end in members:
            place.beam(np.array([x, *start]), np.array([x, *end]), width, material, SceneClass.CEILING)


def _wall(place, side, height, paint, trim, bands):
    start, along, inward, length = side
    random, materials = place.random, place.materials

    def panel(left, right, low, high, out, material, label=SceneClass.WALL, unit_uv=False):
        a, b = (start + along * x + inward * out for x in (left, right))
        return place.faces([[(*a, low), (*b, low), (*b, high), (*a, high)]], material, label, unit_uv)

    def board(left, right, low, high, out, material):
        corners = [start + along * x + inward * y for x, y in ((left, 0), (right, 0), (right, out), (left, out))]
        place.prism(corners, low, high, material, SceneClass.WALL)

    def window(left, right):
        low, high = (0.05 if place.chance(0.25) else random.uniform(0.7, 1.3)), height * random.uniform(0.72, 0.92)
        glow = materials.glow((1, 1, 1), random.uniform(3, 25), "view")
        glow.cycles.emission_sampling = "NONE"
        panel(left, right, low, high, 0.035, glow, SceneClass.OPENING, unit_uv=True).visible_diffuse = False
        for x in np.linspace(left, right, random.integers(2, 5)):
            board(x - 0.03, x + 0.03, low, high, 0.06, trim)
        for z in np.linspace(low, high, random.integers(2, 5)):
            board(left, right, z - 0.025, z + 0.025, 0.07, trim)
        middle = (*(start + along * (left + right) / 2 + inward * 0.25), (low + high) / 2)
        shape = {"shape": "RECTANGLE", "size": right - left, "size_y": high - low}
        place.light("AREA", middle, random.uniform(4, 14) * (right - left) * (high - low), (*inward, -0.15), **shape)
        if place.chance(0.2):
            sun = (*(inward + along * random.normal(0, 0.4)), -random.uniform(0.5, 1.2))
            place.light("AREA", middle, random.uniform(5, 20) * (right - left), sun, spread=0.02, **shape)
        if place.chance(0.4):
            cloth, folds = place.surface(0.1, 0.85, tint=0.35, plain=2, stains=1), np.linspace(-0.3, 0.2, 11)
            for xs in (left + folds, right - folds):
                ends = [start + along * x + inward * (0.1 + 0.06 * (i % 2)) for i, x in enumerate(xs)]
                strips = [[(*a, 0.03), (*b, 0.03), (*b, high), (*a, high)] for a, b in zip(ends, ends[1:])]
                place.faces(strips, cloth, SceneClass.WALL)

    panel(0, length, 0, height, 0, paint)
    for index, (low, high) in enumerate(bands):
        board(0, length, low, high, 0.028 - 0.005 * index, trim)
    left = random.uniform(0.2, 1.2)
    while (right := left + random.uniform(0.7, 2.2)) < length - 0.15:
        fitting = place.one_of(window=3.5, picture=2.5, door=1.5, pilaster=0.7, none=3)
        if fitting == "window":
            window(left, right)
        elif fitting == "picture":
            low = random.uniform(0.9, 1.5)
            high = min(low + random.uniform(0.4, 1.1), height)
            board(left, right, low, high, 0.035, trim)
            picture = materials.textured("view", np.full(3, 0.8), 1)
            panel(left + 0.05, right - 0.05, low + 0.05, high - 0.05, 0.04, picture, unit_uv=True)
        elif fitting == "door":
            right = left + 0.95
            board(left, right, 0, 2.1, 0.035, trim)
            board(left + 0.07, right - 0.07, 0, 2.03, 0.045, place.surface(0.02, 0.8, plain=1, floor=1, bricks=1))
        elif fitting == "pilaster":
            board(left, left + 0.45, 0, height, 0.2, paint)
        left = right + random.uniform(0.3, 1.2) * height / 2.5


def _pillars(place, outline, height, paint):
    random = place.random
    material = paint if place.chance(0.5) else place.wall_material()
    size, gaps, is_round = random.uniform(0.18, 0.8), random.uniform(3, 6.5, 2), place.chance(0.4)
    lines = [
        np.arange(outline[:, axis].min() + gaps[axis] * 0.8, outline[:, axis].max(), gaps[axis]) for axis in (0, 1)
    ]
    footprints = []
    for centre in np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2):
        if clearance(outline, centre) > 1.2 and np.linalg.norm(centre) > 1.2:
            footprints.append(rectangle(centre, (size, size)))
            section = circle(centre, size / 2) if is_round else footprints[-1]
            place.prism(section, 0, height, material, place.new_thing("pillar"))
    return footprints


def _lights(place, outline, height):
    random = place.random
    low, high = outline.min(axis=0), outline.max(axis=0)
    area = np.prod(high - low)
    count = int(np.clip(area / 12, 2, 8))
    watts = area / count * np.exp(random.uniform(-1, 1.2))
    glow = place.materials.glow((1, 0.95, 0.85), 20)
    glow.cycles.emission_sampling = "NONE"
    size, has_fittings = random.uniform(0.15, 1.2, 2), place.chance(0.5)
    for spot in [np.zeros(2), *random.uniform(low, high, (count, 2))]:
        if clearance(outline, spot) > 0.5:
            place.light("POINT", (*spot, height - random.uniform(0.4, 0.9)), watts, shadow_soft_size=0.3)
            if has_fittings and spot.any():
                place.prism(
                    rectangle(spot, size), height - 0.04, height - 0.01, glow, SceneClass.CEILING
                ).visible_diffuse = False
