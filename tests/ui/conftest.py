import pytest

from support import window


@pytest.fixture(scope="session")
def blender(request):
    """A real Blender with the zip installed."""
    if not window.is_available():
        pytest.fail("There is no Blender with a window. scripts/test.py tests/ui installs one.")
    with window.installed(request.getfixturevalue("extension_zip")) as installed:
        yield installed
