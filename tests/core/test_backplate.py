import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from panostage.addon.core.backplate import match_camera


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.floats(0.5, 2))
def test_a_camera_is_found_from_what_opencv_projects(seed, focal):
    random = np.random.default_rng(seed)
    position, turn = random.uniform(-2, 2, 3), Rotation.from_euler("xz", (random.uniform(1, 1.8), random.uniform(0, 6)))
    ahead = np.column_stack([random.uniform(-0.3, 0.3, (7, 2)) / focal, -np.ones(7)]) * random.uniform(2, 6, (7, 1))
    points, seen = position + turn.apply(ahead), turn * Rotation.from_euler("x", np.pi)
    inner = np.diag([focal, focal, 1.0])
    pixels = cv2.projectPoints(points, seen.inv().as_rotvec(), -seen.inv().apply(position), inner, None)[0][:, 0]
    found = match_camera(0.5 + pixels * [1, -1 / 0.75], points, 0.75, np.array([0, 0, 1.6]))
    assert found.position == pytest.approx(position, abs=1e-3)
    assert found.focal == pytest.approx(focal, rel=1e-3)
