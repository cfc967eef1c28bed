"""The product as users install it, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from support.files import ROOT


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


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_installs_a_command_that_runs_the_demo(repository, tmp_path, source):
    wanted = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, repository)
        (wanted,) = tmp_path.glob("*.whl")
        names = zipfile.ZipFile(wanted).namelist()
        assert "panostage/py.typed" in names
        assert not [name for name in names if "tests/" in name or "scripts/" in name or name.endswith("/setup.py")]
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, wanted)
    where = run(sys.executable, "-c", "import panostage; print(panostage.__file__)", cwd=tmp_path, PYTHONPATH=str(site))
    assert Path(where.strip()).is_relative_to(site)
    run(site / "bin" / "panostage", "demo", "--samples", 1, cwd=tmp_path, PYTHONPATH=str(site))
    check_demo(tmp_path / "demo")


IN_A_CLEAN_BLENDER = """
import importlib, sys
import bpy

bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
name = next(name for name in bpy.context.preferences.addons.keys() if name.endswith(".panostage"))
try:
    importlib.import_module(name + ".api").demo("demo", samples=1)
    bpy.ops.panostage.import_job(filepath="demo/job.json")
    assert "Room" in bpy.context.scene.objects
    assert "panostage" not in sys.modules
    print(sys.modules["OpenEXR"].__file__)
finally:
    bpy.ops.preferences.addon_disable(module=name)
"""


def test_the_zip_runs_the_demo_with_its_own_openexr(extension_zip, tmp_path):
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
    clean = {"BLENDER_USER_RESOURCES": str(home), "PYTHONPATH": str(site)}
    said = run(sys.executable, "-S", "-c", IN_A_CLEAN_BLENDER, extension_zip, cwd=tmp_path, **clean)
    assert str(home / "extensions" / ".local") in said
    check_demo(tmp_path / "demo")
