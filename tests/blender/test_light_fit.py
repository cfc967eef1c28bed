"""The light fit in generated rooms that a sky and a sun light through real windows, against those rooms in Cycles."""

import json
from dataclasses import replace

import bpy
import numpy as np
import pytest
from plyfile import PlyData

from panostage import api
from panostage.cli import main
from support import truth
from support.daylit import SUN_COLOUR, Daylit, Opening
from support.files import cached
from support.rooms import BOX, error, grid_directions, grid_solid_angles

# The blinds let less light down to the floor than they show the capture point.
BLINDS = Daylit(slats=-25, ground=1, gloss=0.15, mirror=Opening(1, (1.6, 3.2), (1.0, 2.2)))
SUNNY = Daylit(sun=(-90, 30, 60), sky=(8, 9, 12), ground=0.6)
RUG = Daylit(rug=((-1.3, -0.2), (0.1, 1.1)), ground=0.6)
TO_SUN = np.array(SUNNY.sun) / np.linalg.norm(SUNNY.sun)
WINDOW_CORNER = SUNNY.corners(SUNNY.windows[0])[1]
BALLS = np.array([(0.6, 1.2, 0.25), (-0.9, -0.9, 0.25)])
IN_BEAM = np.array([(-0.4, -0.1, 0.25)])


def shoot(balls):
    """Return 4×4 colours of the middle of each ball, as the capture point sees it."""
    for centre in balls:
        truth.add_ball(centre, 0.25, truth.material("Diffuse", (0.7, 0.7, 0.7)))
    tiles = []
    for centre in balls:
        truth.lens_camera(BOX.capture_point, centre, 110 * np.linalg.norm(centre - BOX.capture_point), (4, 4))
        tiles.append(truth.render((4, 4), 1024, denoise=False))
    return np.array(tiles)


def ball_error(room, folder, balls=BALLS, factor=1):
    true = cached((room, balls.tolist()), lambda: (room.build(), shoot(balls))[1])
    truth.open_scene(folder / "scene.blend")
    return error(shoot(balls) / factor, true)


def degrees_from_sun(fit):
    return np.degrees(np.arccos(TO_SUN @ fit.sun_direction))


def job_of(room, folder, **lights):
    return BOX.job(truth.write_rgb(folder / "room.exr", room.panorama(512, 10)), lights=lights)


@pytest.fixture(scope="module")
def blinds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blinds")
    return folder, api.build(job_of(BLINDS, folder), folder)


@pytest.fixture(scope="module")
def sunny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sunny")
    return folder, api.build(job_of(SUNNY, folder), folder)


def test_a_window_with_blinds_gets_a_pattern_that_lights_balls_better(blinds, tmp_path):
    folder, report = blinds
    before, after = report.light_fit.explained
    assert (report.light_fit.patterns, report.light_fit.sun_direction) == (1, None)
    assert after > before + 0.1
    assert json.loads((folder / "report.json").read_text())["light_fit"]["explained"] == [before, after]
    assert api.build(job_of(BLINDS, tmp_path, fit=False), tmp_path).light_fit is None
    assert ball_error(BLINDS, folder) < min(0.18, 0.5 * ball_error(BLINDS, tmp_path))


def test_a_fitted_window_still_sends_the_capture_point_what_it_photographed(blinds):
    toward = np.array([-2.2, 0.5, 1.6]) - BOX.capture_point
    toward /= np.linalg.norm(toward)
    photographed = BLINDS.panorama(512, 10) * (grid_solid_angles(512) * (BOX.rays(512) @ toward).clip(0))[..., None]
    truth.open_scene(blinds[0] / "scene.blend")
    truth.add_ball(BOX.capture_point, 0.02, truth.material("Diffuse", (1, 1, 1)))
    truth.lens_camera(BOX.capture_point + 0.1 * toward, BOX.capture_point, 2000, (4, 4))
    shown = np.pi * truth.render((4, 4), 512, denoise=False).mean(axis=(0, 1))
    assert shown == pytest.approx(photographed.sum(axis=(0, 1)), rel=0.05)


