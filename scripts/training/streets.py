"""A random street or square: a ground, and rows of buildings under a real sky."""

import numpy as np

from panostage.addon.core.scene_parser.classes import SceneClass

from .places import circle, rectangle, sides_of


def build_street(place):
    """Build the ground and the buildings. Returns the outline of the open space, and the posts' footprints."""
    random = place.random
    size = random.uniform((20, 7), (60, 28))
    outline = rectangle(random.uniform(-0.3, 0.3, 2) * size, size)
    ground = place.surface(0.08, 0.4, ground=5, bricks=1, floor=1)
    place.faces([np.column_stack([circle((0, 0), 150), np.zeros(16)])], ground, SceneClass.FLOOR)
    for start, along, inward, length in sides_of(outline):
        left = 0.0
        while left < length:
            width = random.uniform(6, 20)
            if place.chance(0.8):
                _building(place, start + along * left - inward * random.uniform(0, 2), along, inward, width)
            left += width
    posts = [circle(spot, random.uniform(0.12, 0.4)) for spot in random.uniform(-9, 9, (random.integers(4), 2))]
    posts = [post for post in posts if np.linalg.norm(post[0]) > 2]
    for post in posts:
        place.prism(post, 0, random.uniform(1, 6), place.wall_material(), place.new_thing("pillar"))
    return outline, posts


def _building(place, start, along, inward, width):
    random = place.random
    storey, storeys = random.uniform(2.8, 3.8), random.integers(1, 7)
    corners = [start - inward * 10, start + along * width - inward * 10, start + along * width, start]
    place.prism(corners, 0, storey * storeys + 0.5, place.wall_material(), SceneClass.WALL)
    bay, fraction, sill = random.uniform(1.8, 3.5), random.uniform(0.35, 0.9), random.uniform(0.3, 1.1)
    panes = []
    for x in np.arange(0.6, width - bay, bay):
        a, b = (start + along * each + inward * 0.03 for each in (x, x + bay * fraction))
        for z in np.arange(storeys) * storey:
            panes.append([(*a, z + sill), (*b, z + sill), (*b, z + storey - 0.5), (*a, z + storey - 0.5)])
    if panes:
        place.faces(panes, place.surface(0.02, 0.15, 0.1, plain=1, checker=1, view=1), SceneClass.WALL)
