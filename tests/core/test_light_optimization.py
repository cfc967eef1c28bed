"""Optimize Light's mathematics, on a mirror ball whose transport is known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.spatial.transform import Rotation

from panostage.addon.core.errors import InputError
from panostage.addon.core.light_optimization import metrics
from panostage.addon.core.light_optimization.goals import GOALS, Goal, LobeWeights, read_goal, read_goals
from panostage.addon.core.light_optimization.metrics import CELLS, Linear, Quadratic, summed_factors, weighted_sum
from panostage.addon.core.light_optimization.optimum import BARE, STYLES, Term, clearance_of, optimum, rms
from panostage.addon.core.light_optimization.recipe import LightRecipe, Meter, blurred
from panostage.addon.core.light_optimization.rotations import (
    GRID,
    RotatedPanorama,
    RotationScores,
    TransportSearch,
    rotation_at,
    scores_on_grid,
)
from panostage.addon.core.light_optimization.transfer import transfer
from panostage.addon.core.sphere.coords import pixel_directions, rotation_about_z, sphere_mean, uv_from_directions
from panostage.addon.core.sphere.filtering import blur
from panostage.addon.core.steps import run
from panostage.addon.core.transport.matrix import Transport

SIDE, PATHS = 32, 64
VIEW = np.array([1.0, 0, 0])
CLEAR = np.ones(CELLS.count)
AREAS = CELLS.solid_angles


def normals(rows, columns):
    y, z = (2 * columns / SIDE - 1) / 0.95, (1 - 2 * rows / SIDE) / 0.95
    return np.stack([np.sqrt(np.maximum(1 - y * y - z * z, 0)), y, z], axis=-1)


NORMAL = normals(*np.indices((SIDE, SIDE)) + 0.5)
MASK = NORMAL[..., 0] > 0
CONTOUR = metrics.contour_weights(MASK, NORMAL, VIEW)


def ball(matte=False):
    random = np.random.default_rng(matte)
    pixel = np.flatnonzero(MASK).repeat(PATHS)
    normal = normals(*np.array(np.divmod(pixel, SIDE)) + random.random((2, len(pixel))))
    scatter = random.normal(size=normal.shape)
    scatter /= np.linalg.norm(scatter, axis=1)[:, None]
    leaving = normal + scatter if matte else 2 * normal[:, :1] * normal - VIEW
    weight, side = np.float32((normal[:, :1] > 0) / PATHS).repeat(3, axis=1), np.arange(len(pixel)) % 2
    return Transport(CELLS, pixel, uv_from_directions(leaving), weight, side, np.zeros((SIDE, SIDE, 3), np.float32))


MIRROR, MATTE = ball(), ball(matte=True)
METER = Meter(MIRROR, MASK)
RIM = Linear(MIRROR, metrics.contour_contrast(MASK, CONTOUR))
SHINY = Quadratic(MIRROR, metrics.laplacian(MASK))
FRESNEL = Quadratic(weighted_sum((1, MIRROR), (-1, MATTE)), metrics.along_contours(CONTOUR), MIRROR)


def lobe(direction, sharpness, height=64):
    return np.exp(sharpness * (pixel_directions(height, 2 * height) @ np.array(direction, float) - 1))


def in_colour(grey):
    return np.repeat(grey[..., None], 3, axis=-1).astype(np.float32)


def picture(transport, light):
    matrix = sparse.csr_array((transport.weight[:, 0], (transport.pixel, transport.cell)), (SIDE**2, CELLS.count))
    return (matrix @ light).reshape(SIDE, SIDE)


def best_light(*terms, **keywords):
    return optimum([Term(metric, METER, BARE, weight) for metric, weight in terms], CLEAR, **keywords).light


def test_the_quadratic_metrics_are_the_papers():
    light = (lobe((0, 0.6, 0.8), 12) + lobe((-0.8, -0.6, 0), 8)).ravel()
    edges = ndimage.laplace(picture(MIRROR, light))[ndimage.binary_erosion(MASK, iterations=2)]
    assert SHINY.amplitude(light) == pytest.approx(np.sqrt(np.mean(edges**2)), rel=0.1)
    lead = np.maximum(picture(MIRROR, light) - picture(MATTE, light), 0)
    assert FRESNEL.amplitude(light) == pytest.approx(np.sqrt(np.average(lead**2, weights=CONTOUR)), rel=0.03)


def test_noise_is_not_taken_for_edges():
    light, metric = lobe((0.6, 0, 0.8), 10).ravel(), Quadratic(MATTE, metrics.laplacian(MASK))
    assert metric.amplitude(light) < 0.4 * metric.of_picture(picture(MATTE, light))


@pytest.mark.parametrize("metric", [RIM, SHINY, FRESNEL], ids=["linear", "shiny", "fresnel"])
def test_a_gradient_is_the_derivative(metric):
    light, change = lobe((-0.6, 0, 0.8), 6).ravel(), 1e-6 * lobe((0, 0.6, 0.8), 20).ravel()
    difference = metric.amplitude(light + change) - metric.amplitude(light - change)
    assert metric.gradient(light)[1] @ change == pytest.approx(difference / 2, rel=1e-3)


def test_the_linear_optimum_is_the_closed_form_per_steradian():
    # A mirror ball gives each steradian the same fraction of its picture, so the light is the pixels' weight itself.
    contour = (1 - np.sqrt((1 + CELLS.directions @ VIEW) / 2)) ** 3
    around = ndimage.binary_dilation(MASK, np.ones((3, 3)))
    expected = np.maximum(contour / CONTOUR.sum() - (1 - contour) / (around.sum() - CONTOUR.sum()), 0)
    light = best_light((RIM, 1))
    assert light.min() == 0
    assert rms(light) == pytest.approx(1)
    assert np.average(light * expected / rms(expected), weights=AREAS) > 0.9


@pytest.mark.parametrize("metric", [SHINY, FRESNEL], ids=["shiny", "fresnel"])
def test_the_quadratic_optimum_beats_every_single_lamp(metric):
    lamps = [lobe(way, sharpness).ravel() for way in CELLS.directions[::331] for sharpness in (5, 100)]
    assert metric.amplitude(best_light((metric, 1))) > max(metric.amplitude(lamp) / rms(lamp) for lamp in lamps)


def test_a_mix_follows_its_weights_and_serves_both():
    left, right = (Linear(MIRROR, MASK * (side * NORMAL[..., 1] > 0.3)) for side in (1, -1))
    even, uneven = best_light((left, 1), (right, 1)), best_light((left, 4), (right, 1))
    assert left.amplitude(even) == pytest.approx(right.amplitude(even), rel=0.03)
    assert left.amplitude(even) == pytest.approx(0.5**0.5 * left.amplitude(best_light((left, 1))), rel=0.03)
    assert left.amplitude(uneven) / right.amplitude(uneven) == pytest.approx(2, rel=0.15)
    # The paper's sum of squares gives all the light to the heavier goal.
    summed = best_light((left, 4), (right, 1), mix=summed_factors)
    assert right.amplitude(summed) < 0.05 * left.amplitude(summed)


def test_a_rim_light_stays_out_of_the_frame():
    rays = pixel_directions(128, 256)
    seen = (np.abs(rays[..., 1:]) < -0.36 * rays[..., :1]).all(axis=-1)
    environment = optimum([Term(RIM, METER, STYLES["dark-field"])], clearance_of(rays[seen])).as_map(256)
    assert environment.max() > 1
    assert not environment[seen].any()


PANORAMA = in_colour(3 * lobe((0.6, 0, 0.8), 12) + lobe((0, -1, 0), 20) + 0.05)


@pytest.mark.parametrize("metric", [Linear(MIRROR, MASK * NORMAL[..., 1] ** 3), SHINY], ids=["linear", "quadratic"])
def test_scores_by_fft_are_those_of_the_rotated_panorama(metric):
    panorama = RotatedPanorama(PANORAMA)
    scores = scores_on_grid(metric, panorama)
    indices = np.random.default_rng(0).integers(GRID, size=(12, 3))
    direct = [metric.amplitude(panorama.light(rotation_at(*index))) for index in indices]
    assert scores.size >= 50**3
    assert scores[tuple(indices.T)] == pytest.approx(direct, abs=0.12 * np.abs(direct).max())


def test_softness_brings_a_rough_surface_under_a_sun_close_to_lamberts_law():
    sunny, metric = in_colour(lobe((0.8, 0, 0.6), 5000)), Linear(MATTE, MASK * CONTOUR)
    turns = [rotation_about_z(angle) for angle in np.linspace(-2, 2, 24)]
    energy = 4 * sphere_mean(sunny)[0]
    lambert = np.array([np.sum(CONTOUR * np.maximum(NORMAL @ turn @ (0.8, 0, 0.6), 0)) * energy for turn in turns])
    sharp, soft = (
        np.std([metric.amplitude(panorama.light(turn)) for turn in turns] / lambert)
        for panorama in (RotatedPanorama(sunny), RotatedPanorama(sunny, 8))
    )
    assert soft < min(0.1, sharp / 2)


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_the_best_rotation_puts_the_lamp_where_it_is_wanted(seed):
    lamp, wanted = Rotation.random(2, random_state=seed).apply(VIEW)
    mirrored = 2 * NORMAL[..., :1] * NORMAL - VIEW
    metric = Linear(MIRROR, MASK * np.exp(4 * (mirrored @ wanted - 1)))
    search = TransportSearch(
        [RotationScores((metric, RotatedPanorama(in_colour(lobe(lamp, 15)))), upright=False)], np.ones(1)
    )
    assert search.peaks(1)[0] @ lamp @ wanted > np.cos(np.radians(12))
    worst, median = (search.score(search.ranked(fraction)) for fraction in (0, 0.5))
    assert worst < median < 0.2


@pytest.mark.parametrize("rotation", [rotation_about_z(np.pi / 4), Rotation.from_rotvec((0.3, 1.1, -0.5)).as_matrix()])
def test_a_rotation_is_world_from_panorama_and_keeps_the_energy(rotation):
    source = in_colour(lobe((0.6, 0, 0.8), 12))
    turned = LightRecipe(source, VIEW, rotation).environment()
    assert turned[..., 0] == pytest.approx(lobe(rotation @ (0.6, 0, 0.8), 12), abs=0.01)
    assert sphere_mean(turned) == pytest.approx(sphere_mean(source), rel=0.005)


def test_blurs_are_gaussians_of_that_many_degrees():
    narrow, wide = (np.radians(degrees) ** -2 for degrees in (6, 10))
    assert blur(lobe((-1, 0, 0), narrow), 8) == pytest.approx(0.36 * lobe((-1, 0, 0), wide), abs=0.01)
    soft = blurred(in_colour(lobe((0, 0, 1), narrow)), 8)
    assert soft[..., 0] == pytest.approx(0.36 * lobe((0, 0, 1), wide, len(soft)), abs=0.01)


def test_transfer_has_the_panoramas_colour_and_detail_and_the_targets_light_with_no_seam():
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(128, 256)), 1, mode="wrap")
    panorama = in_colour(np.exp(1.5 * grain) * (0.2 + lobe((1, 0, 0), 3, 128))) * np.float32((1.4, 1, 0.5))
    target = lobe((-1, 0, 0), 4, 128).astype(np.float32)
    result = run(transfer(panorama, target, 0.05))
    assert sphere_mean(result) / sphere_mean(result)[1] == pytest.approx((1.4, 1, 0.5), rel=0.02)
    detail = np.log(result[..., 1] / (target + 0.05))
    assert np.abs(ndimage.gaussian_filter(detail, 8, mode="wrap")[20:-20]).max() < 0.2
    assert detail.std() > 0.5 * (1.5 * grain).std()
    steps = np.abs(detail - np.roll(detail, 1, axis=1)).mean(axis=0)
    assert steps.max() < 1.5 * np.median(steps)


@given(st.text(min_size=1), st.sampled_from(list(GOALS)), st.floats(0, 100))
def test_any_name_can_be_given_a_goal(name, kind, weight):
    assert read_goal(f"{name}:{kind}", [name]) == Goal(name, kind)
    assert read_goal(f"{name}:{kind}:{weight}", [name]) == Goal(name, kind, weight)


@pytest.mark.parametrize(
    ("goals", "cause"),
    [
        (["vase:shiny"], 'no object named "vase"; did you mean "Vase"'),
        (["Vase:shiney"], 'did you mean "shiny"'),
        (["Vase"], "expected OBJECT:GOAL"),
        (["Vase:shiny:much"], "the weight: expected a number"),
        (["Vase:shiny:-1"], "the weight"),
        (["Vase:shiny:nan"], "the weight"),
        (["Vase:shiny:0"], "at least one"),
        (["Vase:bright-field", ("Vase", "dark-field")], "opposites"),
        ([7], "expected"),
    ],
)
def test_bad_goals(goals, cause):
    with pytest.raises(InputError, match=cause):
        read_goals(goals, ["Vase"])


def test_metallic_paint_shows_its_coat_and_a_matte_material_has_no_goal():
    assert LobeWeights(metallic=1, coat=1).goal() == "fresnel"
    assert LobeWeights(metallic=1, transmission=1).goal() == "shiny"
    assert LobeWeights().goal() is None
