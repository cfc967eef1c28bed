from dataclasses import replace

import numpy as np
import pytest

from panostage.addon.core.geometry.atlas import make_atlas
from panostage.addon.core.geometry.calibration import Pose
from panostage.addon.core.geometry.mesh import Shell
from panostage.addon.core.job.lights import Lights, SourceEdit
from panostage.addon.core.lighting.emitters import Emitter, as_spots, sky_suns
from panostage.addon.core.stage.depth_scan import scan_stage
from support.geometry import fan_surface, painted, pose_of, shell_of
from support.rooms import BOX, Panel, grid_directions, grid_solid_angles


def scanned(room, width=1024, gain=1.0):
    return scan_stage(painted(room, width) * np.float32(gain), shell_of(room), pose_of(room))


@pytest.fixture(scope="module")
def box():
    return scanned(BOX)


def test_each_panel_becomes_one_lamp_of_its_size_and_power(box):
    lamps = box.plan(Lights()).lamps
    assert len(lamps) == len(BOX.panels)
    for panel in BOX.panels:
        lamp = min(lamps, key=lambda candidate: np.linalg.norm(candidate.position - panel.centre))
        sides = sorted(2 * np.linalg.norm([panel.half_u, panel.half_v], axis=1))
        assert lamp.position == pytest.approx(panel.centre, abs=0.015)
        assert sorted(lamp.size) == pytest.approx(sides, abs=0.015)
        assert lamp.intensity == pytest.approx(np.prod(sides) * np.array(panel.radiance), rel=0.08)
        assert lamp.frame[2] @ np.cross(panel.half_u, panel.half_v) > 0
        assert lamp.is_bulb == (sides[0] < 0.2)


def test_a_lamp_across_the_seam_is_one_lamp():
    room = replace(BOX, turn_degrees=(0, 0, 0), panels=(Panel((-2.2, 0, 1.5), (0, 0.5, 0), (0, 0, 0.4), (40, 40, 40)),))
    (lamp,) = scanned(room, 512).plan(Lights()).lamps
    assert lamp.size == pytest.approx((1.0, 0.8), abs=0.03)


def test_a_faint_source_gets_no_lamp_unless_it_is_as_sharp_as_a_bulb_or_the_user_has_edited_it():
    def lamps_with(half, lights):
        radiance = 0.004 * power / half**2
        room = replace(BOX, panels=(*BOX.panels, Panel(place, (0, half, 0), (half, 0, 0), (radiance,) * 3)))
        return len(scanned(room).plan(lights).lamps) - len(BOX.panels)

    place = (-1, -0.5, 2.8)
    power = sum(np.mean(each.radiance) * np.linalg.norm(np.cross(each.half_u, each.half_v)) for each in BOX.panels)
    edited = Lights(sources=(SourceEdit(tuple(BOX.uv([place])[0]), gain=2),))
    assert (lamps_with(0.07, Lights()), lamps_with(0.015, Lights()), lamps_with(0.07, edited)) == (0, 1, 1)


def test_a_slanted_strip_keeps_its_direction():
    room = replace(BOX, panels=(Panel((0.5, 0.5, 2.8), (0.9, 0.9, 0), (0.05, -0.05, 0), (90, 90, 90)),))
    lamps = scanned(room).plan(Lights()).lamps
    assert sum(lamp.size.prod() for lamp in lamps) == pytest.approx(1.8 * 0.2, rel=0.15)


def test_exposure_only_scales_the_lamps():
    dim, bright = (scanned(BOX, 256, gain).plan(Lights()).lamps for gain in (1e-3, 1e3))
    assert [lamp.intensity[0] * 1e6 for lamp in dim] == pytest.approx([lamp.intensity[0] for lamp in bright], rel=1e-3)


@pytest.mark.parametrize(("mode", "count"), [("hybrid", 64), ("hybrid", 1), ("vpl", 64), ("vpl", 1), ("point", 20)])
def test_no_light_is_lost_or_counted_twice(box, mode, count):
    plan, vpls = box.plan(Lights(mode, count)), box.vpls()
    left_on_surfaces = plan.residual(box.rgb).reshape(-1, 3) * ((vpls.normal[:, 2:] > 0.7) | (mode == "hybrid"))
    total = sum(lamp.intensity for lamp in plan.lamps) + vpls.area.astype(float) @ left_on_surfaces
    assert total == pytest.approx(vpls.area.astype(float) @ vpls.radiance, rel=1e-4)
    assert len(plan.lamps) == (min(count, 3) if mode == "hybrid" else count)


def test_clustered_lamps_lie_on_one_surface_each(box):
    for lamp in box.plan(Lights("vpl")).lamps:
        assert np.abs(lamp.frame[2]).max() > 0.999
        assert BOX.trace(lamp.position, -lamp.frame[2:])[0] == pytest.approx(0.005, abs=0.003)


