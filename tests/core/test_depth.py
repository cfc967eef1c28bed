from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.geometry.atlas import make_atlas
from panostage.addon.core.geometry.calibration import Pose
from panostage.addon.core.geometry.depth import ANY_SURFACE, NO_SURFACE, faces_to_turn, is_behind_shell, scan_depth
from panostage.addon.core.geometry.depth_mesh import mesh_from_depth
from panostage.addon.core.geometry.mesh import Shell
from panostage.addon.core.stage.depth_scan import scan_stage
from support.geometry import fan_surface, painted, pose_of, shell_of
from support.rooms import BOX, grid_directions, grid_solid_angles


def brute_force(triangles, rays):
    """The nearest hit from the origin, by solving for barycentric coordinates."""
    barycentric = np.einsum("tij,hwj->hwti", np.linalg.inv(triangles.swapaxes(1, 2)), rays)
    return np.where((barycentric >= 0).all(axis=-1), 1 / barycentric.sum(axis=-1), 1e10).min(axis=-1)


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.2, 1.0, 5.0]))
def test_random_triangles_match_a_ray_caster(seed, size):
    random = np.random.default_rng(seed)
    triangles = random.normal(size=(12, 1, 3)) + size * random.normal(size=(12, 3, 3))
    shell = Shell((fan_surface(triangles.reshape(-1, 3) + np.array([0, 0, 1.6]), np.arange(36).reshape(12, 3)),))
    depth = scan_depth(shell, Pose(), 48, 96)
    expected = brute_force(triangles, grid_directions(96))
    assert depth.distance == pytest.approx(expected, rel=1e-3)
    assert np.array_equal(depth.local, expected < 1e10)


