"""The meshes of things and of roofs, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.geometry.calibration import Pose
from panostage.addon.core.geometry.shapes import place_shapes
from panostage.addon.core.job.schema import Job, Shape
from support.geometry import is_closed

POSE = Pose(camera_height=1.5)


def seen(positions):
    return POSE.uv(np.array(positions, float)).tolist()


def on_floor(corners):
    return seen([(*corner, 0) for corner in corners])


def mesh_of(**keys):
    placed = place_shapes([Shape.from_json({"name": "It", **keys})], POSE)["It"]
    return placed.polygons.vertices + placed.location, placed.polygons


def volume(vertices, polygons):
    return (polygons.area_vectors * vertices[polygons.corners[polygons.starts]]).sum() / 3


SOFA = [(2, -1), (3, -1), (3, 1), (2, 1)]
AROUND_THE_SOFA = seen([(1.5, -1, 0), (1.5, -1, 0.9), (1.5, 1, 0.9), (1.5, 1, 0)])


def test_a_wide_silhouette_leaves_the_prism_and_its_back():
    silhouette = seen([(2, -1.1, -0.1), (2.8, -1.6, 0.9), (2.8, 1.6, 0.9), (2, 1.1, -0.1)])
    back = on_floor([(2.8, -1.5), (2.8, 1.5)])
    vertices, polygons = mesh_of(type="thing", points=on_floor(SOFA), height=0.45, silhouette=silhouette, back=back)
    assert is_closed(polygons)
    assert volume(vertices, polygons) == pytest.approx(2 * (0.45 + 0.2 * 0.43), rel=0.12)
    is_level_top = polygons.area_vectors[:, 2] > 0.999 * np.linalg.norm(polygons.area_vectors, axis=1)
    assert polygons.area_vectors[is_level_top, 2].sum() == pytest.approx(1.6, rel=0.1)
    assert vertices[polygons.corners[is_level_top[polygons.face_of_corner]], 2].min() == pytest.approx(0.45)
    assert vertices[:, 2].min() == pytest.approx(0, abs=0.006)


def test_the_floor_stays_open_under_a_table():
    front = [(-1, 0), (-0.9, 0), (-0.9, 0.7), (0.9, 0.7), (0.9, 0), (1, 0), (1, 0.75)]
    silhouette = seen([*((2, *each) for each in front), (3, 1, 0.75), (3, -1, 0.75), (2, -1, 0.75)])
    vertices, polygons = mesh_of(type="thing", points=on_floor(SOFA), height=0.75, silhouette=silhouette)
    assert is_closed(polygons)
    assert 0.05 < volume(vertices, polygons) < 0.2
    assert vertices[:, 2].max() == pytest.approx(0.75)
    low = vertices[vertices[:, 2] < 0.6]
    assert np.abs(low[:, 1]).min() > 0.85
    assert low[:, 0].max() < 2.15


def test_a_lamp_on_a_cord_hangs():
    silhouette = seen([(2, -0.2, 2), (2, 0.2, 2), (2, 0.2, 2.3), (2, -0.2, 2.3)])
    vertices, _ = mesh_of(type="thing", points=on_floor([(2, -0.2), (2.2, 0), (2, 0.2)]), silhouette=silhouette)
    assert (vertices[:, 2].min(), vertices[:, 2].max()) == pytest.approx((2, 2.3), abs=0.01)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_any_thing_is_closed_and_within_its_silhouette(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 9)
    azimuths = random.uniform(-7, 7) + np.cumsum(random.uniform(0.02, 0.2, count))
    outward = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    near = random.uniform(1, 5) * random.uniform(1, 1.2, count)
    far = near + random.uniform(0.05, 2, count)
    low = random.choice([0, 0, 0.5, 1.8], count)
    high = low + random.uniform(0.1, 2, count)
    front = outward * near[:, None]
    vertices, polygons = mesh_of(
        type="thing",
        points=on_floor([*front, *(outward * far[:, None])[::-1]]),
        silhouette=seen([*np.column_stack([front, low]), *np.column_stack([front, high])[::-1]]),
        height=random.choice([0, 0.4, 0.9]),
    )
    assert is_closed(polygons)
    assert volume(vertices, polygons) > 0
    slopes = (vertices[:, 2] - 1.5) / np.linalg.norm(vertices[:, :2], axis=1)
    assert slopes.max() <= ((high - 1.5) / near).max() + 0.02


@pytest.mark.parametrize(
    ("points", "cause"),
    [([(-1, -1), (1, -1), (0, 1)], "cannot surround"), ([(-2, 0), (-3, 1), (-3, -1)], "must lie above")],
)
def test_a_thing_in_the_wrong_place_is_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        mesh_of(type="thing", points=on_floor(points), silhouette=AROUND_THE_SOFA)


BOX = [(-2, -3), (6, -3), (6, 1), (-2, 1)]
L_SHAPE = [(-2, -3), (2, -3), (2, -1), (6, -1), (6, 1), (-2, 1)]


@pytest.mark.parametrize(
    ("corners", "peaks", "expected"),
    [
        (BOX, [(-2, -1), (6, -1)], 32 * (3 + 1.5 / 2)),
        (BOX[::-1], [(2, -1)], 32 * (3 + 1.5 / 3)),
        (BOX, [(0, -1), (4, -1)], 32 * 3 + 1.5 * (16 / 2 + 16 / 3)),
        (L_SHAPE, [(-2, -0.5), (6, -0.5)], None),
    ],
    ids=["gable", "pyramid", "hip", "concave"],
)
def test_a_roof_has_its_volume(corners, peaks, expected):
    roof = [[*point, 1.5] for point in seen([(*peak, 4.5) for peak in peaks])]
    vertices, polygons = mesh_of(type="room", points=on_floor(corners), height=3, roof=roof)
    assert vertices[:, 2].max() == pytest.approx(4.5)
    # The concave room's roof is also taut over the corner that is cut out.
    assert -volume(vertices, polygons) == pytest.approx(
        expected or 24 * (3 + 1.5 * 0.55), rel=1e-6 if expected else 0.02
    )
    assert is_closed(polygons)


def test_a_job_is_written_in_the_oldest_format_that_holds_it():
    thing = {"type": "thing", "points": on_floor(SOFA), "silhouette": AROUND_THE_SOFA}
    jobs = [Job.from_json({"version": 1, "panorama": "a.exr", "shapes": [each]}) for each in ({"type": "floor"}, thing)]
    assert [job.to_json()["version"] for job in jobs] == [1, 2]
    assert Job.from_json(jobs[1].to_json()) == jobs[1]
