import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.spatial import KDTree

from panostage.addon.core.errors import InputError
from panostage.addon.core.light_painting.distant_lamps import distant_lamps
from panostage.addon.core.light_painting.dragging import (
    Hit,
    carried,
    hemisphere,
    keeping_light,
    light_from,
    rotation_between,
)
from panostage.addon.core.light_painting.footprint import Film, border, ray_points, reach_to
from panostage.addon.core.light_painting.frustum import Frustum, as_rows
from panostage.addon.core.light_painting.highlights import Highlight
from panostage.addon.core.light_painting.light import BaseMap, LightWeights, Spot, plain_light
from panostage.addon.core.light_painting.responses import PARTS, Response
from panostage.addon.core.light_painting.solve import StrokeSolver
from panostage.addon.core.light_painting.strokes import LightStroke, Painting, Placement
from panostage.addon.core.solvers import nearest_nonnegative
from panostage.addon.core.sphere.coords import fibonacci_sphere, pixel_directions, rotation_about, row_solid_angles

SEEDS = st.integers(0, 10**6)
DAB = {"brush": "diffuse", "color": [0.9, 0.5, 0.2], "radius": 0.02, "points": [[0.4, 0.55]]}


@given(SEEDS, st.integers(1, 12), st.integers(1, 40), st.sampled_from([0.1, 10, 1000]))
def test_the_solve_is_scipys(seed, rows, columns, scale):
    random = np.random.default_rng(seed)
    matrix, wanted = scale * random.random((rows, columns)) ** 4, random.normal(1, 1, rows)
    prior = random.random(columns) * (random.random(columns) < 0.3)
    expected = nnls(np.vstack([matrix, np.eye(columns)]), np.append(wanted, prior), maxiter=10**4)[0]
    found, residual = nearest_nonnegative(matrix, wanted, prior, random.random(columns) < 0.5)
    assert np.allclose(found, expected, atol=1e-6)
    assert np.allclose(residual, wanted - matrix @ expected, atol=1e-4)


def matte(normal, visible=None):
    """A white surface that sees the directions for which `visible` holds."""
    directions = hemisphere(np.divide(normal, np.linalg.norm(normal)), 20_000).astype(np.float32)
    directions = directions[visible(directions)] if visible else directions
    directions, nothing = directions[directions[:, 2].argsort()], np.zeros((PARTS, 3))
    weight = np.full((len(directions), 3), 1 / 20_000, np.float32)
    return Response(directions, weight, np.zeros(len(weight), np.uint8), np.eye(PARTS)[0], nothing, nothing)


def shading(environment, normal, visible=None):
    directions = pixel_directions(*environment.shape[:2])
    cosine = np.maximum(directions @ np.divide(normal, np.linalg.norm(normal)), 0) * (
        visible(directions) if visible else 1
    )
    return np.einsum("yx,y,yxc->c", cosine, row_solid_angles(*environment.shape[:2]), environment) / np.pi


def test_few_strokes_give_soft_light_and_a_shadow_edge_gives_a_spot():
    normals, colours = [(1, 0, 0), (-1, 0.3, 0)], np.array([(0.9, 0.5, 0.2), (0.1, 0.2, 0.5)])
    soft = StrokeSolver(colours, list(map(matte, normals)), None).solve().light.as_map(256)
    assert np.allclose([shading(soft, each) for each in normals], colours, rtol=0.02)
    assert 0 <= soft.min() < soft.max() < 2

    walls = [lambda directions, edge=edge: directions[..., 0] < edge for edge in (0.56, 0.5)]
    colours = np.array([(1, 1, 1), (0.05, 0.05, 0.08)])
    light = StrokeSolver(colours, [matte((0, 0, 1), each) for each in walls], None).solve().light
    assert 1 <= len(light.spots) <= 2
    assert np.allclose([shading(light.as_map(512), (0, 0, 1), each) for each in walls], colours, rtol=0.1)


def test_a_black_stroke_does_not_put_out_the_light():
    normals, colours = [(1, 0, 0), (1, 0.1, 0), (1, 0, 0.1), (1, 0.03, 0.03)], np.array([[1.0] * 3] * 3 + [[0] * 3])
    assert StrokeSolver(colours, list(map(matte, normals)), None).solve().achieved[:3].min() > 0.6


def test_a_colour_that_the_surface_absorbs_does_not_tint_the_light():
    red = matte((0, 0, 1))
    red.weight[:, 1:] = 0
    light = StrokeSolver(np.full((1, 3), 0.5), [red], None).solve().light
    assert shading(light.as_map(256), (0, 0, 1)) == pytest.approx([0.5] * 3, rel=0.03)


