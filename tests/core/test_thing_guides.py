"""How things and roofs are drawn over the panorama, and which thing a click hits."""

import numpy as np
import pytest

from panostage.addon.core.geometry.calibration import Pose
from panostage.addon.core.job.schema import Shape
from panostage.addon.core.sphere.coords import rotation_about_z
from panostage.addon.core.stage.guides import shape_guide, thing_under
from support.things import block

# With the second, the things lie across the seam.
POSES = Pose(camera_height=1.5), Pose(rotation_about_z(np.pi), 1.5)


@pytest.mark.parametrize("pose", POSES)
def test_a_thing_is_drawn_as_its_silhouette_and_its_footprint(pose):
    keys = block(pose, "Bench", 2, 3, 1, -1, 0.5)
    guide = shape_guide(Shape.from_json(keys), pose)
    x, y, _ = pose.on_plane(guide.under.reshape(-1, 2)).T
    assert np.minimum(np.abs(np.abs(x - 2.5) - 0.5), np.abs(np.abs(y) - 1)).max() < 0.01
    rays = pose.rays(guide.edges.reshape(-1, 2))
    slopes = rays[:, 2] / rays[:, 0]
    assert (slopes.min(), slopes.max()) == pytest.approx((-1.5 / 2, -1 / 3), abs=0.003)
    assert guide.top == pytest.approx(pose.uv(np.array([2, 1, 0.5])))
    assert shape_guide(Shape.from_json(keys | {"height": None}), pose).top is None


@pytest.mark.parametrize("pose", POSES)
def test_a_click_hits_the_nearest_thing_on_its_ray(pose):
    # The bed's front is the nearest, but the box stands on its top.
    blocks = ("Cabinet", 4, 5, 1, -1, 1.2), ("Bed", 2, 3.8, 1, -1, 0.5), ("Box", 2.5, 2.7, 0.2, -0.2, 0.9)
    shapes = [Shape("floor"), *(Shape.from_json(block(pose, *each)) for each in blocks)]

    def hit(*position):
        thing = thing_under(tuple(pose.uv(np.array(position))), shapes, pose)
        return thing and thing.name

    assert [hit(2, 0, 0.2), hit(3.5, 0.8, 0.5), hit(2.5, 0, 0.65), hit(4, 0.8, 1)] == ["Bed", "Bed", "Box", "Cabinet"]
    assert [hit(1.8, 0, 0), hit(2, 1.2, 0.2), hit(4, 0, 2), hit(-2, 0, 2.8), hit(0, 0, 9)] == [None] * 5


def test_a_roof_is_drawn_with_its_ridge():
    pose = POSES[0]
    corners = pose.uv(np.array([(-3, -2, 0), (3, -2, 0), (3, 2, 0), (-3, 2, 0)], float))
    ridge = [(*pose.uv(np.array([x, 0, 4.5])), 1.5) for x in (-3, 3)]
    room = Shape.from_json({"type": "room", "points": corners.tolist(), "height": 3, "roof": ridge})
    drawn = pose.rays(shape_guide(room, pose).edges.reshape(-1, 2))

    def is_drawn(*position):
        ray = position - pose.capture_point
        return (drawn @ ray).max() / np.linalg.norm(ray) > np.cos(np.radians(1.5))

    assert all([is_drawn(1, 0, 4.5), is_drawn(3, 1, 3.75), is_drawn(0, 2, 3), is_drawn(3, 2, 1), is_drawn(3, 0, 0)])
    assert not is_drawn(3, 0, 3), "a gable has no eaves"
