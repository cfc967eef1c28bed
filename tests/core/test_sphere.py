import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from panostage.addon.core.image.filters import dilate, fill_unknown
from panostage.addon.core.image.graph import label_mask
from panostage.addon.core.sphere import coords
from panostage.addon.core.sphere.resample import reduce_to_width, rotate
from support.rooms import grid_directions, grid_solid_angles

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize(
    ("uv", "direction"),
    [((0.5, 0.5), (1, 0, 0)), ((0.25, 0.5), (0, 1, 0)), ((0, 0.5), (-1, 0, 0)), ((0.3, 1), (0, 0, 1))],
)
def test_coordinates_are_blenders(uv, direction):
    assert coords.directions_from_uv(uv) == pytest.approx(direction, abs=1e-12)


@given(st.floats(0.001, 0.999), st.floats(0.001, 0.999))
def test_uv_round_trip(u, v):
    assert coords.uv_from_directions(3 * coords.directions_from_uv((u, v))) == pytest.approx((u, v))


@given(seeds, st.integers(8, 90), st.integers(4, 40))
def test_reducing_keeps_the_energy_at_any_ratio(seed, old_height, new_height):
    image = np.random.default_rng(seed).random((old_height, 2 * old_height, 3), np.float32) ** 20 * 1e5
    small = reduce_to_width(image, 2 * new_height)
    assert small.shape[1] == 2 * min(old_height, new_height)
    energies = [np.einsum("hw,hwc->c", grid_solid_angles(values.shape[1]), values) for values in (image, small)]
    assert energies[1] == pytest.approx(energies[0], rel=1e-5)


@given(seeds)
def test_rotating_a_map_turns_its_directions(seed):
    turn, directions = Rotation.random(random_state=seed).as_matrix(), grid_directions(128)
    assert np.abs(rotate(directions.astype(np.float32), turn) - directions @ turn).max() < 0.03


@given(seeds)
def test_components_match_scipys_and_join_across_the_seam(seed):
    mask = np.random.default_rng(seed).random((20, 40)) < 0.55
    mask[:, 0] = False
    expected, count = ndimage.label(mask)
    labels = np.roll(label_mask(np.roll(mask, 17, axis=1)), -17, axis=1)
    assert labels.max() + 1 == count == len(set(zip(labels[mask], expected[mask], strict=True)))


def test_dilation_crosses_the_seam():
    mask = np.zeros((5, 10), bool)
    mask[0, 0] = True
    assert np.argwhere(dilate(mask)).tolist() == [[0, 0], [0, 1], [0, 9], [1, 0], [1, 1], [1, 9]]


def test_filling_keeps_known_pixels_and_stays_within_their_range():
    image = np.random.default_rng(1).uniform(2, 3, (33, 66, 3)).astype(np.float32)
    known = np.ones((33, 66), bool)
    known[5:30, 10:60] = False
    filled = fill_unknown(np.where(known[..., None], image, 99), known)
    assert np.array_equal(filled[known], image[known])
    assert 2 <= filled.min() < filled.max() <= 3


@given(seeds, st.integers(0, 12), st.booleans())
def test_dilation_matches_scipys_with_and_without_the_seam(seed, radius, wrap):
    image = np.random.default_rng(seed).random((9, 30))
    expected = ndimage.maximum_filter(image, 2 * radius + 1, mode=("nearest", "wrap" if wrap else "nearest"))
    assert np.array_equal(dilate(image, radius, wrap=wrap), expected)
