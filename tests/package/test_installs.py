"""The product as users install it, away from the checkout."""

import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np
import pytest
from environment import BLENDERS
from package import SOURCE
from packaging.specifiers import SpecifierSet
from PIL import Image

from support.extensions import extension_with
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


def test_pip_is_told_the_pythons_that_have_a_bpy():
    allowed = SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"])
    pythons = {f"3.{minor}" for minor in range(8, 20) if f"3.{minor}.1" in allowed}
    assert pythons == {python for python, _ in BLENDERS.values()}


def test_the_zip_is_plain_source_for_every_platform(extension_zip):
    with zipfile.ZipFile(extension_zip) as archive:
        manifest = tomllib.loads(archive.read("blender_manifest.toml").decode())
        files = {info.filename: archive.read(info) for info in archive.infolist() if not info.is_dir()}
    assert {"wheels", "platforms"}.isdisjoint(manifest)
    assert manifest["blender_version_min"] == "4.2.0"
    assert re.fullmatch(r"\d{4} .+", *manifest["copyright"])
    assert files.pop("addon/core/scene_parser/head.safetensors")
    assert "addon/core/scene_parser/CREDITS.md" in files
    assert {Path(name).suffix for name in files} == {".py", ".glsl", ".toml", ".md", ""}
    assert [name for name, data in files.items() if "\0" in data.decode("utf-8")] == []


def test_the_zips_names_suit_windows(extension_zip):
    names = zipfile.ZipFile(extension_zip).namelist()
    paths = {str(path) for name in names for path in (PurePosixPath(name), *PurePosixPath(name).parents[:-1])}
    assert len({path.lower() for path in paths}) == len(paths)
    parts = {part for path in paths for part in path.split("/")}
    assert [part for part in parts if not re.fullmatch(r"[\w.-]*\w", part, re.ASCII)] == []
    assert [part for part in parts if re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", part, re.IGNORECASE)] == []
    # With the longest user name, and room for the compiled file, within MAX_PATH.
    home = f"C:/Users/{'n' * 20}/AppData/Roaming/Blender Foundation/Blender/4.2/extensions/user_default/panostage/"
    assert len(home + max(paths, key=len) + "__pycache__/.cpython-311c") < 260


IN_A_CLEAN_BLENDER = """
import importlib, sys
import bpy

for path in sys.argv[1:]:
    bpy.ops.extensions.package_install_files(filepath=path, repo="user_default", enable_on_install=True)
name = next(name for name in bpy.context.preferences.addons.keys() if name.endswith(".panostage"))
api = importlib.import_module(name + ".api")
try:
    api.build("job.json", "built")
    bpy.ops.panostage.import_job(filepath="job.json")
    assert "Room" in bpy.context.scene.objects
    assert "panostage" not in sys.modules
except api.InputError as error:
    print(error)
finally:
    bpy.ops.preferences.addon_disable(module=name)
"""


@pytest.mark.parametrize("other_openexr", [None, "OpenEXR<3.4", "OpenEXR>=3.4"])
def test_the_zip_builds_a_stage_whatever_openexr_another_extension_brings(extension_zip, tmp_path, other_openexr):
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
    python = "{}.{}".format(*sys.version_info)
    zips = [extension_with(other_openexr, python, tmp_path)] if other_openexr else []
    clean = {"BLENDER_USER_RESOURCES": str(home), "PYTHONPATH": str(site)}
    said = run(sys.executable, "-S", "-c", IN_A_CLEAN_BLENDER, *zips, extension_zip, cwd=tmp_path, **clean)
    assert (str(home / "extensions" / ".local") in said) == bool(other_openexr)
    if not any(site.glob("bpy/*/python/lib/**/OpenImageIO")) and other_openexr != "OpenEXR>=3.4":
        # This wheel of bpy, unlike the program, has no OpenImageIO.
        assert 'run pip install "OpenEXR>=3.4"' in said
        return
    depth = read_depth(tmp_path / "built" / "light_depth.exr")
    assert depth == pytest.approx(BOX.trace(BOX.capture_point, BOX.rays(depth.shape[1]))[0], rel=0.005)
