"""Shapes that are given by their top corners or in metres, and edits of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry import shape_edits as edits
from panostage.addon.core.geometry.shapes import base_corners, place_shapes, shape_height
from panostage.addon.core.job.schema import CORNER_KEYS, Job, Shape
from panostage.addon.core.stage.guides import shape_guide
from support.geometry import pose_of
from support.rooms import BOX, L_SHAPE

POSE = pose_of(BOX)
TABLE = [(1, 0.5), (2.2, 0.5), (2.2, 1.3), (1, 1.3)]


def ways(kind, corners, z, height):
    """Return every way to give one shape."""
    low, high = BOX.uv(corners, z), BOX.uv(corners, z + height)
    keys = [
        {"points": low, "height": height},
        {"points": low, "top": high[0]},
        {"top_points": high, "height": height},
        {"top_points": high, "foot": low[0]},
        {"corners": corners, "height": height},
        {"corners": corners, "top": high[0]},
    ]
    return [Shape.from_json({"type": kind, "name": "It", "z": z, **each}) for each in keys]


def solid(shape):
    placed = place_shapes([shape], POSE)["It"]
    return np.concatenate([placed.polygons.vertices.ravel(), placed.location, placed.scale, [placed.heading]])


@pytest.mark.parametrize(("kind", "count"), [("square", 2), ("rectangle", 3), ("circle", 3), ("polygon", 4)])
@given(z=st.floats(-0.5, 0.3), height=st.floats(0.1, 1) | st.floats(2.1, 4))
def test_every_way_gives_the_same_solid(kind, count, z, height):
    first, *others = ways(kind, TABLE[:count], z, height)
    assert all(solid(other) == pytest.approx(solid(first), abs=1e-6) for other in others)


@pytest.mark.parametrize("room", ways("room", L_SHAPE.outline, 0, 2.8))
def test_a_room_is_stored_drawn_and_given_in_another_way(room):
    job = Job("p", shapes=(room,))
    assert Job.from_json(job.to_json()) == job
    assert job.to_json()["version"] == (1 if room.points else 2)
    guide = shape_guide(room, POSE)
    assert [metres for *_, metres in guide.measures] == pytest.approx([5.8, 4.3, 3.9, 2, 1.9, 6.3, 2.8])
    assert guide.top == pytest.approx(BOX.uv(L_SHAPE.outline, 0 if room.top_points else 2.8)[0])
    for key in CORNER_KEYS:
        other = room.changed(**edits.keys_given_by(room, POSE, key))
        assert other.given_by == key
        assert solid(other) == pytest.approx(solid(room), abs=1e-5)


@pytest.mark.parametrize("table", ways("polygon", TABLE, 0, 0.75))
def test_a_dragged_corner_moves_alone(table):
    cursor = tuple(BOX.uv([(0.8, -0.4)], 0.75 if table.top_points else 0)[0])
    moved = table.changed(**edits.keys_with_corner_under(cursor, table, POSE, 0))
    assert base_corners(moved, POSE) == pytest.approx(np.array([(0.8, -0.4), *TABLE[1:]]), abs=1e-5)
    assert shape_height(moved, POSE) == pytest.approx(0.75, abs=1e-5)
    assert edits.corner_points(moved, POSE)[0] == pytest.approx(cursor)


@pytest.mark.parametrize("table", ways("polygon", TABLE, 0, 0.75)[2:4])
def test_a_dragged_foot_keeps_the_top_on_the_picture(table):
    # At half the distance, the top is half as far under the camera.
    moved = table.changed(**edits.keys_with_foot_under(BOX.uv([(0.5, 0.25)])[0], table, POSE))
    assert (moved.top_points, shape_height(moved, POSE)) == (table.top_points, pytest.approx(1.45 - 0.35))


TOP = BOX.uv(TABLE, 0.75)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"top_points": TOP}, 'height: "top_points" need a "height", or a "foot"'),
        ({"top_points": TOP, "top": TOP[0]}, 'top: "top_points" need'),
        ({"top_points": TOP, "height": 1.45}, "top_points: the plane at z = 1.45 m passes through the camera"),
        ({"top_points": TOP, "height": 2}, "top_points: point 1 is on or below the horizon"),
        ({"top_points": TOP, "foot": BOX.uv([(-1, 0)])[0]}, "foot: must be straight under"),
        ({"top_points": TOP, "foot": BOX.uv([(4, 2)])[0]}, "foot: must be under"),
        ({"top_points": TOP, "foot": (0.5, 0.9)}, "foot: point 1 is on or above the horizon"),
        ({"points": TOP, "foot": TOP[0]}, "foot: is the point under"),
        ({"points": TOP, "corners": TABLE}, 'corners: give either "points" or "corners"'),
        ({"corners": [(0, 0, 0), (1, 0, 0), (1, 1, 0)]}, r"corners: expected \[x, y\] in metres"),
        ({"corners": [(0, 0), (1, 1), (1, 0), (0, 1)]}, "corners: the sides from points 1 and 3 cross"),
        ({"corners": [(0, 0), (1e9, 1), (1, 0)]}, "corners: must be from"),
    ],
)
def test_bad_corners_name_their_key(keys, message):
    with pytest.raises(InputError, match=message):
        place_shapes([Shape.from_json({"type": "polygon", **keys})], POSE)
