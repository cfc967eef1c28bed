from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.calibration import calibrate
from panostage.addon.core.job.schema import Calibration
from support.rooms import BOX

CORNERS = BOX.uv(BOX.rectangle)


def degrees_between(a, b):
    return np.degrees(Rotation.from_matrix(a @ b.T).magnitude())


@given(
    st.tuples(st.floats(-40, 40), st.floats(-40, 40), st.floats(-180, 180)),
    st.tuples(st.floats(-6, 4), st.floats(-6, 4)),
    st.tuples(st.floats(0.5, 8), st.floats(0.5, 8)),
    st.booleans(),
    st.booleans(),
)
def test_any_rectangle_either_way_round_gives_the_true_pose(turn, start, size, clockwise, by_side):
    room = replace(BOX, turn_degrees=turn)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size * [1, -1 if clockwise else 1] + start
    scale = {"side": size[0]} if by_side else {"camera_height": room.camera_height}
    fit = calibrate(Calibration(room.uv(corners), **scale))
    assert degrees_between(fit.pose.world_from_panorama, room.world_from_panorama) < 1e-4
    assert fit.pose.camera_height == pytest.approx(room.camera_height)
    assert fit.sides == pytest.approx(size)
    assert fit.skew_degrees < 1e-4


def test_sloppy_clicks_give_a_close_pose_with_x_along_the_first_side():
    for clicks in CORNERS + np.random.default_rng(0).normal(0, 1 / 2048, (20, 4, 2)):
        fit = calibrate(Calibration(clicks.tolist()))
        assert degrees_between(fit.pose.world_from_panorama, BOX.world_from_panorama) < 0.7
        first, second = fit.pose.on_plane(clicks[:2])
        assert second[1] == pytest.approx(first[1])
        assert not fit.warnings


def test_a_parallelogram_is_measured_and_warned_about():
    lean = 3 * np.tan(np.radians(20))
    fit = calibrate(Calibration(BOX.uv([(-2, -1), (2, -1), (2 + lean, 2), (-2 + lean, 2)])))
    assert fit.skew_degrees == pytest.approx(20)
    assert fit.residual_degrees > 1
    assert "far from a rectangle" in fit.warnings[0]


def test_no_points_means_level():
    pose = calibrate(Calibration()).pose
    assert (pose.camera_height, pose.world_from_panorama.tolist()) == (1.6, np.eye(3).tolist())


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([CORNERS[i] for i in (0, 1, 1, 3)], "points 2 and 3 are the same"),
        ([CORNERS[i] for i in (0, 1, 3, 2)], "crosses itself"),
        ([CORNERS[i] for i in (0, 2, 1, 3)], "crosses itself"),
        (BOX.uv([(1, 1), (2, 1), (3, 1), (1, 3)]), "one straight line"),
        ([(u, 1 - v) for u, v in CORNERS], "above the horizon"),
    ],
)
def test_points_that_are_no_rectangle_are_refused(points, cause):
    with pytest.raises(InputError, match=f"calibration.floor_points: .*{cause}"):
        calibrate(Calibration(points))


rooms = st.builds(
    lambda *turn: replace(BOX, turn_degrees=turn), st.floats(-20, 20), st.floats(-20, 20), st.floats(-180, 180)
)
DOOR = [(0.5, -1.7, 0), (1.4, -1.7, 0), (1.4, -1.7, 2.1), (0.5, -1.7, 2.1)]


def fit(**keys):
    return calibrate(Calibration.from_json(keys))


@given(rooms)
def test_a_door_gives_the_turn_and_its_width_the_scale(room):
    found = fit(wall_points=room.uv(DOOR), side=0.9)
    assert np.allclose(found.pose.world_from_panorama, room.world_from_panorama, atol=1e-4)
    assert found.pose.camera_height == pytest.approx(room.camera_height, rel=1e-4)


@given(rooms)
def test_a_rectangle_on_the_ceiling_gives_the_turn(room):
    found = fit(ceiling_points=room.uv([(1, 0), (2, 0), (2, 1.5), (1, 1.5)], 2.8))
    assert np.allclose(found.pose.world_from_panorama, room.world_from_panorama, atol=1e-4)


@given(rooms, st.sampled_from(["xxz", "zzx", "xxyy", "yyzx"]))
def test_parallel_lines_give_the_turn(room, axes):
    starts, lines = np.array([(0.5, -1.7, 0.2), (-2.2, 1, 2.6), (1.5, 2.6, 0.1), (3, -1, 2.5)]), {}
    for axis, start in zip(axes, starts, strict=False):
        lines.setdefault(axis, []).append(room.uv([start, start + np.eye(3)["xyz".index(axis)]]))
    assert np.allclose(fit(lines=lines).pose.world_from_panorama, room.world_from_panorama, atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lines": {"x": [BOX.uv(DOOR[:2])]}}, "at least two parallel"),
        ({"lines": {"x": [BOX.uv(DOOR[:2]), BOX.uv(DOOR[2:])]}}, "tilt open"),
        ({"lines": {"w": []}}, "w"),
        ({"wall_points": BOX.uv(DOOR), "floor_points": BOX.uv(BOX.outline)}, "not both"),
        ({"ceiling_points": BOX.uv(BOX.outline, 2.8), "side": 2}, "side"),
    ],
)
def test_marks_that_fix_nothing_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        fit(**keys)
