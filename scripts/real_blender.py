"""A Blender program with a window, for the tests that click. The `bpy` wheel has none."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from environment import install_system_packages, quietly, say

# Debian 13 packages a Blender that is new enough, and Debian 12 does not.
# It is large, and debootstrap fails in a path with a space, so it stays out of the checkout.
CHROOT = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "panostage", "debian-13")
PACKAGES = (
    "blender",
    "python3-numpy",
    "python3-openimageio",
    "python3-requests",
    "libgl1-mesa-dri",
    "libglx-mesa0",
    "libegl1",
    "libegl-mesa0",
)
# It lists the packages that are installed.
_READY = CHROOT / "panostage-ready"


def _installed() -> str | None:
    program = shutil.which(os.environ.get("BLENDER", "blender"))
    said = subprocess.run([program, "--version"], capture_output=True, text=True).stdout if program else ""
    version = re.search(r"Blender (\d+)\.(\d+)", said)
    return program if version and (int(version[1]), int(version[2])) >= (4, 2) else None


def find() -> tuple[list[str], Path] | None:
    """The words that start Blender, and the folder that it sees as "/"."""
    if program := _installed():
        return [program], Path("/")
    return (["chroot", str(CHROOT), "blender"], CHROOT) if _READY.exists() else None


def ensure() -> None:
    if sys.platform != "linux":
        sys.exit("The window tests run on Linux, on a virtual screen.")
    if not shutil.which("Xvfb"):
        install_system_packages(["xvfb"], ["xorg-x11-server-Xvfb"])
    if _installed() or (_READY.exists() and _READY.read_text().split() == list(PACKAGES)):
        return
    if os.geteuid() != 0:
        sys.exit("The window tests need Blender 4.2 or later on PATH or in $BLENDER, or root's right to make a chroot.")
    if not _READY.exists():
        _make_chroot()
    _install_packages()


def _make_chroot() -> None:
    if not shutil.which("debootstrap"):
        install_system_packages(["debootstrap"], ["debootstrap"])
    say(f"Installing Debian 13's Blender into {CHROOT}; this takes a few minutes and 1.8 GB")
    shutil.rmtree(CHROOT, ignore_errors=True)
    CHROOT.mkdir(parents=True)
    quietly("debootstrap", "--variant=minbase", "trixie", CHROOT)
    # The chroot reaches Debian's packages the way that this machine does.
    for setting in Path("/etc/apt/apt.conf.d").glob("*"):
        if "Acquire::" in setting.read_text(errors="replace"):
            shutil.copy(setting, CHROOT / "etc/apt/apt.conf.d")


def _install_packages() -> None:
    apt = (
        "chroot",
        CHROOT,
        "env",
        "DEBIAN_FRONTEND=noninteractive",
        "apt-get",
        "-o",
        "Dpkg::Options::=--force-unsafe-io",
    )
    quietly(*apt, "update")
    quietly(*apt, "install", "-y", "--no-install-recommends", *PACKAGES)
    quietly(*apt, "clean")
    _READY.write_text(" ".join(PACKAGES))
