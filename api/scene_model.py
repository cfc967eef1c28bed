"""The model that recognises walls and furniture. None of this needs Blender."""

from pathlib import Path

from ..addon.core.steps import Progress, Steps, run
from ..addon.io.model_source import ModelStatus, fetch
from ._models import model_source


def fetch_model(*, progress: Progress | None = None) -> Path:
    """Download DINOv2-small (88 MB, Apache-2.0) into the user's cache unless it is there, and return the file's path.

    If `PANOSTAGE_MODEL` or the preferences name a local copy, that is checked and returned. A Blender program must
    allow online access.
    """
    return run(fetch_model_steps(), progress)


def fetch_model_steps() -> Steps[Path]:
    """Do `fetch_model` in steps. Closing the generator cancels the download, and keeps none of it."""
    return (yield from fetch(model_source(True)))


def model_status() -> ModelStatus:
    """Tell whether the model is in the cache or named as a local copy, is still to be downloaded, or is turned off."""
    return model_source(None).status
