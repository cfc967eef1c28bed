"""Scans and swarms of small things get true normals and lamps, and an atlas of bounded size."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.geometry.atlas import make_atlas, moved_apart
from panostage.addon.core.geometry.mesh import Polygons, Shell, Surface
from panostage.addon.core.job.lights import Lights
from panostage.addon.core.stage.depth_scan import scan_stage
from support import crowded
from support.geometry import painted, pose_of, shell_of
from support.rooms import BOX

CRATE = ((0.01, 0.01, 0.01), (0.61, 0.61, 0.61))


def surface_of(vertices, triangles):
    polygons = Polygons(vertices, triangles.ravel().astype(np.int32), np.full(len(triangles), 3, np.int32))
    return Surface(polygons, np.arange(triangles.size).reshape(-1, 3))


def scan(corners, faces, noise):
    return Shell((surface_of(*crowded.scanned_box(corners, faces, noise, triangles=True)),))


def test_noise_leaves_the_normals_and_creases_stay_sharp():
    clean, noisy = scan(CRATE, 20_000, 0), scan(CRATE, 20_000, 0.3)
    assert clean.normals == pytest.approx(clean.true_normals)
    off_creases = np.sort(np.abs(clean.positions.mean(axis=1) - 0.31), axis=1)[:, 1] < 0.2
    true, smoothed = (
        (normals * clean.normals).sum(axis=1)[off_creases] for normals in (noisy.true_normals, noisy.normals)
    )
    assert true.mean() < 0.92 < 0.995 < smoothed.mean()


def test_the_two_sides_of_a_thin_scan_keep_their_own_normals():
    corners = (0, 0, 0), (1, 1, 0.015)
    clean, noisy = scan(corners, 20_000, 0), scan(corners, 20_000, 0.1)
    broad = np.abs(clean.normals[:, 2]) > 0.5
    assert (noisy.normals * clean.normals).sum(axis=1)[broad].mean() > 0.99


def test_a_scanned_room_has_the_modelled_rooms_lamps():
    panorama, shell = painted(BOX, 512), scan(crowded.ROOM, 100_000, 0.2)
    scanned, modelled = (scan_stage(panorama, each, pose_of(BOX)).plan(Lights()) for each in (shell, shell_of(BOX)))
    found, true = (
        [sum(lamp.intensity.sum() for lamp in lamps) for _, lamps in plan.lamps_by_source()]
        for plan in (scanned, modelled)
    )
    assert found == pytest.approx(true, rel=0.05)


def test_loose_triangles_share_texels_with_their_neighbours():
    random = np.random.default_rng(0)
    corners = random.uniform(0, 2, (30_000, 1, 3)) + random.normal(0, 0.005, (30_000, 3, 3))
    shell = Shell((surface_of(corners.reshape(-1, 3), np.arange(90_000).reshape(-1, 3)),))
    atlas = make_atlas(shell)
    assert atlas.chart.size < 70_000
    column, row = (atlas.uv[shell.triangles].mean(axis=1) * atlas.chart.shape[::-1]).astype(int).T
    baked = np.full((atlas.chart.max() + 1, 3), np.inf)
    baked[atlas.chart[atlas.covered]] = atlas.position[atlas.covered]
    assert np.abs(baked[atlas.chart[row, column]] - corners[:, 0]).max() < 0.55


@given(st.lists(st.tuples(*[st.floats(-30, 30)] * 9), min_size=2, max_size=8))
def test_surfaces_are_moved_apart_whole(triangles):
    corners = np.reshape(triangles, (-1, 3, 3))
    moved = moved_apart(Shell(tuple(surface_of(each, np.array([[0, 1, 2]])) for each in corners)), 1.0)
    moved = moved.vertices.reshape(corners.shape)
    assert moved - moved[:, :1] == pytest.approx(corners - corners[:, :1], abs=1e-9)
    gaps = (moved.min(axis=1)[:, None] - moved.max(axis=1)).max(axis=-1)
    assert (np.maximum(gaps, gaps.T) >= 1 - 1e-9)[~np.eye(len(gaps), dtype=bool)].all()