def test_a_mirrors_image_gets_no_lamp_and_the_floor_gets_its_gloss(blinds):
    folder, report = blinds
    assert report.light_fit.reflections >= 1
    specular, roughness = report.light_fit.floor
    assert (specular, roughness) == (pytest.approx(0.04, abs=0.02), pytest.approx(BLINDS.gloss, abs=0.06))
    scene = truth.open_scene(folder / "scene.blend")
    assert all(obj.location.x < -2 for obj in scene.objects if obj.type == "LIGHT")

    def mirrored():
        """Return what a glowing card adds to the floor where that mirrors it."""
        truth.lens_camera(BOX.capture_point, (1.8, -0.5, 0), 400, (8, 8))
        without = truth.render((8, 8), 128, denoise=False).mean()
        corners = [(2.4, -0.9, 0.2), (2.4, -0.9, 0.8), (2.4, -0.4, 0.8), (2.4, -0.4, 0.2)]
        truth.add_face("Card", corners, truth.material("Emission", (20, 20, 20))).visible_diffuse = False
        return truth.render((8, 8), 128, denoise=False).mean() - without

    assert mirrored() == pytest.approx(cached((BLINDS, "card"), lambda: (BLINDS.build(), mirrored())[1]), rel=0.4)


@pytest.mark.parametrize("mode", ["vpl", "point"])
def test_the_other_modes_carry_the_pattern(blinds, tmp_path, mode):
    truth.open_scene(blinds[0] / "scene.blend")
    api.set_lights(api.find_stage(), mode=mode, count=32)
    api.light_stage(api.find_stage())
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    assert ball_error(BLINDS, tmp_path) < 0.22


def test_a_pattern_turns_with_its_stage(blinds):
    truth.open_scene(blinds[0] / "scene.blend")
    straight = shoot(BALLS[:1])
    truth.open_scene(blinds[0] / "scene.blend")
    api.find_stage().root.rotation_euler.z = np.pi
    assert error(shoot(BALLS[:1] * (-1, -1, 1)), straight) < 0.04


def test_the_vpls_and_the_exported_lamps_have_the_fitted_power(blinds, tmp_path):
    truth.open_scene(blinds[0] / "scene.blend")
    watts = sum(np.multiply(light.energy, light.color) for light in bpy.data.lights if light.users)
    api.export(bpy.context.scene, tmp_path / "lights.json", what="lights")
    api.export(bpy.context.scene, tmp_path / "vpls.ply")
    lamps = json.loads((tmp_path / "lights.json").read_text())["lights"]
    assert sum(np.pi * np.prod(lamp["size"]) * np.array(lamp["radiance"]) for lamp in lamps) == pytest.approx(
        watts, rel=0.01
    )
    assert (tmp_path / "vpls.ply").read_bytes() == (blinds[0] / "vpls.ply").read_bytes()
    vpls = PlyData.read(str(tmp_path / "vpls.ply"))["vertex"]
    in_window = (vpls["x"] < -2.1) & (np.abs(vpls["y"] - 0.5) < 0.75) & (np.abs(vpls["z"] - 1.6) < 0.75)
    assert np.pi * (vpls["radiance_g"] * vpls["area"])[in_window].sum() == pytest.approx(watts[1], rel=0.1)


def labels_of_rebuild(stage, **options):
    return {step.label for step in api.light_stage_steps(stage, **options)}


def test_a_rebuild_redoes_only_what_an_edit_touched(blinds, ops):
    truth.open_scene(blinds[0] / "scene.blend")
    stage = api.find_stage()
    api.add_shape(stage, "polygon", corners=[(2, 1), (2.5, 1), (2.5, 1.5), (2, 1.5)], height=0.5)
    assert {"Fitting the lamps", "Baking the light"} & labels_of_rebuild(stage) == {"Baking the light"}
    assert api.light_fit(stage) == blinds[1].light_fit
    api.edit_lamp(stage, "Stage Lamp 1", gain=2)
    assert not {"Fitting the lamps", "Baking the light"} & labels_of_rebuild(stage)
    assert "Fitting the lamps" in labels_of_rebuild(stage, refit=True)
    api.edit_shape(stage, "Room", height=3.4)
    assert "Fitting the lamps" in labels_of_rebuild(stage)
    bpy.context.scene.panostage.fit = False
    assert (api.next_step(bpy.context.scene), stage.job.to_json()["version"]) == ("rebuild", 2)
    ops.rebuild()
    assert api.light_fit(stage) is None


