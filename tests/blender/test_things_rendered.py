"""How a stage with things looks and lights, in Cycles. Each thing's outline is two pixels off, as a found one is."""

from dataclasses import replace

import bpy
import numpy as np
import pytest

from panostage import api
from support import truth
from support.blocks import Block
from support.geometry import painted
from support.rooms import BOX, error, grid_solid_angles

WIDTH = 1024
CHEST = Block((1.8, -0.5, 0), (2.5, 0.5, 0.9))
TWO_PIXELS = 0.025
BLUE = np.array([0.02, 0.05, 0.5])
WHITE = (0.8,) * 3
UNLIT = replace(BOX, panels=())


def stripes(positions):
    """Blue, in upright stripes that repeat every 20 cm."""
    return BLUE * (1 + 0.5 * np.sin(positions[:, 1:2] * 2 * np.pi / 0.2))


def is_blue(picture):
    return picture[..., 2] > 1.5 * picture[..., 0]


def build(folder, rgb, *blocks, shapes=None):
    job = BOX.job(truth.write_rgb(folder / "panorama.exr", rgb), version=2)
    job["shapes"] = (shapes or job["shapes"]) + [block.shape(f"Thing {index}") for index, block in enumerate(blocks)]
    api.build(job, folder)
    return truth.open_scene(folder / "scene.blend")


@pytest.fixture(scope="module")
def chest_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chest")
    build(folder, CHEST.paint(painted(BOX, WIDTH), stripes), CHEST.grown(-TWO_PIXELS))
    return folder


@pytest.fixture
def chest(chest_folder):
    return truth.open_scene(chest_folder / "scene.blend")


def view(eye, target, lens, size, samples=8):
    """Return a render without denoising, and its rays."""
    rays = truth.lens_camera(eye, target, lens, size)
    return truth.render(size, samples, denoise=False, sharp=True), rays


def test_from_the_capture_point_the_stage_stays_the_panorama(chest):
    picture, rays = view(BOX.capture_point, (2, 0, 0.6), 35, (96, 72), 48)
    distance = CHEST.distance(BOX.capture_point, rays)
    on_chest = np.isfinite(distance)
    expected = BOX.painted(BOX.capture_point, rays)
    expected[on_chest] = stripes(BOX.capture_point + rays[on_chest] * distance[on_chest][:, None])
    assert (is_blue(picture) != on_chest).mean() < 0.015
    assert error(*(each.reshape(18, 4, 24, 4, 3).mean(axis=(1, 3)) for each in (picture, expected))) < 0.04


@pytest.mark.parametrize("eye", [(0, 1, 1.45), (0.3, -1, 2.2)])
def test_from_aside_a_thing_leaves_no_ghost_and_no_fringe(chest, eye):
    picture, rays = view(eye, (2.6, 0, 0.5), 28, (128, 96), 16)
    around = Block(np.subtract(CHEST.low, 0.06), np.add(CHEST.high, 0.06))
    is_clear = np.isinf(around.distance(np.array(eye), rays))
    assert not is_blue(picture)[is_clear].any()
    points = eye + rays * BOX.trace(np.array(eye), rays)[0][..., None]
    was_hidden = is_clear & np.isfinite(CHEST.distance(BOX.capture_point, points - BOX.capture_point))
    assert was_hidden.sum() > 200
    hues = (
        each[was_hidden] / each[was_hidden].sum(axis=1, keepdims=True) for each in (picture, BOX.painted(eye, rays))
    )
    assert error(*hues) < 0.1


@pytest.mark.parametrize(("eye", "target"), [((2.15, 2, 0.5), (2.15, 0.5, 0.5)), ((3.5, 0, 0.5), (2.5, 0, 0.5))])
def test_an_unseen_side_has_the_things_own_stripes_at_their_own_size(chest, eye, target):
    # The picture is 60 cm wide.
    picture, _ = view(eye, target, 60 * np.linalg.norm(np.subtract(eye, target)), (48, 16), 32)
    assert is_blue(picture).all()
    row = picture[..., 2].mean(axis=0)
    spectrum = np.abs(np.fft.rfft(row / row.mean() - 1)) / len(row)
    assert 2 <= spectrum.argmax() <= 4
    assert spectrum.max() > 0.05


@pytest.mark.parametrize("place", [(2.15, 0, 0.9 - TWO_PIXELS), (1.55, 0, 0), (2.2, 0.85, 0)])
def test_a_ball_shades_a_things_top_and_the_floor_beside_it(chest, place):
    eye = np.add(place, (-0.5, 0, 0.07))
    before = view(eye, place, 600, (8, 4), 64)[0].mean()
    truth.add_ball(np.add(place, (0, 0, 0.2)), 0.15, truth.material("Diffuse", (0, 0, 0)))
    assert view(eye, place, 600, (8, 4), 64)[0].mean() < 0.7 * before


