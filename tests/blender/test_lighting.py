"""A stage's light against Cycles renders of the truth. The pictures are small; the benchmark has the real figures."""

import json
from pathlib import Path

import bpy
import numpy as np
import pytest

from panostage import api
from support import truth
from support.files import ROOT, cached
from support.geometry import painted
from support.rooms import BOX, FLOOR, L_SHAPE, error, grid_directions
from support.stage_light import Shot, ball_errors


@pytest.fixture(scope="module")
def true_room(tmp_path_factory):
    rgb = cached(("panorama", L_SHAPE, 384, 16), lambda: truth.render_panorama(L_SHAPE, 384, 16))
    return truth.write_rgb(tmp_path_factory.mktemp("true") / "room.exr", rgb), Shot(L_SHAPE, (128, 72), 128)


@pytest.mark.parametrize(
    ("mode", "limits"),
    [("hybrid", (0.025, 0.08, 0.05, 0.05)), ("vpl", (0.04, 0.08, 0.07, 0.07)), ("point", (0.05, 0.08, 0.1, 0.1))],
)
@pytest.mark.exact
def test_balls_and_their_shadows_match_the_true_room(true_room, tmp_path, mode, limits):
    panorama, shot = true_room
    api.build(L_SHAPE.job(panorama, lights={"mode": mode}), tmp_path)
    scene = truth.open_scene(tmp_path / "scene.blend")
    lamps = [obj.data.type for obj in scene.objects if obj.type == "LIGHT"]
    assert lamps == {"hybrid": ["AREA"] * 3, "vpl": ["AREA"] * 64, "point": ["POINT"] * 64}[mode]
    assert error(shot.render(balls=False, samples=16), shot.empty, shot.floor) < 0.03
    errors = shot.errors(shot.render())
    assert all(value < limit for value, limit in zip(errors.values(), limits, strict=True)), errors


HOTEL_ROOM = json.loads((ROOT / "examples" / "hotel_room.json").read_text())
GROUND = {"shapes": [{"type": "floor"}]}


@pytest.mark.parametrize(
    ("name", "job"), [("interior", {key: HOTEL_ROOM[key] for key in ("calibration", "shapes")}), ("city", GROUND)]
)
@pytest.mark.exact
def test_a_ball_at_the_capture_point_is_lit_as_by_the_panorama(tmp_path, name, job):
    panorama = Path(bpy.utils.system_resource("DATAFILES", path="studiolights/world"), f"{name}.exr")
    errors, _ = ball_errors(panorama, job, tmp_path, ["hybrid"])
    assert errors["hybrid"] < 0.04


def build_and_open(tmp_path, rgb, job):
    report = api.build({**job, "version": 1, "panorama": str(truth.write_rgb(tmp_path / "p.exr", rgb))}, tmp_path)
    truth.open_scene(tmp_path / "scene.blend")
    return report


@pytest.mark.exact
def test_a_mirror_shows_the_windows_picture(tmp_path):
    rgb, rays = painted(BOX, 512), BOX.rays(512)
    rgb[(rgb[..., 2] == 24) & (rays[..., 2] < 0.04)] = (24, 12, 6)
    build_and_open(tmp_path, rgb, BOX.job(""))
    mirror = truth.material("Glossy", (1, 1, 1))
    truth.add_face("Mirror", [(0, 0.3, 1.3), (0, 0.7, 1.3), (0, 0.7, 1.8), (0, 0.3, 1.8)], mirror)
    truth.lens_camera((-0.3, 0.5, 1.55), (0, 0.5, 1.55), 120, (16, 16))
    picture = truth.render((16, 16), 4, denoise=False)
    assert picture[:5].mean(axis=(0, 1)) == pytest.approx((16, 19, 24), rel=0.02)
    assert picture[-5:].mean(axis=(0, 1)) == pytest.approx((24, 12, 6), rel=0.02)


@pytest.mark.exact
def test_an_object_darkens_a_sunlit_patch_and_tints_the_floor(tmp_path):
    rgb, rays = painted(BOX, 512), BOX.rays(512)
    distance, surface = BOX.trace(BOX.capture_point, rays)
    rgb[(surface == FLOOR) & (np.abs(rays[..., :2] * distance[..., None] - (1.5, 0.5)).max(axis=-1) < 0.7)] *= 40
    build_and_open(tmp_path, rgb, BOX.job(""))
    truth.lens_camera((0.3, 0.5, 0.25), (1.35, 0.5, 0), 400, (12, 4))
    before = truth.render((12, 4), 64, denoise=False).mean(axis=(0, 1))
    assert before == pytest.approx(BOX.painted(np.array([1.35, 0.5, 1]), np.array([[0, 0, -1.0]]))[0] * 40, rel=0.03)
    truth.add_ball((1.5, 0.5, 0.3), 0.3, truth.material("Diffuse", (0.8, 0.1, 0.1)))
    kept = truth.render((12, 4), 64, denoise=False).mean(axis=(0, 1)) / before
    assert kept.max() < 0.6
    assert kept[0] > 1.1 * kept[1]


