"""Finding where a panorama was taken, by itself and by clicks, and joining the panoramas' light."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.calibration import Pose
from panostage.addon.core.geometry.shapes import shell_of_shapes
from panostage.addon.core.job.lights import Lights, SourceEdit
from panostage.addon.core.job.schema import Shape
from panostage.addon.core.lighting.patterns import lobe_weights
from panostage.addon.core.sphere.coords import rotation_about_z
from panostage.addon.core.stage.depth_scan import scan_stage
from panostage.addon.core.steps import run
from panostage.addon.core.tour.clicks import miss_warnings, place_by_pairs, read_point_pairs
from panostage.addon.core.tour.exposure import with_gains
from panostage.addon.core.tour.light import plan_tour, union_of_vpls
from panostage.addon.core.tour.registration import register
from panostage.addon.core.tour.station import PlacedStation, Station
from support.geometry import shell_of
from support.papered import ELSEWHERE, FIRST, SECOND, Papered, Tripod
from support.rooms import BOX, L_SHAPE

PLACE = Papered()


def station_of(place, tripod, quarters=0, has_axes=True):
    """Return a station whose walls are 4% too far, in a frame that is turned, and with a wrong camera height."""
    turn = rotation_about_z(quarters * np.pi / 2)
    corners = (np.array(place.room.outline) - tripod.eye[:2]) @ turn[:2, :2].T * 1.04 / tripod.eye[2]
    shape = Shape("room", "Room", corners=tuple(map(tuple, corners)), height=place.room.height / tripod.eye[2])
    pose = Pose(turn @ tripod.rotation, 1.0)
    return Station.of("b.exr", place.panorama(tripod), shell_of_shapes([shape], pose), pose, has_axes=has_axes)


@pytest.fixture(scope="module")
def known():
    return PlacedStation(station_of(PLACE, FIRST), Pose(FIRST.rotation, 1.45))


def assert_at(pose, tripod, metres=0.03, degrees=0.3):
    assert np.linalg.norm(pose.capture_point - tripod.eye) < metres
    assert np.degrees(Rotation.from_matrix(pose.world_from_panorama.T @ tripod.rotation).magnitude()) < degrees


@pytest.mark.parametrize(("quarters", "has_axes"), [(1, True), (0.37, False)])
def test_a_panorama_finds_its_pose_and_its_gain(known, quarters, has_axes):
    (found,) = run(register([known], [station_of(PLACE, SECOND, quarters, has_axes)]))
    assert_at(found.pose, SECOND)
    assert with_gains([known, found], [1])[1].gain == pytest.approx(np.reciprocal(SECOND.exposure), rel=0.02)


def test_a_second_panorama_from_the_same_tripod_is_found_there(known):
    again = replace(FIRST, degrees=(0, 0, 100))
    assert_at(run(register([known], [station_of(PLACE, again)]))[0].pose, again)


def test_another_place_gets_no_pose(known):
    assert run(register([known], [station_of(ELSEWHERE, SECOND)])) == [None]


MARKS = np.array([(3.6, -1.7, 0), (3.6, 2.6, 2.8), (-2.2, 2.6, 0), (-2.2, -1.7, 2.8), (1.0, -0.6, 0)])


def pairs_for(tripod, on_model):
    others = [{"position": mark} if on_model else {"same": FIRST.uv(mark)} for mark in MARKS.tolist()]
    return [{"point": point, **other} for point, other in zip(tripod.uv(MARKS), others, strict=True)]


@settings(max_examples=10)
@given(st.tuples(st.floats(-2, 3), st.floats(-1.5, 2.4), st.floats(0.6, 2)), st.floats(-180, 180), st.booleans())
def test_clicks_place_a_panorama_anywhere(known, eye, heading, on_model):
    tripod = Tripod(eye, (2, -3, heading))
    station = replace(known.station, frame=rotation_about_z(1.0) @ tripod.rotation)
    pose, misses = place_by_pairs(station, read_point_pairs(pairs_for(tripod, on_model)), [known, None])
    assert_at(pose, tripod, 0.001 if on_model else 0.05)
    assert miss_warnings("b.exr", misses) == []


def test_a_wrong_pair_is_outvoted_and_named(known):
    pairs = pairs_for(SECOND, True)
    pairs[1]["position"] = (3.6, 1.0, 2.0)
    pose, misses = place_by_pairs(replace(known.station, frame=SECOND.rotation), read_point_pairs(pairs), [known])
    assert_at(pose, SECOND)
    assert [line.split(" is ")[0] for line in miss_warnings("b.exr", misses)] == ["b.exr: pair 2"]


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (pairs_for(SECOND, True)[:2] * 2, "needs at least 3 different points, but has 2"),
        ([{"point": [0.1 * at, 0.4], "position": [at, 0, 0]} for at in (1, 2, 3)], "one straight line"),
        ([pair | {"panorama": 2} for pair in pairs_for(SECOND, False)], r"points\[0\].panorama: must be the number"),
        ([{"point": [0.1, 0.2]}], r"points\[0\].same: this key is required"),
        ({"version": 2, "points": []}, "format 2 is newer"),
    ],
)
def test_bad_pairs_are_refused(known, pairs, message):
    with pytest.raises(InputError, match=message):
        place_by_pairs(known.station, read_point_pairs(pairs), [known, None])


def scan_of(place, *tripods, change=lambda rgb: rgb):
    shell = shell_of(place.room)
    pictures = (place.panorama(tripod) / np.float32(tripod.exposure) for tripod in tripods)
    first, *further = (
        scan_stage(change(rgb) if index else rgb, shell, Pose.at(np.array(tripod.eye), tripod.rotation))
        for index, (rgb, tripod) in enumerate(zip(pictures, tripods, strict=True))
    )
    return replace(first, further=tuple(further))


def plan_of(scan, **lights):
    return run(plan_tour(scan, Lights(**lights), [None] * len(scan.views)))


def power_of(panel):
    return 4 * np.linalg.norm(np.cross(panel.half_u, panel.half_v)) * np.array(panel.radiance)


@pytest.mark.parametrize("mode", ["hybrid", "vpl"])
def test_a_lamp_that_both_see_is_one_lamp(mode):
    plan = plan_of(scan_of(PLACE, FIRST, SECOND), mode=mode, count=40)
    lamps = [own for source, own in plan.lamps_by_source() if source]
    assert len(lamps) == len(BOX.panels)
    assert len(plan.lamps) <= 40
    for panel in BOX.panels:
        own = min(lamps, key=lambda own: np.linalg.norm(own[0].position - panel.centre))
        assert sum(lamp.mean_intensity for lamp in own) == pytest.approx(power_of(panel), rel=0.15)


def test_a_hanging_bulb_is_triangulated():
    centre, radius, radiance = (1.4, -0.2, 2.1), 0.08, 400.0
    plan = plan_of(scan_of(Papered(replace(BOX, panels=()), bulb=(centre, radius, radiance)), FIRST, SECOND))
    ((_, lamps),) = plan.lamps_by_source()
    assert np.mean([lamp.position for lamp in lamps], axis=0) == pytest.approx(centre, abs=0.03)
    assert sum(lamp.mean_intensity[0] for lamp in lamps) == pytest.approx(4 * np.pi * radius**2 * radiance, rel=0.25)


def test_each_view_of_a_window_sets_its_pattern():
    window, aside = BOX.panels[0], Tripod((-0.9, 2.0, 1.3))
    scan = scan_of(
        Papered(replace(BOX, panels=(window,))), FIRST, aside, change=lambda rgb: np.where(rgb > 2, rgb / 2, rgb)
    )
    (lamp,) = plan_of(scan).lamps
    toward = np.subtract([FIRST.eye, aside.eye], window.centre)
    sent = lobe_weights(toward / np.linalg.norm(toward, axis=1, keepdims=True)) @ lamp.pattern * lamp.intensity
    assert sent / power_of(window) == pytest.approx(np.array([[1] * 3, [0.5] * 3]), rel=0.15)


def test_a_rejected_lamp_is_gone_from_every_panorama():
    edit = SourceEdit(tuple(FIRST.uv(BOX.panels[1].centre)), reject=True)
    plan = plan_of(scan_of(PLACE, FIRST, SECOND), sources=(edit,))
    assert len(plan.lamps_by_source()) == 2
    assert max(lamp.position[2] for lamp in plan.lamps) < 2.5


def test_the_vpls_cover_each_surface_once():
    scan, (x, y) = (
        scan_of(Papered(L_SHAPE), Tripod((2.5, 0, 1.45)), Tripod((-1.3, 2.0, 1.5))),
        np.array(L_SHAPE.outline).T,
    )
    floor = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    whole = 2 * floor + L_SHAPE.height * sum(np.linalg.norm(b - a) for a, b in L_SHAPE.walls())
    assert union_of_vpls(scan.views, [view.rgb for view in scan.views]).area.sum() == pytest.approx(whole, rel=0.02)
    assert scan.vpls().area.sum() < 0.9 * whole
