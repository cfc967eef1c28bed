"""Cube maps: where their faces lie in a picture, and how those become a lat-long map and back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from ..arrays import Array, Image, Indices, Vectors, bands, channel_sum
from ..errors import InputError
from .coords import uv_from_directions
from .resample import bilinear, reduce_to_width, resize_flat, sample
from .seams import contrast, is_seam

# Ahead is the middle of the lat-long map.
_AHEAD, _LEFT, _UP = np.eye(3)
# As seen from inside: where a face looks, and which way its picture's right and up point.
_FACES = {
    "front": (_AHEAD, -_LEFT, _UP),
    "right": (-_LEFT, -_AHEAD, _UP),
    "back": (-_AHEAD, _LEFT, _UP),
    "left": (_LEFT, _AHEAD, _UP),
    "up": (_UP, -_LEFT, -_AHEAD),
    "down": (-_UP, -_LEFT, _AHEAD),
}
# An order names the faces as they are read, with "." where there is none. Each "'" turns one a quarter clockwise.
OPENGL = "right left up down front back"
OPENEXR = "left right up'' down'' front back"
CROSS = ". up . . left front right back . down . ."
_STRIPS = (OPENGL, OPENEXR, "front right back left up down", "left front right back up down")
# By (rows, columns). The usual is first.
_USUAL_ORDERS: dict[tuple[int, int], tuple[str, ...]] = {
    (3, 4): (CROSS, ". . up . back left front right . . down ."),
    (4, 3): (". up . left front right . down . . back'' .", ". up . left front right . down . . back ."),
    (1, 6): _STRIPS,
    (6, 1): _STRIPS,
}
# Chosen. Of orders whose mismatch is within this factor of the least, the more usual is taken.
_NEARLY = 1.2
_EDGE_SAMPLES = 128


def _axes(face: str) -> Array:
    looks, right, up = _FACES[face.rstrip("'")]
    for _ in range(face.count("'")):
        right, up = up, -right
    return np.array([looks, right, up], np.float32)


@dataclass(frozen=True)
class Cube:
    """A picture's faces, in `columns`. With `shares_edges`, as in OpenEXR, outer pixels lie on the cube's edges."""

    order: str
    columns: int
    shares_edges: bool = False

    def faces(self) -> tuple[Array, Indices]:
        """Return the faces' (6, 3, 3) axes, and the index of each face's cell."""
        cells = [(index, name) for index, name in enumerate(self.order.split()) if name != "."]
        return np.array([_axes(name) for _, name in cells]), np.array([index for index, _ in cells])

    def look_up(self, image: Image, directions: Vectors) -> Image:
        axes, cells = self.faces()
        face = (directions @ axes[:, 0].T).argmax(axis=-1)
        local = np.einsum("...ij,...j->...i", axes[face], directions)
        side = image.shape[1] // self.columns
        span = side - 1 if self.shares_edges else side
        x = np.clip((side - 1) / 2 + local[..., 1] / local[..., 0] * span / 2, 0, side - 1)
        y = np.clip((side - 1) / 2 - local[..., 2] / local[..., 0] * span / 2, 0, side - 1)
        return bilinear(image, x + cells[face] % self.columns * side, y + cells[face] // self.columns * side)

    def _beside_edges(self, image: Image, *tilts: float) -> Iterator[Array]:
        """Yield the picture along the cube's edges, moved into one face by a positive tilt or else into the other."""
        pairs = np.array([pair for pair in combinations(self.faces()[0][:, 0], 2) if pair[0] @ pair[1] == 0])
        along = np.cross(pairs[:, 0], pairs[:, 1])[:, None] * np.linspace(-0.95, 0.95, _EDGE_SAMPLES)[:, None]
        for tilt in tilts:
            weights = 1 + np.maximum([[tilt], [-tilt]], 0)
            yield self.look_up(image, (pairs * weights).sum(axis=1)[:, None] + along)

    def mismatch(self, image: Image, in_colour: bool) -> float:
        """Measure how much the picture differs between the two sides of the cube's edges."""
        sides = self._beside_edges(image, 0.001, -0.001)
        return float(contrast(*(sides if in_colour else map(channel_sum, sides))).mean())

    def joins_up(self, image: Image) -> bool:
        """Tell whether the picture changes across the cube's edges no more than it does beside them."""
        inner = 3 * self.columns / image.shape[1]
        # A thing's outline may run along one edge.
        return sum(map(is_seam, *self._beside_edges(image, inner, 1e-4, -1e-4, -inner))) < 2


