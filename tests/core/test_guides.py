import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.geometry.shapes import height_under
from panostage.addon.core.job.schema import Shape
from panostage.addon.core.job.strokes import Stroke, erase
from panostage.addon.core.sphere.coords import directions_from_uv
from panostage.addon.core.stage import guides
from support.geometry import pose_of
from support.rooms import BOX

POSE = pose_of(BOX)


@given(st.floats(0.7, 0.99), st.floats(0.01, 0.15), st.floats(0.2, 0.8), st.floats(0.2, 0.8))
def test_a_line_across_the_seam_is_cut_there_and_stays_on_its_great_circle(u0, u1, v0, v1):
    ends = directions_from_uv([(u0, v0), (u1, v1)])
    pieces = guides.segments(ends[:1], ends[1:])
    assert np.abs(np.diff(pieces[..., 0])).max() < 0.1
    assert (pieces[..., 0].min(), pieces[..., 0].max()) == (0, 1)
    axis = np.cross(*ends)
    assert np.abs(directions_from_uv(pieces) @ axis / np.linalg.norm(axis)).max() < 2e-3


def test_the_horizon_and_the_grid_follow_the_calibration():
    assert np.abs(POSE.rays(guides.axis_circles(POSE)[0])[..., 2]).max() < 1e-4
    on_floor = POSE.on_plane(guides.floor_grid(POSE).reshape(-1, 2))[:, :2]
    assert np.abs(on_floor - on_floor.round()).min(axis=1).max() < 0.01


def test_a_shape_shows_its_sizes_and_takes_its_height_from_any_wall():
    room = Shape("room", points=tuple(map(tuple, BOX.uv(BOX.outline))), height=2.8)
    assert [metres for *_, metres in guides.shape_guide(room, POSE).measures] == pytest.approx(
        [5.8, 4.3, 5.8, 4.3, 2.8]
    )
    for point in ((1, -1.7, 2.5), (3.6, 2, 2.5)):
        assert height_under(BOX.uv([point])[0], room, POSE) == pytest.approx(2.5)


def test_the_eraser_cuts_a_stroke_and_spares_the_others():
    line, other = Stroke(((0.2, 0.5), (0.4, 0.5)), 2), Stroke(((0.7, 0.3),))
    left, right, kept = erase([line, other], Stroke(((0.3, 0.6), (0.3, 0.4)), 3.6))
    assert (left.points[-1][0], right.points[0][0]) == pytest.approx((0.29, 0.31), abs=0.002)
    assert kept is other
