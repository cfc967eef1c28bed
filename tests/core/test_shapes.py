import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.shapes import dome_around, measure_room, place_shapes
from panostage.addon.core.job.schema import Job
from support.geometry import pose_of
from support.rooms import BOX, L_SHAPE

POSE = pose_of(BOX)
positions = st.tuples(st.floats(-5, 5), st.floats(-5, 5))


def place(*shapes):
    return list(place_shapes(Job.from_json({"version": 1, "panorama": "p", "shapes": shapes}).shapes, POSE).values())


def in_stage(placed):
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([Rotation.from_euler("z", placed.heading).as_matrix() * placed.scale, placed.location])
    return placed.polygons.transformed(matrix)


def volume(polygons):
    """Positive if the faces point outward."""
    return (polygons.area_vectors * polygons.vertices[polygons.corners[polygons.starts]]).sum() / 3


def has_vertex(polygons, point):
    return np.linalg.norm(polygons.vertices - point, axis=1).min() < 1e-6


@given(positions, positions)
def test_a_square_is_a_unit_shape_through_its_opposite_corners(a, b):
    diagonal = np.hypot(*np.subtract(a, b))
    assume(diagonal > 0.1)
    (square,) = place({"type": "square", "points": BOX.uv([a, b]), "height": 0.5})
    assert np.ptp(square.polygons.vertices, axis=0).tolist() == [1, 1, 1]
    assert has_vertex(in_stage(square), (*a, 0))
    assert has_vertex(in_stage(square), (*b, 0.5))
    assert volume(in_stage(square)) == pytest.approx(0.5 * diagonal**2 / 2)


@pytest.mark.parametrize("far", [3.0, -1.0])
def test_a_rectangles_third_point_may_be_anywhere_on_the_opposite_side(far):
    (rectangle,) = place({"type": "rectangle", "points": BOX.uv([(1, 1), (4, 1), (7, far)], 0.7), "z": 0.7})
    assert all(has_vertex(in_stage(rectangle), (x, y, 0.7)) for x in (1, 4) for y in (1, far))
    assert rectangle.scale == pytest.approx((3, 2, 1))


@given(positions, st.floats(0.1, 4), st.floats(0, 6))
def test_a_circle_passes_through_its_points(centre, radius, start):
    angles = start + np.array([0, 1.0, 2.7])
    (circle,) = place({"type": "circle", "points": BOX.uv(np.c_[np.cos(angles), np.sin(angles)] * radius + centre)})
    assert (*circle.location[:2], *circle.scale[:2]) == pytest.approx((*centre, radius, radius), abs=1e-6)


@pytest.mark.parametrize("order", [1, -1])
def test_a_concave_room_faces_inward_and_measures_as_drawn(order):
    outline = L_SHAPE.outline[::order]
    (room,) = place({"type": "room", "points": BOX.uv(outline), "top": BOX.uv(outline[:1], 2.8)[0]})
    assert volume(in_stage(room)) == pytest.approx(-(5.8 * 4.3 + 1.9 * 2.0) * 2.8)
    measured, height = measure_room(in_stage(room))
    assert measured == pytest.approx(np.array(outline))
    assert height == pytest.approx(2.8)


def test_a_courtyard_has_no_ceiling_and_may_be_low():
    closed = BOX.uv([*BOX.outline, BOX.outline[0]])
    (yard,) = place({"type": "room", "points": closed, "height": 1, "ceiling": False})
    assert len(yard.polygons.sizes) == 5


def test_a_flat_shape_above_the_camera_faces_down():
    (canopy,) = place({"type": "polygon", "points": BOX.uv([(1, 1), (2, 1), (1, 3)], 3), "z": 3})
    assert in_stage(canopy).area_vectors[0] == pytest.approx((0, 0, -1))


def test_shapes_on_one_plane_do_not_share_it():
    rug = {"type": "square", "points": BOX.uv([(1, 0), (2, 1)])}
    ground, room, rug = (placed.location[2] for placed in place(rug, BOX.job("p")["shapes"][0], {"type": "floor"}))
    assert 0 == ground < room < rug < 0.001


def test_the_dome_is_closed_faces_inward_and_leaves_the_rim_level():
    ground = in_stage(place({"type": "floor", "radius": 10})[0]).vertices
    dome = dome_around(ground, ground)
    assert np.abs(dome.area_vectors.sum(axis=0)).max() < 1e-6
    assert volume(dome) < 0
    first_ring = dome.area_vectors[1]
    assert first_ring[2] / np.linalg.norm(first_ring) > 0.99


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"type": "square", "points": [[0.2, 0.3], [0.3, 0.7]]}, "points: point 2 is on or above the horizon"),
        ({"type": "square", "points": [[0.2, 0.3], [0.2, 0.3]]}, "points: points 1 and 2 are the same"),
        ({"type": "circle", "points": BOX.uv([(1, 1), (2, 2), (3, 3)])}, "points: .*straight line"),
        ({"type": "polygon", "points": BOX.uv([(0, 1), (2, 3), (2, 1), (0, 2)])}, "points: .*cross"),
        ({"type": "room", "points": BOX.uv(BOX.outline), "height": 1.2}, "height: the ceiling, at 1.2 m, is not above"),
        (
            {"type": "room", "points": BOX.uv(BOX.outline), "top": BOX.uv([(3, 2, 2.8)])[0]},
            "top: must be straight above",
        ),
        ({"type": "floor", "z": 2}, "z: .*not below the camera"),
    ],
)
def test_impossible_shapes_name_their_field(shape, message):
    with pytest.raises(InputError, match=rf"shapes\[1\]\.{message}"):
        place({"type": "floor"}, shape)