def sky_with(direction, radius_degrees, radiance):
    sky = np.full((256, 512, 3), 0.5, np.float32)
    disc = grid_directions(512) @ direction > np.cos(np.radians(radius_degrees))
    sky[disc] += radiance
    return sky, grid_solid_angles(512)[disc].sum()


def test_a_sun_on_the_seam_becomes_a_sun_lamp_in_the_worlds_frame():
    direction = np.array([-0.8, 0, 0.6])
    sky, solid_angle = sky_with(direction, 0.8, (9e4, 8e4, 7e4))
    plan = scan_stage(sky, Shell(()), pose_of(BOX)).plan(Lights())
    (sun,) = plan.suns
    assert sun.direction == pytest.approx(BOX.world_from_panorama @ direction, abs=0.005)
    assert sun.irradiance == pytest.approx(np.array([9e4, 8e4, 7e4]) * solid_angle, rel=1e-4)
    assert plan.residual(sky).max() == 0.5


def test_a_wide_glow_stays_in_the_world():
    plan = scan_stage(sky_with(np.array([0, 0.6, 0.8]), 15, 30)[0], Shell(()), Pose()).plan(Lights())
    assert (plan.suns, plan.diffuse_cap) == ([], None)


def test_the_sky_continues_behind_a_wall():
    wall = Shell((fan_surface([(3, 1, 0), (3, -1, 0), (3, -1, 4), (3, 1, 4)], [[0, 1, 2, 3]]),))
    sky = np.full((64, 128, 3), 2, np.float32)
    local = scan_stage(sky, wall, Pose()).depth.local
    sky[local] = 0.1
    fill = scan_stage(sky, wall, Pose()).plan(Lights()).sky_fill
    assert fill[30, 64] == pytest.approx([2, 2, 2])
    assert (fill[~local] < 0).all()


def test_hidden_texels_are_those_in_an_occluders_shadow_and_get_their_own_surfaces_colour():
    floor = fan_surface([(-6, -6, 0), (6, -6, 0), (6, 6, 0), (-6, 6, 0)], [[0, 1, 2, 3]])
    screen = fan_surface([(2, 1, 0), (2, -1, 0), (2, -1, 3), (2, 1, 3)], [[0, 1, 2, 3]])
    shell = Shell((floor, screen))
    texels = scan_stage(painted(BOX, 1024), shell, Pose()).texels(make_atlas(shell))
    x, y = texels.atlas.position[..., 0], texels.atlas.position[..., 1]
    depth_in_shadow = np.minimum(x - 2, x / 2 - np.abs(y))
    assert texels.hidden[depth_in_shadow > 0.15].all()
    # Nothing outside the shadow is beyond the horizon; but three pixels around the screen may hold some of its colour.
    distance = np.linalg.norm(texels.atlas.position - Pose().capture_point, axis=-1)
    assert (distance <= texels.horizon[texels.pixel])[texels.atlas.covered & (depth_in_shadow < 0)].all()
    assert not texels.hidden[depth_in_shadow < -3 * np.hypot(x, y) * 2 * np.pi / 1024].any()
    colours = np.array([[1.0, 0, 0], [0, 1, 0]])[texels.surface]
    assert texels.continue_unseen(colours)[texels.hidden][:, 0].min() > 0.99


def test_stand_ins_for_lamps_keep_their_light():
    area = Emitter("a", "area", np.array([1.0, 2, 3]), np.eye(3), np.array([3.0, 2, 1]), (1.0, 2.0))
    spots = as_spots(area)
    assert np.mean([spot.position for spot in spots], axis=0) == pytest.approx(area.position)
    assert sum(spot.intensity for spot in spots) == pytest.approx(area.intensity)
    on_ground = sum(sun.intensity * max(-sun.frame[2, 2], 0) for sun in sky_suns(np.ones((32, 64, 3))))
    assert on_ground == pytest.approx([np.pi] * 3, rel=0.04)


def test_a_faint_source_does_not_use_up_the_place_of_a_weaker_bulb():
    power = sum(np.mean(each.radiance) * np.linalg.norm(np.cross(each.half_u, each.half_v)) for each in BOX.panels)
    added = (
        Panel(place, (0, half, 0), (half, 0, 0), (share * power / half**2,) * 3)
        for place, half, share in (((-1, -0.5, 2.8), 0.07, 0.004), ((-1, 0.5, 2.8), 0.012, 0.003))
    )
    lamps = scanned(replace(BOX, panels=(*BOX.panels, *added))).plan(Lights(count=len(BOX.panels) + 1)).lamps
    assert min(np.linalg.norm(lamp.position - (-1, 0.5, 2.8)) for lamp in lamps) < 0.05
