"""Folders for passing files to and from Blender and OpenEXR, and clearing up after runs that were killed."""

import os
import re
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .claims import Claim, clear_abandoned, remove_all
from .files import unwritable
from .interrupts import cleaning_up
from .moves import TEMPORARY_PREFIX

_PREFIX = "panostage-"
# The first release's names say nothing of their run, so they count as alive for this many seconds. It wrote its files
# just before it renamed them, but held a folder for a whole render.
_FIRST_RELEASE_FILE, _FILE_AGE = re.compile(r"\.partial-[0-9a-f]{8}(_[LR])?(\.[^.]*)?@?"), 30 * 60
_FIRST_RELEASE_FOLDER, _FOLDER_AGE = re.compile(r"panostage-[a-z0-9_]{8}"), 24 * 3600
_FIRST_RELEASE_CONTENT = re.compile(r"(\.(exr|hdr|png|jpe?g|tiff?|webp|usd[acz]?|gltf|glb|bin|\d{3}))?", re.IGNORECASE)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Give an empty folder in the system's temporary folder. After the block, or after a killed run, it is removed."""
    claim = Claim.new(_PREFIX)
    with cleaning_up(claim.release):
        try:
            clear_abandoned(system := Path(tempfile.gettempdir()), _PREFIX)
            folder = claim.name_in(system)
            folder.mkdir(0o700)
        except OSError as error:
            raise unwritable(tempfile.gettempdir(), error) from None
        yield folder


def clear_leftovers(folder: Path) -> None:
    """Remove what killed runs left in a folder and in the system's temporary one, and put back what they had moved."""
    with suppress(OSError):
        clear_abandoned(folder, TEMPORARY_PREFIX)
        for file in folder.glob(f"{TEMPORARY_PREFIX}*"):
            with suppress(OSError):
                if _FIRST_RELEASE_FILE.fullmatch(file.name) and _age(file) > _FILE_AGE:
                    file.unlink()
    with suppress(OSError):
        system = Path(tempfile.gettempdir())
        clear_abandoned(system, _PREFIX)
        for scratch in system.glob(f"{_PREFIX}*"):
            with suppress(OSError):
                if _is_first_releases(scratch):
                    remove_all([scratch])


def _is_first_releases(folder: Path) -> bool:
    """Tell its abandoned folder from a user's "panostage-projects" by `mkdtemp`'s mode, and by what it holds."""
    if not _FIRST_RELEASE_FOLDER.fullmatch(folder.name) or folder.lstat().st_mode != stat.S_IFDIR | 0o700:
        return False
    inside = list(folder.rglob("*"))
    is_scratch = all(_FIRST_RELEASE_CONTENT.fullmatch(path.suffix) for path in inside)
    return is_scratch and min(map(_age, [folder, *inside])) > _FOLDER_AGE


def _age(path: Path) -> float:
    return time.time() - os.lstat(path).st_mtime