def test_a_damaged_fit_is_made_again(stage):
    stage.root["panostage_light_fit"] = {"data": b"PK\3\4 and no more"}
    assert api.light_fit(stage) is None
    assert "Fitting the lamps" in labels_of_rebuild(stage)


def test_a_hidden_sun_is_found_with_no_clicks_and_lights_a_ball_in_its_beam(sunny):
    folder, report = sunny
    assert degrees_from_sun(report.light_fit) < 3
    assert report.light_fit.sun_irradiance == pytest.approx(np.linalg.norm(SUNNY.sun) * np.array(SUN_COLOUR), rel=0.2)
    assert ball_error(SUNNY, folder, IN_BEAM) < 0.18


def test_a_sun_through_blinds_is_found_though_its_patches_are_too_faint_for_a_threshold(tmp_path):
    faint = replace(SUNNY, sun=tuple(0.4 * np.array(SUNNY.sun)), slats=5)
    assert degrees_from_sun(api.build(job_of(faint, tmp_path), tmp_path).light_fit) < 3


def test_a_found_sun_can_be_removed(sunny):
    truth.open_scene(sunny[0] / "scene.blend")
    api.remove_hidden_sun(api.find_stage())
    assert api.light_stage(api.find_stage()).suns == 0


@pytest.mark.exact
def test_a_white_rug_makes_no_sun(tmp_path):
    fit = api.build(job_of(RUG, tmp_path), tmp_path).light_fit
    assert (fit.sun_direction, fit.floor) == (None, None)


def test_careless_marks_are_refined_and_useless_ones_give_a_warning(tmp_path):
    patch = WINDOW_CORNER - TO_SUN * WINDOW_CORNER[2] / TO_SUN[2] + (0.35, 0.3, 0)
    window, patch, dark = BOX.uv([WINDOW_CORNER, patch, (3, 2, 0)])
    marks = {"window": window, "patch": patch}
    assert degrees_from_sun(api.build(job_of(SUNNY, tmp_path, hidden_sun=marks), tmp_path).light_fit) < 3
    assert degrees_from_sun(api.build(job_of(SUNNY, tmp_path, hidden_sun=marks, fit=False), tmp_path).light_fit) > 5
    report = api.build(job_of(BLINDS, tmp_path, hidden_sun={"window": window, "patch": dark}), tmp_path)
    assert report.suns == 0
    assert any("marks could not be used" in warning for warning in report.warnings)


def test_a_sun_that_shows_in_the_window_is_no_bulb_on_the_wall(tmp_path):
    low = replace(SUNNY, sun=(-100, 25, 22))
    direction, rgb = np.array(low.sun) / np.linalg.norm(low.sun), low.panorama(512, 10)
    pixel = np.unravel_index((BOX.rays(512) @ direction).argmax(), rgb.shape[:2])
    rgb[pixel] += np.linalg.norm(low.sun) * np.array(SUN_COLOUR) / grid_solid_angles(512)[pixel]
    report = api.build(BOX.job(truth.write_rgb(tmp_path / "room.exr", rgb)), tmp_path)
    assert np.degrees(np.arccos(direction @ report.light_fit.sun_direction)) < 1
    assert ball_error(low, tmp_path) < 0.25


