import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from package import build_zip

from panostage.addon.core.steps import run
from panostage.addon.io.model_source import HostSettings, ModelSource, load_parser
from support.files import MissingData, shared_file

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The model takes seconds for each panorama, so only tests that ask for `parser` get it. Subprocesses inherit this.
# The user's own value is set aside first, also for the processes that pytest starts.
os.environ.setdefault("PANOSTAGE_TEST_MODEL", os.environ.get("PANOSTAGE_MODEL", ""))
os.environ["PANOSTAGE_MODEL"] = "none"


@pytest.fixture(scope="session")
def model_file():
    """The path of DINOv2-small, which scripts/test.py has fetched."""
    named = os.environ["PANOSTAGE_TEST_MODEL"]
    source = ModelSource.chosen(False if named.lower() == "none" else named or True, HostSettings())
    if source.status != "present":
        pytest.skip("DINOv2-small is missing or turned off. `panostage fetch-model` downloads it.")
    return source.file


@pytest.fixture(scope="session")
def scene_parser(model_file):
    return run(load_parser(ModelSource.chosen(model_file, HostSettings()), []))


@pytest.fixture
def parser(scene_parser, model_file, monkeypatch):
    """The scene parser. While a test has it, the API, the operators and subprocesses use the model too."""
    monkeypatch.setenv("PANOSTAGE_MODEL", str(model_file))
    return scene_parser


@pytest.fixture(scope="session")
def shared():
    """A sample file that is not part of the project, by its path in the folder beside the checkout."""

    def find(name):
        try:
            return shared_file(name)
        except MissingData as missing:
            pytest.skip(str(missing))

    return find


@pytest.fixture(scope="session")
def extension_zip(tmp_path_factory):
    return build_zip(Path(sys.executable), tmp_path_factory.mktemp("dist"))
