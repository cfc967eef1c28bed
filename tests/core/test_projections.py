"""Each picture's colours are the directions that they show, so a right lat-long map is known in closed form."""

import numpy as np
import pytest

from panostage.addon.core.errors import InputError
from panostage.addon.core.sphere.projections import to_latlong
from support.rooms import grid_directions, grid_solid_angles

SIDE = 32


def gl_faces(side=SIDE):
    """OpenGL's +X, -X, +Y, -Y, +Z and -Z, with its +Z ahead and its +Y up."""
    s, t = np.meshgrid(*[(np.arange(side) + 0.5) / side * 2 - 1] * 2)
    one = np.ones_like(s)
    table = [(one, -t, -s), (-one, -t, s), (s, one, t), (s, -one, -t), (s, -t, one), (-s, -t, -one)]
    faces = np.array([np.dstack([z, -x, y]) for x, y, z in table])
    return (1 + faces / np.linalg.norm(faces, axis=-1, keepdims=True)).astype(np.float32)


def sheet(*rows):
    right, left, up, down, front, back = gl_faces()
    cells = {"R": right, "L": left, "U": up, "D": down, "F": front, "B": back, "b": back[::-1, ::-1], ".": 0 * up}
    return np.vstack([np.hstack([cells[name] for name in row]) for row in rows])


@pytest.mark.parametrize(
    "rows",
    [
        (".U..", "LFRB", ".D.."),
        ("..U.", "BLFR", "..D."),
        (".U.", "LFR", ".D.", ".b."),
        ("RLUDFB",),
        tuple("RLUDFB"),
        ("FRBLUD",),
    ],
)
def test_crosses_and_strips(rows):
    assert to_latlong(sheet(*rows), "cube") == pytest.approx(1 + grid_directions(4 * SIDE), abs=0.03)


@pytest.mark.parametrize("projection", ["ball", "angular"])
def test_discs(projection):
    x, up = np.meshgrid(*(sign * ((np.arange(128) + 0.5) / 64 - 1) for sign in (1, -1)))
    radius = np.hypot(x, up)
    if projection == "ball":
        normal = np.dstack([x, -np.sqrt(np.maximum(1 - radius**2, 0)), up])
        rays = (0, 1, 0) - 2 * normal * normal[..., 1:2]
    else:
        rays = np.dstack([np.cos(np.pi * radius), *(np.sin(np.pi * radius) * axis / radius for axis in (-x, up))])
    found = to_latlong(((1 + rays) * (radius < 1)[..., None]).astype(np.float32), projection)
    miss = np.linalg.norm(found - 1 - grid_directions(found.shape[1]), axis=-1)
    assert np.percentile(miss, 90) < 0.01
    assert miss.max() < 0.5


@pytest.mark.parametrize("pixel", [(16, 16), (3, 28)])
def test_a_one_pixel_sun_keeps_its_energy(pixel):
    strip = np.zeros((SIDE, 6 * SIDE, 3), np.float32)
    strip[pixel] = 1e6
    solid_angle = (2 / SIDE) ** 2 / (1 + (((np.array(pixel) + 0.5) / SIDE * 2 - 1) ** 2).sum()) ** 1.5
    assert (to_latlong(strip, "cube")[..., 0] * grid_solid_angles(4 * SIDE)).sum() == pytest.approx(
        1e6 * solid_angle, rel=0.03
    )


@pytest.mark.parametrize(("projection", "message"), [("cube", "no cube map"), ("ball", "crop")])
def test_wrong_proportions(projection, message):
    with pytest.raises(InputError, match=message):
        to_latlong(np.ones((20, 50, 3), np.float32), projection)