@pytest.mark.parametrize("factor", [1e-6, 1e5])
def test_the_light_does_not_depend_on_the_exposure(factor):
    responses, colours = [matte((1, 0, 0)), matte((0, 1, 1))], np.array([(0.9, 0.5, 0.2), (0.1, 0.2, 0.5)])
    plain, scaled = (StrokeSolver(colours * each, responses, None).solve().light.smooth for each in (1, factor))
    assert np.allclose(scaled / factor, plain, atol=1e-6)


def test_a_highlight_is_not_replaced_by_a_flood_of_diffuse_light():
    front = matte((0, -1, 1))
    spots = tuple(Spot(((0.0, 0.0, 1.0),), radius) for radius in (0.2, 0.1, 0.05))
    shiny = replace(front, highlight=Highlight(spots))
    fit = StrokeSolver(np.array([[5.0] * 3, [0.3] * 3]), [shiny, matte((0, 0.5, 1))], None).solve()
    assert fit.besides_highlights[0].mean() < 1 < fit.from_spots[0].mean()


@given(SEEDS, st.floats(0.05, 0.6))
def test_a_spot_has_its_energy_anywhere_under_any_turn(seed, radius):
    random = np.random.default_rng(seed)
    axes, turn = fibonacci_sphere(40, phase=0.5)[random.integers(40, size=2)], rotation_about(random.normal(size=3))
    light = LightWeights(None, np.ones((1, 3)), np.zeros((1, 3)), (Spot(as_rows(axes), radius),), np.ones((1, 3)))
    light = LightWeights.from_json(json.loads(json.dumps(light.to_json())), None)
    energy = light.as_map(256, turn)[..., 0] * row_solid_angles(128, 256)[:, None]
    assert energy.sum() == pytest.approx(1, rel=0.02)
    assert np.einsum("yx,yxi->i", energy, pixel_directions(128, 256)) == pytest.approx(
        turn @ axes.mean(axis=0), abs=0.06
    )


def test_with_no_strokes_the_start_is_unchanged():
    sky = np.random.default_rng(0).random((128, 256, 3), np.float32)
    assert np.allclose(plain_light(BaseMap(sky)).as_map(256), sky, atol=1e-5)


@settings(max_examples=15)
@given(SEEDS, st.floats(0.02, 0.2), st.floats(0.5, 2))
def test_rays_cover_a_stroke_evenly(seed, radius, aspect):
    points = np.random.default_rng(seed).uniform(0.25, 0.75, (1 + seed % 4, 2))
    stroke = LightStroke("diffuse", (1, 1, 1), radius, as_rows(points))
    grid = (np.mgrid[:150, :150].reshape(2, -1).T + 0.5) / 150
    line = np.vstack([points, *(np.linspace(*points[each : each + 2], 100) for each in range(len(points) - 1))])
    inside = grid[KDTree(line / [1, aspect]).query(grid / [1, aspect], distance_upper_bound=radius)[0] <= radius]
    rays = ray_points(stroke, aspect, 16).reshape(-1, 2)
    assert rays.mean(axis=0) == pytest.approx(inside.mean(axis=0), abs=0.012)
    assert rays.std(axis=0) == pytest.approx(inside.std(axis=0), abs=0.008)
    assert np.median([reach_to(stroke, aspect, each) for each in border(stroke, aspect)[0]]) == pytest.approx(
        1, abs=0.15
    )


def test_a_small_stroke_is_the_pixels_whose_centres_it_covers():
    rays = ray_points(LightStroke("diffuse", (1, 1, 1), 0.11, ((0.45, 0.3),)), 2.0, 16, Film((10, 5), 0))
    pixels, counts = np.unique((rays.reshape(-1, 2) * (10, 5)).astype(int), axis=0, return_counts=True)
    assert pixels.tolist() == [[3, 1], [4, 0], [4, 1], [4, 2], [5, 1]]
    assert np.ptp(counts) <= 3


@given(SEEDS, st.booleans())
def test_a_view_projects_what_it_sees_back_to_its_frame(seed, parallel):
    random, matrix = np.random.default_rng(seed), np.eye(4)
    matrix[:3] = random.normal(size=(3, 4)) + 3 * np.eye(3, 4)
    view, points = Frustum(as_rows(matrix), (-0.4, 0.6, -0.2, 0.3), parallel), random.random((5, 2))
    origins, directions = view.rays(points)
    assert np.allclose(view.project(origins + 7 * directions)[0], points)


