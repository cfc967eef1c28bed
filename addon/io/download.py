"""Downloading one pinned file from the Hugging Face Hub, and the user's cache in which it is kept."""

import hashlib
import os
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.error import URLError
from urllib.parse import urlsplit
from urllib.request import urlopen

from ..core import validate as read
from ..core.errors import InputError, blame
from ..core.steps import Step, Steps
from .claims import Claim
from .files import unwritable
from .moves import TEMPORARY_PREFIX

_HUB = "https://huggingface.co"
# In seconds: how long a server may stay silent, and the length of a step.
_TIMEOUT, _STEP = 10.0, 0.2


class UnreachableError(InputError):
    """A download could not start: the machine is offline, or the server refused."""


@dataclass(frozen=True)
class HubFile:
    """The file `name` at one revision of a repository, with its size in bytes."""

    repository: str
    revision: str
    name: str
    size: int
    sha256: str

    @property
    def megabytes(self) -> int:
        return round(self.size / 1e6)

    @property
    def url(self) -> str:
        return f"{endpoint()}/{self.repository}/resolve/{self.revision}/{self.name}"

    @property
    def cached(self) -> Path:
        return cache_folder() / f"{self.repository.rpartition('/')[2]}-{self.revision[:8]}" / self.name

    def fault(self, data: bytes) -> str:
        """Say how the data differs from the file. The result is empty if it does not."""
        if len(data) < self.size:
            return f"it has only {len(data):,} of {self.size:,} bytes"
        return "" if hashlib.sha256(data).hexdigest() == self.sha256 else f"its SHA-256 is not {self.sha256}"


def endpoint() -> str:
    return (os.environ.get("HF_ENDPOINT") or _HUB).rstrip("/")


def cache_folder() -> Path:
    """Return PanoStage's folder in the user's cache. A user with no home gets one in the temporary folder."""
    usual = {"win32": os.environ.get("LOCALAPPDATA", ""), "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    places = map(os.path.expanduser, (os.environ.get("XDG_CACHE_HOME", ""), usual))
    return Path(next(filter(os.path.isabs, places), None) or tempfile.gettempdir(), "panostage")


def download(file: HubFile, title: str) -> Steps[bytes]:
    """Return the file's bytes, once they are checked. Nothing is written, so a stopped download leaves nothing."""
    yield Step(0.0, f"Downloading {title}")
    data = bytearray()
    # A connection that breaks or falls silent leaves too few bytes, which is reported below.
    with _connect(file.url) as response, suppress(OSError, HTTPException):
        shown_at = time.monotonic()
        while len(data) <= file.size and (piece := response.read1(1 << 18)):
            data += piece
            if time.monotonic() - shown_at > _STEP:
                label = f"Downloading {title}: {len(data) / 1e6:.0f} of {file.megabytes} MB"
                yield Step(min(len(data) / file.size, 1.0), label)
                shown_at = time.monotonic()
    if fault := file.fault(whole := bytes(data)):
        raise InputError(f"the download was cut off or is another file, so it was not kept: {fault}", file=file.url)
    return whole


def keep(file: HubFile, data: bytes) -> None:
    """Put a file into the cache in one move, so that other processes see all of it or nothing."""
    claim = Claim.new(TEMPORARY_PREFIX)
    try:
        file.cached.parent.mkdir(parents=True, exist_ok=True)
        temporary = claim.name_in(file.cached.parent)
        temporary.write_bytes(data)
        temporary.replace(file.cached)
    except OSError as error:
        raise unwritable(file.cached, error) from None
    finally:
        claim.release()


def _connect(url: str) -> HTTPResponse:
    if os.environ.get("HF_HUB_OFFLINE", "").lower() in ("1", "on", "true", "yes"):
        raise UnreachableError("HF_HUB_OFFLINE is set")
    timeout = _timeout()
    if not url.lower().startswith(("http://", "https://")):
        raise InputError(f"must start with https:// or http://, but is {endpoint()}", field="HF_ENDPOINT")
    try:
        return urlopen(url, timeout=timeout)
    except ValueError as error:
        raise InputError(f"is not a valid address: {error}", field="HF_ENDPOINT") from None
    except (OSError, HTTPException) as error:
        reason = error.reason if type(error) is URLError else error
        raise UnreachableError(f"{urlsplit(url).hostname}: {getattr(reason, 'strerror', None) or reason}") from None


def _timeout() -> float:
    seconds: str | float = os.environ.get("HF_HUB_DOWNLOAD_TIMEOUT") or _TIMEOUT
    with suppress(ValueError):
        seconds = float(seconds)
    with blame(field="HF_HUB_DOWNLOAD_TIMEOUT"):
        return read.number(0.01, 1e6)(seconds)