@pytest.mark.exact
def test_lebombos_sun_is_the_same_from_any_corner_and_from_none(shared, tmp_path):
    corners = [[0.960239, 0.397258], [0.717437, 0.372167], [0.429535, 0.364006], [0.168789, 0.393282]]
    room = {"type": "room", "points": corners, "height": 3.6}
    job = {"version": 1, "panorama": str(shared("panoramas/lebombo.hdr")), "calibration": {"floor_points": corners}}
    pairs = ([0.565, 0.6043], [0.8525, 0.2402]), ([0.704, 0.572], [0.739, 0.508])
    found, *marked = (
        api.build(job | {"shapes": [room], "lights": {"hidden_sun": marks}}, tmp_path).light_fit
        for marks in (None, *({"window": window, "patch": patch} for window, patch in pairs))
    )
    for fit in marked:
        assert np.degrees(np.arccos(min(np.dot(fit.sun_direction, found.sun_direction), 1))) < 3
        assert fit.sun_irradiance == pytest.approx(found.sun_irradiance, rel=0.1)


@pytest.mark.exact
def test_a_clipped_window_and_patch_get_their_power_back_unless_boosted(tmp_path):
    factor = truth.write_jpeg(tmp_path / "room.jpg", SUNNY.panorama(512, 10))
    fit = api.build(BOX.job(tmp_path / "room.jpg"), tmp_path).light_fit
    assert fit.clipped
    assert degrees_from_sun(fit) < 3
    assert ball_error(SUNNY, tmp_path, factor=factor) < 0.2
    assert ball_error(SUNNY, tmp_path, IN_BEAM, factor) < 0.3
    assert not api.build(BOX.job(tmp_path / "room.jpg"), tmp_path, boost=2).light_fit.clipped
    assert truth.read_rgb(tmp_path / "light_depth.exr").max() == pytest.approx(4, rel=0.01)


def test_a_clipped_sun_outdoors_gets_its_strength_from_the_shadows(tmp_path):
    rays, to_sun, sky, sun = grid_directions(512), np.array([0.6, 0, 0.8]), np.array([0.2, 0.3, 0.5]), 6.0
    ground = rays[..., :2] / np.maximum(-rays[..., 2:], 1e-3)
    is_lit = np.sin(3 * ground[..., :1]) + np.sin(2 * ground[..., 1:]) < 0.8
    # The ground is far paler than is usual, so its brightness would mislead.
    rgb = np.where(rays[..., 2:] > 0, sky, 0.35 * (sky + is_lit * sun * to_sun[2] / np.pi * np.array([1, 0.95, 0.85])))
    rgb[rays @ to_sun > np.cos(0.08)] = 1
    job = {"version": 1, "panorama": str(truth.write_rgb(tmp_path / "sky.exr", rgb)), "shapes": [{"type": "floor"}]}
    assert api.build(job, tmp_path).suns == 1
    light = next(obj for obj in truth.open_scene(tmp_path / "scene.blend").objects if obj.type == "LIGHT")
    assert light.data.energy == pytest.approx(sun, rel=0.25)
    assert np.array(light.matrix_world)[:3, 2] == pytest.approx(to_sun, abs=0.03)


def test_a_shadow_catcher_on_the_floor_is_named_and_can_be_switched_off(stage, ops, tmp_path, capsys):
    for name, z in (("Ground", 0), ("Shelf", 0.8)):
        corners = [(-9, -9, z), (9, -9, z), (9, 9, z), (-9, 9, z)]
        truth.add_face(name, corners, truth.material("Diffuse", (0.5,) * 3)).is_shadow_catcher = True
    (warning,) = (warning for warning in api.light_stage(stage).warnings if "shadow catcher" in warning)
    assert '"Ground"' in warning
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    ops.hide_catchers()
    assert [bpy.data.objects[name].hide_render for name in ("Ground", "Shelf")] == [True, False]
    with pytest.raises(RuntimeError, match="No shadow catcher"):
        ops.hide_catchers()
    assert (
        main(["rebuild", str(tmp_path / "shot.blend"), "-o", str(tmp_path / "out"), "--hide-catchers", "--refit"]) == 0
    )
    assert 'Switched off the shadow catcher "Ground"' in capsys.readouterr().err
    assert truth.open_scene(tmp_path / "out" / "scene.blend").objects["Ground"].hide_render
