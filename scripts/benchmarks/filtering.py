"""`filter` against a sum over every pixel, beside ducc0's spherical harmonics. Part of `light_painting`."""

from __future__ import annotations

import time

import numpy as np

from panostage import api

from .common import Row

WIDTH, DEGREE, PROBES = 256, 127, 200
LOBES = {
    "diffuse": ({"diffuse": True}, lambda cosine: np.maximum(cosine, 0)),
    "Phong 64": ({"phong": 64}, lambda cosine: np.maximum(cosine, 0) ** 64),
    "GGX 0.3": ({"ggx": 0.3}, lambda cosine: np.maximum(cosine, 0) / ((1 + cosine) / 2 * (0.3**4 - 1) + 1) ** 2),
}


def directions(height, width):
    polar, azimuth = np.meshgrid((np.arange(height) + 0.5) * np.pi / height, np.arange(0.5, width) * 2 * np.pi / width)
    return np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]).T.reshape(-1, 3)


def by_harmonics(rgb, weight):
    from ducc0 import sht

    cosines, weights = np.polynomial.legendre.leggauss(2 * DEGREE)
    cosines = (cosines + 1) / 2
    spectrum = (weights * weight(cosines)) @ np.polynomial.legendre.legvander(cosines, DEGREE)
    gains = np.concatenate([spectrum[order:] for order in range(DEGREE + 1)]) / spectrum[0]
    grid = {"spin": 0, "lmax": DEGREE, "geometry": "F1", "nthreads": 1}
    channels = []
    for channel in np.moveaxis(rgb.astype(float), 2, 0):
        harmonics = gains * sht.analysis_2d(map=channel[None], phi0=np.pi / rgb.shape[1], **grid)
        channels.append(sht.synthesis_2d(alm=harmonics, ntheta=WIDTH // 2, nphi=WIDTH, phi0=np.pi / WIDTH, **grid)[0])
    return np.stack(channels, axis=-1)


def timed(work, *arguments, **keys):
    start = time.process_time()
    return work(*arguments, **keys).reshape(-1, 3), time.process_time() - start


def rows(rgb):
    sources, targets = directions(*rgb.shape[:2]), directions(WIDTH // 2, WIDTH)
    areas, pixels = np.sqrt(1 - sources[:, 2] ** 2), rgb.reshape(-1, 3).astype(float)
    # Half at random, and half where the sun is hardest: on it, and where it sets.
    to_sun = targets @ sources[pixels.sum(axis=1).argmax()]
    hard = np.concatenate([np.argsort(order)[: PROBES // 4] for order in (-to_sun, np.abs(to_sun))])
    probes = np.append(hard, np.random.default_rng(0).integers(len(targets), size=PROBES // 2))
    for name, (keys, weight) in LOBES.items():
        exact = np.array(
            [(kernel := weight(sources @ target) * areas) @ pixels / kernel.sum() for target in targets[probes]]
        )
        ours, took = timed(api.filter_environment, rgb, width=WIDTH, **keys)
        theirs, they_took = timed(by_harmonics, rgb, weight)
        missed, they_missed = (np.abs(result[probes] / exact - 1) for result in (ours, theirs))
        yield Row(f"`filter`, {name}: mean error", missed.mean(), 2e-4, beside=they_missed.mean())
        yield Row(f"`filter`, {name}: worst error", missed.max(), 5e-3, beside=they_missed.max())
        yield Row(f"`filter`, {name}: least value", ours.min(), 0, "", theirs.min(), at_least=True)
        yield Row(f"`filter`, {name}: {rgb.shape[1]} to {WIDTH} pixels wide, CPU time", took, 0.5, " s", they_took)
