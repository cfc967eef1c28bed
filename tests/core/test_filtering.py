import numpy as np
import pytest

from panostage.addon.core.sphere.coords import pixel_directions, row_solid_angles
from panostage.addon.core.sphere.filtering import diffuse_lobe, filtered, ggx_lobe, phong_lobe


def ggx(cosine, alpha):
    half = np.cos(np.arccos(np.clip(cosine, -1, 1)) / 2)
    return alpha**2 / (np.pi * (half**2 * (alpha**2 - 1) + 1) ** 2) * np.maximum(cosine, 0)


@pytest.mark.parametrize(("old", "width"), [(64, 16), (50, 22), (24, 48), (32, 32), (45, 7), (48, 16), (4, 2)])
@pytest.mark.parametrize(
    ("lobe", "weight"),
    [
        (diffuse_lobe(), lambda cosine: np.maximum(cosine, 0)),
        (phong_lobe(2.5), lambda cosine: np.maximum(cosine, 0) ** 2.5),
        (phong_lobe(300), lambda cosine: np.maximum(cosine, 0) ** 300),
        (ggx_lobe(0.4), lambda cosine: ggx(cosine, 0.16)),
    ],
)
def test_a_filter_is_the_sum_over_every_pixel(lobe, weight, old, width):
    sky = np.random.default_rng(0).random((old // 2, old, 3), np.float32) + 0.01
    sky[old // 9, 3] = 1e5
    source, target = (pixel_directions(side // 2, side).reshape(-1, 3).astype(float) for side in (old, width))
    kernel = weight(target @ source.T) * np.repeat(row_solid_angles(old // 2, old), old)
    expected = kernel @ sky.reshape(-1, 3) / kernel.sum(axis=1, keepdims=True)
    assert np.allclose(filtered(sky, lobe, width).reshape(-1, 3), expected, rtol=1e-3)


def test_a_sky_over_black_ground_has_the_closed_form():
    sky = np.zeros((64, 128, 3), np.float32)
    sky[:32] = 1
    assert np.allclose(filtered(sky, diffuse_lobe(), 32)[..., 0], (1 + pixel_directions(16, 32)[..., 2]) / 2, atol=1e-3)


@pytest.mark.parametrize(("old", "width"), [(500, 46), (8200, 6)])
def test_widths_with_no_common_factor_are_interpolated_closely(old, width):
    sky = np.random.default_rng(0).random((20, old, 3), np.float32) + 0.01
    sky[5, 3] = 1e4
    source, target = (pixel_directions(*shape).reshape(-1, 3) for shape in ((20, old), (width // 2, width)))
    some = slice(None, None, 1 + len(target) // 50)
    kernel = np.maximum(target[some] @ source.T, 0) * np.repeat(row_solid_angles(20, old), old)
    expected = kernel @ sky.reshape(-1, 3) / kernel.sum(axis=1, keepdims=True)
    assert np.allclose(filtered(sky, diffuse_lobe(), width).reshape(-1, 3)[some], expected, rtol=1e-3)


@pytest.mark.parametrize("lobe", [phong_lobe(0), phong_lobe(1e6), ggx_lobe(0), ggx_lobe(1)])
def test_a_constant_stays_the_same_under_the_widest_and_narrowest_lobes(lobe):
    assert np.allclose(filtered(np.full((8, 16, 3), 2.5, np.float32), lobe, 24), 2.5)
