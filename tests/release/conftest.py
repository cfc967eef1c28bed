"""The promises to a release's users: their scripts keep working, and their files open whole.

These tests use only what is public, and name stored keys literally, so that no change of internals needs one of theirs.
"""

import shutil
from pathlib import Path

import bpy
import pytest

import panostage


@pytest.fixture(autouse=True)
def _empty_file():
    bpy.ops.wm.read_homefile(use_empty=True)


@pytest.fixture
def registered():
    panostage.register()
    yield
    panostage.unregister()


@pytest.fixture
def stored(tmp_path):
    """A copy of the files that release 3f791a2 wrote."""
    return shutil.copytree(Path(__file__).with_name("stored") / "3f791a2", tmp_path / "stored")