@pytest.mark.parametrize("width", [64, 250, 2048])
def test_a_room_has_no_cracks(width):
    depth = scan_depth(shell_of(BOX), pose_of(BOX), width // 2, width)
    assert np.abs(depth.distance / BOX.trace(BOX.capture_point, BOX.rays(width))[0] - 1).max() < 1e-5


def test_edges_through_pixel_centres_and_poles_open_no_cracks():
    corners = [(1, 0, 1.6), (0, 1, 1.6), (-1, 0, 1.6), (0, -1, 1.6), (0, 0, 2.6), (0, 0, 0.6)]
    faces = [[a, (a + 1) % 4, pole] for a in range(4) for pole in (4, 5)]
    assert scan_depth(Shell((fan_surface(corners, faces),)), Pose(), 15, 30).local.all()


def test_nothing_is_distant():
    assert (scan_depth(Shell(()), Pose(), 4, 8).distance == 1e10).all()


@pytest.mark.parametrize("point", [(0, 0, 1.45), (2.9, 1.9, 0.5), (-1.5, -1.0, 2.2)])
def test_vpls_light_any_point_as_the_room_does(point):
    vpls = scan_stage(painted(BOX, 1024), shell_of(BOX), pose_of(BOX)).vpls()
    offset = vpls.position - point
    solid_angle = vpls.area * -(offset * vpls.normal).sum(axis=1) / np.linalg.norm(offset, axis=1) ** 3
    assert solid_angle.sum() == pytest.approx(4 * np.pi, rel=0.005)
    seen = np.einsum("hw,hwc->c", grid_solid_angles(1024), BOX.painted(np.array(point), BOX.rays(1024)))
    assert solid_angle @ vpls.radiance == pytest.approx(seen, rel=0.02)


def test_vpls_cover_the_rooms_area():
    vpls = scan_stage(painted(BOX, 512), shell_of(BOX), pose_of(BOX)).vpls()
    assert vpls.area.sum() == pytest.approx(2 * 5.8 * 4.3 + 2 * (5.8 + 4.3) * 2.8, rel=0.002)


def test_faces_that_show_their_backs_are_turned():
    (surface,) = shell_of(BOX).surfaces
    wrong = np.arange(len(surface.polygons.sizes)) % 3 == 1
    muddled = Shell((surface.flipped(wrong),))
    (turn,) = faces_to_turn(muddled, pose_of(BOX), scan_depth(muddled, pose_of(BOX), 32, 64))
    assert np.array_equal(turn, wrong)
    assert Shell((muddled.surfaces[0].flipped(turn),)).normals == pytest.approx(shell_of(BOX).normals)


@pytest.mark.parametrize(
    ("point", "outside"), [((1, 1, 1), False), ((0.6, 4.5, 1), False), ((2, 4, 1), True), ((0.1, 0.2, 9), True)]
)
def test_inside_and_outside_a_concave_room(point, outside):
    room = replace(BOX, outline=(*BOX.outline[:3], (0.7, 2.6), (0.7, 4.6), (-2.2, 4.6)))
    assert is_behind_shell(shell_of(room), pose_of(room), np.array(point, float)) == outside


def test_the_atlas_gives_every_face_texels_of_its_own():
    shell = shell_of(BOX)
    atlas = make_atlas(shell)
    height, width = atlas.chart.shape
    column, row = (atlas.uv[shell.triangles].mean(axis=1) * [width, height]).astype(int).T
    assert np.array_equal(atlas.triangle[row, column], np.arange(len(shell.triangles)))
    assert np.abs(atlas.position[row, column] - shell.positions.mean(axis=1)).max() < 0.06
    assert atlas.covered.sum() * 0.06**2 == pytest.approx(
        np.linalg.norm(shell.polygons.area_vectors, axis=1).sum(), rel=0.05
    )


@pytest.mark.parametrize("width", [64, 1024])
def test_a_wanted_surface_wins_where_it_is_hit(width):
    behind = fan_surface([(9, 2, 0), (9, -2, 0), (9, -2, 3), (9, 2, 3)], [[0, 1, 2, 3]])
    rays = BOX.rays(width)
    wanted = np.select([rays[..., 2] > 0.9, rays[..., 1] > 0], [NO_SURFACE, 1], ANY_SURFACE)
    depth = scan_depth(Shell((*shell_of(BOX).surfaces, behind)), pose_of(BOX), width // 2, width, wanted)
    hit = rays * 9 / rays[..., :1] + BOX.capture_point
    wins = (wanted == 1) & (rays[..., 0] > 0) & (hit[..., 1] < 2) & (np.abs(hit[..., 2] - 1.5) < 1.5)
    expected = np.select([wanted == NO_SURFACE, wins], [1e10, 9 / rays[..., 0]], BOX.trace(BOX.capture_point, rays)[0])
    assert np.abs(depth.distance / expected - 1).max() < 1e-5


def test_a_depth_map_s_mesh_lies_on_the_room():
    distance = BOX.trace(BOX.capture_point, BOX.rays(256))[0].astype(np.float32)
    mesh = mesh_from_depth(distance, pose_of(BOX), np.zeros(distance.shape, bool))
    along_rays = BOX.trace(BOX.capture_point, mesh.vertices - BOX.capture_point)[0]
    assert (np.percentile(np.abs(along_rays - 1), [50, 95]) < [0.005, 0.03]).all()


def test_the_wall_goes_on_behind_a_board_that_stands_free():
    rays, eye = BOX.rays(256), BOX.capture_point
    on_board = 2 / np.maximum(rays[..., 0], 1e-6)
    is_board = (np.abs(rays * on_board[..., None])[..., 1:] < 0.4).all(axis=-1)
    distance = np.where(is_board, on_board, BOX.trace(eye, rays)[0]).astype(np.float32)
    mesh = mesh_from_depth(distance, pose_of(BOX))
    centres = mesh.vertices[mesh.corners].reshape(-1, 3, 3).mean(axis=1) - eye
    ahead = (centres[:, 0] > 0) & (np.abs(centres[:, 1:]) < 0.26 * centres[:, :1]).all(axis=1)
    assert not (ahead & (centres[:, 0] > 2.1) & (centres[:, 0] < 3.5)).any()
    hidden = (centres[:, 0] > 3.5) & (np.abs(centres[:, 1:]) < 0.72).all(axis=1)
    assert -mesh.area_vectors[hidden, 0].sum() == pytest.approx(1.44**2, rel=0.3)