def cube(origin, direction, distance):
    """Hits on the outside of the cube from −1 to 1."""
    entries, exits = np.sort((np.array([[-1], [1]]) - origin) / np.where(direction, direction, 1e-30), axis=0)
    if not 0 <= entries.max() <= min(exits.min(), distance):
        return None
    return Hit(origin + entries.max() * direction, -np.sign(direction) * np.eye(3)[entries.argmax()])


def test_a_line_folds_over_the_edge_of_a_cube():
    x, y, z = np.eye(3)
    line = [Hit(np.array([0.1 * step, 0, 1]), z) for step in range(8)]
    walked = carried(cube, line, 1, Hit(np.array([0, 0.75, 1]), z), x, y)
    assert walked[0].position == pytest.approx([0, 0.65, 1])
    assert walked[-1].position == pytest.approx([0, 1, 0.65], abs=0.05)


def test_turning_keeps_the_light_under_the_cursor():
    sky = np.exp(2 * pixel_directions(32, 64)[..., :1]).repeat(3, axis=2)
    here, there = (hemisphere(np.array([np.cos(angle), np.sin(angle), 0]), 96) for angle in (1.0, 1.3))
    turn = keeping_light(sky, np.eye(3), there, light_from(sky, np.eye(3), here), upright=False)
    assert turn == pytest.approx(rotation_about(np.array([0, 0, 0.3])), abs=0.03)
    assert rotation_between(np.eye(3)[0], -np.eye(3)[0])[:, 0] == pytest.approx([-1, 0, 0])


def test_lamps_shade_like_the_map():
    directions = pixel_directions(64, 128)
    sky = np.exp(directions @ np.array([[1, 0, 0.3], [-0.5, -0.7, 0], [0, 0.5, 1]], np.float32))
    sky[20, 90] = 2000
    lamps = distant_lamps(sky, 128)
    assert lamps[0].direction == pytest.approx(directions[20, 90], abs=1e-3)
    for normal in fibonacci_sphere(6, phase=0.5):
        given = sum(lamp.irradiance * max(lamp.direction @ normal, 0) for lamp in lamps) / np.pi
        assert given == pytest.approx(shading(sky, normal), rel=0.05)


def test_a_painting_survives_its_file():
    surface = Placement(Frustum(as_rows(np.eye(4)), (-1, 1, -1, 1)), 'Vase "é"', hidden=((1, 2.5),))
    turn = as_rows(rotation_about(np.ones(3)))
    painting = Painting(
        (LightStroke("specular", (1, 2, 3), 0.1, ((0, 0), (1.2, 1)), "Rim", False, surface, turn),), "white", turn
    )
    assert Painting.from_json(json.loads(json.dumps(painting.to_json()))) == painting


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"brush": "Specular"}, 'strokes[1].brush: "Specular" is not known; did you mean "specular"?'),
        ({"color": [255, -1, 0]}, "strokes[1].color: must be from 0"),
        ({"color": "#ff8800"}, "strokes[1].color: expected a list"),
        ({"radius": 12}, "strokes[1].radius: is a share of the picture's width"),
        ({"radius": 0}, "strokes[1].radius: must be from"),
        ({"points": []}, "strokes[1].points: needs at least 1"),
        ({"points": [0.4, 0.5]}, "strokes[1].points[0]: expected a point [x, y]"),
        ({"points": [[640, 360]]}, "these look like pixels"),
        ({"turn": [[2, 0, 0], [0, 1, 0], [0, 0, 1]]}, "is not a rotation"),
    ],
)
def test_a_bad_stroke_is_named(keys, said):
    with pytest.raises(InputError) as raised:
        Painting.from_json({"version": 1, "strokes": [DAB, DAB | keys]})
    assert said in str(raised.value)


LEAF = st.sampled_from([None, True, 0, -1, 0.5, 10**400, float("nan"), "", "diffuse", "\ud800", {}])
LIST = st.lists(LEAF | st.lists(LEAF, max_size=3), max_size=4)
JSON = LEAF | LIST | st.fixed_dictionaries({"view": LEAF | st.fixed_dictionaries({"matrix": LIST, "window": LIST})})


@given(st.sampled_from([*DAB, "name", "on", "surface", "turn"]), JSON)
def test_any_json_is_a_stroke_or_a_message_that_names_its_key(key, value):
    try:
        stroke = LightStroke.from_json(DAB | {key: value})
    except InputError as error:
        stroke = error
    assert (
        stroke.field.startswith(key)
        if isinstance(stroke, InputError)
        else LightStroke.from_json(stroke.to_json()) == stroke
    )