def test_a_camera_outside_sees_in(built):
    truth.open_scene(built / "scene.blend")
    truth.lens_camera((1, 0.5, 9), (1, 0.51, 0), 200, (8, 8))
    floor = BOX.painted(np.array([1, 0.5, 1]), np.array([[0, 0, -1.0]]))[0]
    assert truth.render((8, 8), 64, denoise=False).mean(axis=(0, 1)) == pytest.approx(floor, rel=0.05)


@pytest.fixture
def outdoors():
    """A smooth gradient from ground to sky, with a sun 53° up along +Y."""
    rays = grid_directions(512)
    rgb = (0.5 + 0.3 * rays[..., 2:] + 0.15 * rays[..., :1]) * np.ones(3)
    rgb[rays @ (0, 0.6, 0.8) > np.cos(np.radians(1))] = 4000
    return rgb.astype(np.float32)


@pytest.mark.exact
def test_outdoors_the_sun_is_a_lamp_and_casts_the_shadow_of_closed_form(tmp_path, outdoors):
    assert build_and_open(tmp_path, outdoors, GROUND).suns == 1
    (sun,) = (obj.data for obj in bpy.context.scene.objects if obj.type == "LIGHT")
    truth.lens_camera((2, -3, 1), (2, 0, 0), 900, (8, 8))
    lit = truth.render((8, 8), 64, denoise=False).mean()
    truth.add_ball((2, 3, 4), 0.4, truth.material("Diffuse", (0, 0, 0)))
    sky = np.pi * (0.5 + 0.2)
    assert sun.energy == pytest.approx(4000 * np.pi * np.radians(1) ** 2, rel=0.15)
    assert truth.render((8, 8), 64, denoise=False).mean() / lit == pytest.approx(
        sky / (sky + 0.8 * sun.energy), rel=0.05
    )


@pytest.mark.exact
def test_a_grounds_rim_does_not_show_from_three_metres_away(tmp_path):
    rgb = (1.5 + 4 * grid_directions(512)[..., 2:].clip(-0.35, 0.3)) * np.ones(3)
    build_and_open(tmp_path, rgb, {"shapes": [{"type": "floor", "radius": 6}]})
    truth.lens_camera((3, 0, 1.6), (6, 0, 0), 80, (4, 64))
    column = truth.render((4, 64), 64, denoise=False).mean(axis=(1, 2))
    # With no dome, the ground seen at the rim (0.47) would meet the world's 0.1.
    assert column[32] == pytest.approx(1.5 - 4 * 1.6 / np.hypot(6, 1.6), rel=0.05)
    assert np.abs(np.diff(column)).max() < 0.04


@pytest.mark.parametrize("mode", ["hybrid", "point"])
def test_moving_the_empty_takes_lamps_world_and_projection_along(tmp_path, outdoors, mode):
    job = BOX.job("", lights={"mode": mode, "count": 8})
    job["shapes"][0] |= {"ceiling": False, "height": 2}
    build_and_open(tmp_path, outdoors, job)
    root = api.find_stage().root
    truth.add_ball((1.5, 0, 0.6), 0.6, truth.material("Diffuse", (0.8,) * 3)).parent = root
    truth.equirect_camera((0.3, 0.2, 1.3), np.eye(3))
    bpy.context.scene.camera.parent = root
    before = truth.render((64, 32), 64).clip(0, 3)
    root.location, root.rotation_euler = (30, -7, 4), (0.3, -0.4, 2.2)
    assert error(truth.render((64, 32), 64).clip(0, 3), before) < 0.02


@pytest.mark.exact
def test_two_shapes_on_one_floor_leave_the_empty_stage_as_the_panorama(tmp_path):
    job, rgb = BOX.job(""), painted(BOX, 256)
    job["shapes"] += [
        {"type": "floor"},
        {"type": "square", "points": BOX.uv([(-1.5, -1), (-0.3, 0.4)])},
        {"type": "circle", "points": BOX.uv([(1, 0), (2, 0), (1.5, 0.5)]), "height": 0.7},
    ]
    build_and_open(tmp_path, rgb, job)
    shown = truth.read_rgb(api.render(bpy.context.scene, tmp_path / "empty.exr", camera="equirect", samples=16))
    assert error(shown, rgb, BOX.trace(BOX.capture_point, BOX.rays(256))[1] == FLOOR) < 0.03


@pytest.mark.exact
def test_a_white_ball_darkens_a_real_sunlit_patch(tmp_path):
    api.build({"version": 1, "panorama": "blender:courtyard", **GROUND}, tmp_path)
    truth.open_scene(tmp_path / "scene.blend")
    truth.lens_camera((2.4, 3, 0.1), (2.4, 3.9, 0), 500, (12, 4))
    before = truth.render((12, 4), 64, denoise=False).mean()
    truth.add_ball((2.4, 4, 0.25), 0.25, truth.material("Diffuse", (0.8,) * 3))
    assert truth.render((12, 4), 64, denoise=False).mean() < 0.5 * before
