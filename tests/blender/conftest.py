import json
import shutil

import bpy
import pytest

import panostage
from panostage import api
from support import truth
from support.geometry import painted
from support.rooms import BOX


@pytest.fixture(autouse=True)
def _empty_file():
    bpy.ops.wm.read_homefile(use_empty=True)


@pytest.fixture
def ops():
    panostage.register()
    yield bpy.ops.panostage
    panostage.unregister()


@pytest.fixture(scope="session")
def panorama(tmp_path_factory):
    """The box room with glowing walls: quick, and without noise."""
    return truth.write_rgb(tmp_path_factory.mktemp("panorama") / "box.exr", painted(BOX, 256))


@pytest.fixture(scope="session")
def built(tmp_path_factory, panorama):
    """The output folder of that room. Tests must not change it."""
    folder = tmp_path_factory.mktemp("built")
    (folder / "job.json").write_text(json.dumps(BOX.job(panorama)))
    api.build(folder / "job.json", folder / "out")
    return folder / "out"


@pytest.fixture
def stage(built, tmp_path):
    """That stage, open, in a copy of its file."""
    bpy.ops.wm.open_mainfile(filepath=shutil.copy(built / "scene.blend", str(tmp_path / "copy.blend")))
    return api.find_stage()


@pytest.fixture(autouse=True)
def _quick_bakes(request, monkeypatch):
    """Most tests are about what is built, not about how exact its light is."""
    if not request.node.get_closest_marker("exact"):
        monkeypatch.setattr("panostage.addon.blender.stage.shading.bake.SAMPLES", 4)
        monkeypatch.setattr("panostage.addon.blender.stage.shading.bake.ROUGH_SAMPLES", 2)
        monkeypatch.setattr("panostage.addon.core.geometry.atlas.TEXEL_BUDGET", 8_000)
