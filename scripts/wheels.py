"""OpenEXR's wheels, as the extension bundles them."""

from __future__ import annotations

import base64
import hashlib
import re
import shutil
import struct
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

from environment import VENVS, quietly

OPENEXR = "OpenEXR>=3.3,<4"
PYTHONS = ("3.11", "3.13")
# Blender's name for a platform, and the wheel tags that run there.
PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux2014_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_11_0_arm64",),
    "macos-x64": ("macosx_11_0_x86_64",),
}
_PT_DYNAMIC, _DT_NULL, _DT_SYMBOLIC, _DT_RUNPATH = 2, 0, 16, 29


def copy_wheels(python: Path, folder: Path) -> None:
    """Put the wheels into a new folder. They are downloaded once, and again when this file changes."""
    kept = VENVS / f"wheels-{hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:16]}"
    if not kept.exists():
        _download(python, folder)
        VENVS.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=VENVS) as unfinished, suppress(OSError):
            # This fails only if another process was quicker.
            shutil.copytree(folder, Path(unfinished, "wheels")).rename(kept)
    shutil.copytree(kept, folder, dirs_exist_ok=True)


def _download(python: Path, folder: Path) -> None:
    for version in PYTHONS:
        for tags in PLATFORMS.values():
            target = ["--python-version", version, *(f"--platform={tag}" for tag in tags)]
            quietly(python, "-m", "pip", "download", "--no-deps", "--only-binary=:all:", "-d", folder, *target, OPENEXR)
    for wheel in folder.glob("*linux*.whl"):
        _isolate(wheel)


def _isolate(wheel: Path) -> None:
    """Make a Linux wheel call its own code.

    Blender's program has already loaded another version of OpenEXR's C functions, under the same names. The wheel
    would be given those, and crash on its first file. RTLD_DEEPBIND is no way out: it bypasses Blender's allocator.
    """
    with zipfile.ZipFile(wheel) as archive:
        members = {info.filename: archive.read(info) for info in archive.infolist() if not info.is_dir()}
    record = next(name for name in members if name.endswith(".dist-info/RECORD"))
    for name in [name for name in members if name.endswith(".so")]:
        members[name] = _as_symbolic(members[name])
        digest = base64.urlsafe_b64encode(hashlib.sha256(members[name]).digest()).rstrip(b"=")
        members[record] = re.sub(rb"(?<=%s,sha256=)[^,]*" % re.escape(name.encode()), digest, members[record])
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def _as_symbolic(library: bytes) -> bytes:
    """A 64-bit ELF library with the flag that the linker's -Bsymbolic sets."""
    data = bytearray(library)
    (table,), (entry_size, entries) = struct.unpack_from("<Q", data, 32), struct.unpack_from("<HH", data, 54)
    segments = (struct.unpack_from("<I4xQ16xQ", data, table + index * entry_size) for index in range(entries))
    start, size = next(segment[1:] for segment in segments if segment[0] == _PT_DYNAMIC)
    tags = [struct.unpack_from("<q", data, place)[0] for place in range(start, start + size, 16)]
    # Linkers leave spare entries at the end. Failing that, the wheel's run path names only its build folder.
    free = tags.index(_DT_NULL) if tags.count(_DT_NULL) > 1 else tags.index(_DT_RUNPATH)
    struct.pack_into("<qQ", data, start + 16 * free, _DT_SYMBOLIC, 0)
    return bytes(data)
