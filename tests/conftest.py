import sys
from pathlib import Path

import pytest
from hypothesis import settings
from package import build_zip

from support.files import MissingData, shared_file

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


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
