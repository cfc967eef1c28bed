"""Glass, metal and a rug that are added to a saved stage, against the true room."""

import pytest

from panostage import api
from support import truth
from support.files import cached
from support.glass import CASES
from support.rooms import BOX


@pytest.fixture(scope="module")
def blend(tmp_path_factory):
    folder = tmp_path_factory.mktemp("glass")
    rgb = cached(("panorama", BOX, 384, 16), lambda: truth.render_panorama(BOX, 384, 16))
    api.build(BOX.job(truth.write_rgb(folder / "room.exr", rgb)), folder)
    return folder / "scene.blend"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_it_is_lit_as_in_the_true_room(blend, case):
    assert case.error(blend, 128) < 0.06
