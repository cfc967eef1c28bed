from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from panostage.addon.core.errors import InputError
from panostage.addon.core.image.frames import frame_path, parse_frames


@pytest.mark.parametrize("text", ["1-3", "1 3", "1..3", "1, 2,3", " 1 - 3 ", "1–3", "1:3", "ALL", "1-2,2-3"])
def test_frames_as_people_write_them(text):
    assert parse_frames(text, range(1, 4)) == [1, 2, 3]


@given(st.text("0123456789-,.x: ", max_size=6))
def test_any_frames_are_read_or_refused(text):
    try:
        frames = parse_frames(text, range(1))
    except InputError:
        return
    assert len(set(frames)) == len(frames) > 0


def test_a_frame_s_number_goes_into_its_name():
    assert frame_path(Path("a#b/shot_###.v2.exr"), 7) == Path("a#b/shot_007.v2.exr")
    assert frame_path(Path("shot.png"), 12) == Path("shot0012.png")