def irradiance(place, facing):
    """Return the green irradiance on a small white card."""
    normal = np.subtract(facing, place) / np.linalg.norm(np.subtract(facing, place))
    u, v = np.linalg.svd(normal[None])[2][1:] * 0.01
    card = truth.add_face(
        "Card", [place - u - v, place + u - v, place + u + v, place - u + v], truth.material("Diffuse", WHITE)
    )
    radiance = view(place + 0.05 * normal, place, 200, (4, 4), 256)[0][..., 1].mean()
    bpy.data.objects.remove(card)
    return radiance * np.pi / WHITE[1]


def true_irradiance(rgb, facing):
    """Return the green irradiance at the capture point."""
    normal = (facing - BOX.capture_point) / np.linalg.norm(facing - BOX.capture_point)
    return (rgb[..., 1] * grid_solid_angles(WIDTH) * (BOX.rays(WIDTH) @ normal).clip(0)).sum()


@pytest.mark.parametrize("off", [-0.015, 0.015])
def test_a_hanging_lamp_shines_from_its_own_place_in_all_directions(tmp_path, off):
    lamp, centre = Block((1.4, -0.1, 1.5), (1.6, 0.1, 1.7)), np.array([1.5, 0, 1.6])
    rgb = lamp.paint(painted(UNLIT, WIDTH) * 0.02, 50)
    scene = build(tmp_path, rgb, lamp.grown(off))
    assert all(np.linalg.norm(centre - obj.location[:]) < 0.25 for obj in scene.objects if obj.type == "LIGHT")
    at_capture_point = true_irradiance(rgb, centre)
    assert irradiance(BOX.capture_point, centre) == pytest.approx(at_capture_point, rel=0.06)
    # A glowing cube's faces have 50 × 0.2² each. Its shape is not known that well.
    for offset in ((1.5, 0, 0), (0, 1.5, 0), (1, -1, 0), (0, 0, -1.2), (0, 0, 1.1)):
        assert 0.65 < irradiance(centre + offset, centre) * np.dot(offset, offset) / 2 < 1.6, offset


def test_a_window_behind_a_thing_keeps_its_light_and_puts_no_lamp_on_the_thing(tmp_path):
    window, post = Block((3.59, -0.8, 0.8), (3.6, 0.8, 2)), Block((2, -0.15, 0), (2.3, 0.15, 1.5))
    rgb = post.paint(window.paint(painted(UNLIT, WIDTH) * 0.1, 20), BLUE)
    scene = build(tmp_path, rgb, post.grown(TWO_PIXELS))
    assert all(obj.location.x > 3.5 for obj in scene.objects if obj.type == "LIGHT")
    ahead = np.array([3.6, 0, 1.4])
    assert irradiance(BOX.capture_point, ahead) == pytest.approx(true_irradiance(rgb, ahead), rel=0.04)


def sky_with_sun(sun):
    rays = BOX.rays(WIDTH)
    rgb = np.where(rays[..., 2:] > 0, (0.8, 0.7, 0.6), (0.3, 0.25, 0.2)).astype(np.float32)
    rgb[rays @ sun > np.cos(np.radians(0.6))] = 4000
    return rgb


@pytest.mark.parametrize("elevation", [3, 50])
def test_the_visible_sun_stays_with_its_lamp_when_the_camera_moves(tmp_path, elevation):
    sun = np.array([0, np.cos(np.radians(elevation)), np.sin(np.radians(elevation))])
    scene = build(tmp_path, sky_with_sun(sun), shapes=[{"type": "floor"}])
    (lamp,) = (obj for obj in scene.objects if obj.type == "LIGHT")
    for eye in np.array([(6.5, 0, 1.45), (-4, 3, 5)]):
        picture, rays = view(eye, eye + sun, 60, (96, 96), 4)
        seen = (picture[..., :1] * (picture[..., :1] > 10) * rays).sum(axis=(0, 1))
        drift = np.degrees(np.arccos(seen @ np.array(lamp.matrix_world)[:3, 2] / np.linalg.norm(seen)))
        assert drift < 0.15


def test_a_building_leaves_no_outline_in_the_sky(tmp_path):
    house = Block((10, -3, 0), (14, 3, 8))
    rgb = house.paint(sky_with_sun(np.array([-0.6, 0, 0.8])), BLUE)
    build(tmp_path, rgb, house.grown(-0.13), shapes=[{"type": "floor"}])
    eye = np.array([0, 6.5, 1.45])
    picture, rays = view(eye, (12, 3, 3), 20, (128, 96))
    is_clear = np.isinf(Block(np.subtract(house.low, 0.3), np.add(house.high, 0.3)).distance(eye, rays))
    assert picture[is_clear & (rays[..., 2] > 0.02)] / (0.8, 0.7, 0.6) == pytest.approx(1, abs=0.03)
    assert not is_blue(picture)[is_clear].any()
    assert is_blue(picture)[np.isfinite(house.grown(-0.4).distance(eye, rays))].mean() > 0.98