def grid_of(image: Image) -> tuple[int, int] | None:
    """Return the rows and columns of a cross or a strip of faces, if the picture has their proportions."""
    height, width = image.shape[:2]
    return next((grid for grid in _USUAL_ORDERS if height * grid[1] == width * grid[0] and not width % grid[1]), None)


def find_cube(image: Image, *, any_order: bool = True, is_named: bool = False) -> Cube:
    """Return the order in which a picture's faces join up best. No file says it.

    Without `any_order`, only the usual ones are tried, by brightness alone, as release 0.1 did. A strip that
    `is_named` was put together in OpenGL's order, and keeps its front.
    """
    if (grid := grid_of(image)) is None:
        size = f"{image.shape[1]}×{len(image)}"
        raise InputError(f"at {size} pixels it is no cube map: a cross is 4:3 or 3:4, and a strip 6:1 or 1:6")
    orders = [OPENGL] if is_named else [*_USUAL_ORDERS[grid]]
    if any_order and 1 in grid:
        front = OPENGL.split().index("front") if is_named else None
        orders.append(_best_order(np.split(image, 6, axis=grid.index(6)), front))
    cubes = [Cube(order, grid[1]) for order in orders]
    costs = [cube.mismatch(image, in_colour=any_order) for cube in cubes]
    return next(cube for cube, cost in zip(cubes, costs, strict=True) if cost <= _NEARLY * min(costs))


def _best_order(faces: Sequence[Image], front: int | None) -> str:
    """Try every order of upright sides, with every turn of the top and the bottom.

    Any side could be the `front`. Unless that is given, it is the one under the top face's lower edge.
    """
    # Clockwise from the top, so that edges which meet run in opposite directions.
    rims = [np.stack([face[0], face[:, -1], face[-1, ::-1], face[::-1, 0]]) for face in faces]
    edges = resize_flat(np.concatenate(rims), 24, _EDGE_SAMPLES)
    costs = contrast(edges[:, None], edges[:, ::-1]).mean(axis=(2, 3)).reshape(6, 4, 6, 4)
    cells = np.array([order for order in permutations(range(6)) if front in (None, order[0])])
    sides, side, turns = cells[:, :4], np.arange(4), np.arange(4)[:, None, None]
    around = costs[sides, 1, np.roll(sides, -1, axis=1), 3].sum(axis=1)
    up = costs[cells[:, 4:5], (2 - side + turns) % 4, sides, 0].sum(axis=-1)[: 1 if front is None else 4]
    down = costs[cells[:, 5:], (side + turns) % 4, sides, 2].sum(axis=-1)
    best = int((around + up.min(axis=0) + down.min(axis=0)).argmin())
    turned = [0, 0, 0, 0, up[:, best].argmin(), down[:, best].argmin()]
    names = [name + "'" * int(quarters) for name, quarters in zip(_FACES, turned, strict=True)]
    return " ".join(names[index] for index in np.argsort(cells[best]))


def to_faces(latlong: Image, side: int) -> dict[str, Image]:
    """Return the six faces of a lat-long map by their names, in OpenGL's order. Supersampling keeps a sun's energy."""
    latlong = reduce_to_width(latlong, 4 * side)
    samples = 4 if side <= 256 else 2
    steps = ((np.arange(side * samples, dtype=np.float32) + 0.5) * 2 / (side * samples) - 1).reshape(side, samples)
    faces = {name: np.zeros((side, side, 3), np.float32) for name in OPENGL.split()}
    for name, face in faces.items():
        looks, right, up = _axes(name)
        for band in bands(face, 1 << 16):
            for row, column in np.ndindex(samples, samples):
                directions = looks + steps[:, column, None] * right - steps[band, row, None, None] * up
                face[band] += sample(latlong, uv_from_directions(directions)) / np.float32(samples**2)
    return faces
