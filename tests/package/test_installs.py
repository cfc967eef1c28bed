"""The product as users install it, away from the checkout."""

import json
import os
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from package import SOURCE
from PIL import Image

from support.files import ROOT
from support.geometry import painted
from support.rooms import BOX
from support.truth import read_depth, read_rgb, write_rgb


def run(*command, cwd=None, **environment):
    done = subprocess.run(
        [str(part) for part in command], cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_demo(folder):
    picture = np.asarray(Image.open(folder / "demo.png").convert("RGB"), float)
    assert picture.shape[1] >= 960
    assert 60 < picture.mean() < 200
    red_ball = picture[..., 0] > 1.8 * picture[..., 1:].max(axis=-1) + 20
    assert 0.003 < red_ball.mean() < 0.1


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a repository of its own."""
    folder = tmp_path_factory.mktemp("repository")
    run("git", "init", folder)
    git = (
        "git",
        f"--git-dir={folder / '.git'}",
        f"--work-tree={ROOT}",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
    )
    run(*git, "add", "-A", cwd=ROOT)
    run(*git, "commit", "--no-gpg-sign", "-m", "Copy the working tree", cwd=ROOT)
    run("git", "checkout", ".", cwd=folder)
    return folder


def install(wanted, folder):
    """Return a function that runs the installed command, after checking that exactly the source was installed."""
    site = folder / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "--target", site, wanted)
    installed = {path.relative_to(site / "panostage").as_posix() for path in site.glob("panostage/**/*.*")}
    source = run("git", "ls-files", "--cached", "--others", "--exclude-standard", *SOURCE, "py.typed", cwd=ROOT)
    assert installed == {name for name in source.split() if (ROOT / name).exists()}
    where = run(sys.executable, "-c", "import panostage; print(panostage.__file__)", cwd=folder, PYTHONPATH=str(site))
    assert Path(where.strip()).is_relative_to(site)
    return partial(run, site / "bin" / "panostage", cwd=folder, PYTHONPATH=str(site))


def test_a_wheel_installs_a_command_that_runs_the_demo(repository, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, repository)
    (wheel,) = tmp_path.glob("*.whl")
    assert all(name.startswith("panostage") for name in zipfile.ZipFile(wheel).namelist())
    install(wheel, tmp_path)("demo", "--samples", 1)
    check_demo(tmp_path / "demo")


def test_pip_installs_the_same_from_git(repository, tmp_path):
    install(f"git+{repository.as_uri()}", tmp_path)("convert", "blender:interior", "interior.exr")
    assert read_rgb(tmp_path / "interior.exr").shape == (512, 1024, 3)


IN_A_CLEAN_BLENDER = """
import importlib, sys
import bpy

bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
name = next(name for name in bpy.context.preferences.addons.keys() if name.endswith(".panostage"))
try:
    importlib.import_module(name + ".api").build("job.json", "built")
    bpy.ops.panostage.import_job(filepath="job.json")
    assert "Room" in bpy.context.scene.objects
    assert "panostage" not in sys.modules
    print(sys.modules["OpenEXR"].__file__)
finally:
    bpy.ops.preferences.addon_disable(module=name)
"""


def test_the_zip_builds_a_stage_with_its_own_openexr(extension_zip, tmp_path):
    names = zipfile.ZipFile(extension_zip).namelist()
    assert len([name for name in names if name.endswith(".whl")]) == 8
    home = tmp_path / "blender"
    home.mkdir()
    # This environment, less its own OpenEXR and PanoStage.
    site = tmp_path / "site"
    site.mkdir()
    for package in Path(np.__file__).parents[1].iterdir():
        if not any(word in package.name.lower() for word in ("openexr", "imath", "panostage")):
            (site / package.name).symlink_to(package)
    panorama = write_rgb(tmp_path / "box.exr", painted(BOX, 256))
    (tmp_path / "job.json").write_text(json.dumps(BOX.job(panorama)))
    clean = {"BLENDER_USER_RESOURCES": str(home), "PYTHONPATH": str(site)}
    said = run(sys.executable, "-S", "-c", IN_A_CLEAN_BLENDER, extension_zip, cwd=tmp_path, **clean)
    assert str(home / "extensions" / ".local") in said
    depth = read_depth(tmp_path / "built" / "light_depth.exr")
    assert depth == pytest.approx(BOX.trace(BOX.capture_point, BOX.rays(depth.shape[1]))[0], rel=0.005)
