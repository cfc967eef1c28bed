import os

import pytest

from support import window


@pytest.fixture(scope="session")
def blender(request):
    """A real Blender with the zip installed."""
    if not window.is_available():
        (pytest.fail if os.environ.get("PANOSTAGE_NEED_WINDOW") else pytest.skip)(
            "run scripts/test.py tests/ui to get a window"
        )
    with window.installed(request.getfixturevalue("extension_zip")) as installed:
        yield installed
