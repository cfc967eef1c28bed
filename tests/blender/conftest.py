import json
import shutil

import bpy
import pytest

import panostage
from panostage import api
from panostage.addon.blender.common import runtime
from panostage.addon.core.quality import Quality
from support import truth
from support.geometry import painted
from support.rooms import BOX

DRAFT = Quality(
    bake_samples=4,
    rough_bake_samples=2,
    bake_texels=8_000,
    quick_paths=1 << 13,
    fine_paths=1 << 14,
    scored_pixels=1600,
    framing_pixels=4000,
    quadratic_samples=12,
    optimum_width=256,
    most_finalists=2,
    comparison_pixels=1600,
    comparison_samples=4,
    denoise_comparison=False,
)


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
def _quality(request):
    """Most tests are about what is built, not about how exact its light is. Those marked `exact` get the users' own."""
    with runtime.working_at(Quality() if request.node.get_closest_marker("exact") else DRAFT):
        yield
