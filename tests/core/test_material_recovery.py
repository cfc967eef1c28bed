"""The fit, against closed forms: Lambert's law and a lobe around the normal, with no renderer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.material_recovery.classes import classify
from panostage.addon.core.material_recovery.exposure import DiffuseSamples, exposure_from_parts, gain_from_background
from panostage.addon.core.material_recovery.layouts import is_one_to_one
from panostage.addon.core.material_recovery.material import Material, MaterialFit
from panostage.addon.core.material_recovery.passes import GlossSamples
from panostage.addon.core.material_recovery.photo import PixelCells, usable_pixels
from panostage.addon.core.material_recovery.textures import Albedo, make_tiles
from panostage.addon.core.steps import run

Y, X = np.mgrid[-1:1:64j, -1:1:64j]
ALL = np.ones(X.shape, bool)
WHITE = np.repeat(np.where(X + Y > 0.8, 0.2, 1 + 0.4 * X)[..., None], 3, axis=-1)
COLOUR = np.array([0.5, 0.2, 0.1])


def lobe(roughness):
    width = 0.15 + roughness
    return np.repeat((0.3 + np.exp(-(X**2 + Y**2) / width**2) / width**2)[..., None], 3, axis=-1)


def fit(photo, noise=0.05, shape=lobe):
    random = np.random.default_rng(1)

    def noisy(image):
        return image * (1 + noise * random.standard_normal(X.shape)[..., None])

    glosses = [
        GlossSamples(
            noisy(shape(roughness)),
            0 * WHITE,
            np.full(WHITE.shape, 0.04),
            {0: Material(specular=(0.04,) * 3, roughness=roughness)},
        )
        for roughness in np.linspace(0, 1, 11)
    ]
    return classify(0, ALL, noisy(photo), noisy(WHITE), glosses)[0]


@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_shadow_and_noise_are_no_texture(noise):
    result = fit(COLOUR * WHITE, noise)
    assert result.kind == "diffuse"
    assert result.material.diffuse == pytest.approx(COLOUR, rel=0.02)


def test_roughness_is_found_between_the_rendered_ones():
    result = fit(COLOUR * 0.9 * WHITE + 0.1 * lobe(0.34))
    assert result.kind == "glossy"
    assert result.material.roughness == pytest.approx(0.34, abs=0.02)
    assert result.material.specular == pytest.approx((0.1,) * 3, rel=0.06)
    assert result.material.diffuse == pytest.approx(COLOUR, rel=0.04)
    assert MaterialFit.from_json(result.to_json()).to_json() == result.to_json()


def test_a_gloss_is_found_over_a_texture():
    checks = np.where((np.floor(X * 3) + np.floor(Y * 3)) % 2, 1, 0.4)[..., None]
    result = fit(COLOUR * checks * 0.96 * WHITE + 0.04 * lobe(0.2), noise=0.01)
    assert result.kind == "textured"
    assert result.material.roughness == pytest.approx(0.2, abs=0.04)


def test_even_light_cannot_decide():
    result = fit(COLOUR * WHITE, shape=lambda _: WHITE)
    assert result.doubts == ("a faint gloss would look the same",)
    assert result.confidence < 0.5


def test_the_background_tells_exposure_and_white_balance():
    gain, is_foreign = gain_from_background(WHITE * (4, 3, 2), WHITE, ALL)
    assert (gain.tolist(), is_foreign) == (pytest.approx([4, 3, 2]), False)
    assert gain_from_background(WHITE * np.exp(3 * np.sin(5 * X))[..., None], WHITE, ALL) == (None, True)


def test_without_one_the_bounces_do():
    cells, bounced = PixelCells(ALL, 2), np.repeat(0.5 * Y[..., None] ** 2, 3, axis=-1)
    # At a quarter of the exposure, all albedos seem a quarter of what they are, and so do the rendered bounces.
    samples = DiffuseSamples(cells, *map(cells.means, (COLOUR / 4 * (WHITE + bounced), WHITE, bounced / 4)))
    assert exposure_from_parts([samples], [Material(tuple(COLOUR / 4))]).stops == pytest.approx(-2, abs=0.1)


def test_silhouettes_and_clipped_pixels_are_left_out():
    labels = np.where(np.hypot(X, Y) < 0.8, 0, -1)
    usable = usable_pixels(labels, 1, np.hypot(X, Y) < 0.1)[labels == 0]
    radius = np.hypot(X, Y)[labels == 0]
    assert not usable[(radius < 0.1) | (radius > 0.76)].any()
    assert usable[(radius > 0.1) & (radius < 0.7)].all()


@given(st.floats(0.1, 9), st.floats(0, 0.6))
def test_uvs_that_overlap_are_told_apart(scale, shift):
    triangle = np.array([[0, 0], [1, 0], [0, 1]]) * scale
    assert is_one_to_one(np.stack([triangle, scale - triangle]))
    assert not is_one_to_one(np.stack([triangle, triangle + np.array([shift * scale, 0])]))


def test_a_texture_holds_the_albedo_at_each_uv():
    uv = np.stack([0.25 + (Y + 1) / 4, (X + 1) / 2], axis=-1)
    albedo = Albedo(np.dstack([uv, np.full(X.shape, 0.1)]).astype(np.float32), ALL)
    (tile,) = run(make_tiles(albedo, uv, ALL, np.array([[0.0, 0], [1, 1]])))
    side = len(tile.rgb)
    assert tile.rgb[side // 4, side * 5 // 8] == pytest.approx((0.625, 0.75, 0.1), abs=0.015)
    assert tile.rgb[..., 2] == pytest.approx(0.1, abs=0.01)
