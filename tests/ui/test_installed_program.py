"""The zip in the real Blender program, beside another extension's OpenEXR, by the commands of docs/installing.md."""

import json
import re
import shutil

import numpy as np
import OpenEXR
import pytest

from support import window
from support.extensions import extension_with
from support.geometry import painted
from support.rooms import BOX, error
from support.truth import read_depth, read_rgb, write_rgb


@pytest.fixture(scope="module")
def program(extension_zip):
    with window.fresh() as blender:
        said = blender.run("-b", "--python-expr", "import sys; print('Python %d.%d' % sys.version_info[:2])").stdout
        extension_with("OpenEXR", re.search(r"Python (3\.\d+)", said)[1], blender.folder)
        shutil.copy(extension_zip, blender.folder / "panostage.zip")
        for name in ("other.zip", "panostage.zip"):
            command(blender, "extension", "install-file", "--repo", "user_default", "--enable", blender.inside / name)
        yield blender


def command(blender, *arguments):
    done = blender.run("--command", *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_blender_finds_the_zip_valid(program):
    assert "Success" in command(program, "extension", "validate", program.inside / "panostage.zip")


def test_a_stage_is_built_from_an_exr(program):
    rgb = painted(BOX, 256)
    write_rgb(program.folder / "box.exr", rgb)
    (program.folder / "job.json").write_text(json.dumps(BOX.job("box.exr")))
    said = command(program, "panostage", "build", program.inside / "job.json", "-o", program.inside / "built")
    assert re.search(r"\.local.*OpenEXR", said)
    written = program.folder / "built" / "light_depth.exr"
    assert np.array_equal(read_rgb(written), rgb.astype(np.float32))
    assert read_depth(written) == pytest.approx(BOX.trace(BOX.capture_point, BOX.rays(256))[0], rel=0.005)
    assert OpenEXR.File(str(written)).header()["world_from_panorama"] == pytest.approx(
        BOX.world_from_panorama, abs=1e-4
    )


def test_luminance_chroma_is_read(program, shared):
    for name in ("Rec709", "Rec709_YC"):
        shutil.copy(shared(f"exr-samples/{name}.exr"), program.folder)
        paths = (program.inside / f"{name}.exr", program.inside / f"{name} é.exr")
        command(program, "panostage", "convert", *paths, "--projection", "latlong")
    assert error(read_rgb(program.folder / "Rec709_YC é.exr"), read_rgb(program.folder / "Rec709 é.exr")) < 0.03


def test_without_openimageio_it_enables_and_says_what_to_install(program):
    write_rgb(program.folder / "grey.exr", np.ones((4, 8, 3)))
    code = (
        "import sys; sys.modules['OpenImageIO'] = None; from bl_ext.user_default.panostage import cli; "
        f"cli.main(['convert', '{program.inside / 'grey.exr'}', '{program.inside / 'out.exr'}'])"
    )
    done = program.run("-b", "--python-expr", code)
    assert done.stderr.count("python3-openimageio") == 1
    assert "Traceback" not in done.stdout + done.stderr
