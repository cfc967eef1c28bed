"""Set-up that the scripts share: a matching Python, a virtual environment with bpy, and bpy's system libraries.

It runs on whatever Python 3 the machine has, and uses only the standard library.
"""

from __future__ import annotations

import argparse
import ctypes
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENVS = Path(os.environ.get("PANOSTAGE_VENVS", ROOT / ".venvs"))
DEFAULT_BLENDER = "4.5"
# Each wheel of bpy exists for one version of Python.
BLENDERS = {
    "4.2": ("3.11", "bpy==4.2.*"),
    "4.5": ("3.11", "bpy==4.5.*"),
    "5.0": ("3.11", "bpy==5.0.*"),
    "latest": ("3.13", "bpy>=5.1,<6"),
}
# A library that bpy loads, and its package on Debian and on Fedora.
LIBRARIES = {
    "libXi.so.6": ("libxi6", "libXi"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
    "libXrender.so.1": ("libxrender1", "libXrender"),
    "libXfixes.so.3": ("libxfixes3", "libXfixes"),
    "libSM.so.6": ("libsm6", "libSM"),
    "libXxf86vm.so.1": ("libxxf86vm1", "libXxf86vm"),
    "libGL.so.1": ("libgl1", "mesa-libGL"),
    "libEGL.so.1": ("libegl1", "libglvnd-egl"),
    "libEGL_mesa.so.0": ("libegl-mesa0 libgl1-mesa-dri", "mesa-libEGL mesa-dri-drivers"),
}


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: object) -> bool:
    try:
        return subprocess.run([str(part) for part in command], capture_output=True).returncode == 0
    except OSError:
        return False


def quietly(*command: object) -> None:
    """Run a set-up command, and show what it printed only if it fails."""
    words = [str(part) for part in command]
    done = subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
    if done.returncode:
        sys.exit(f"{done.stdout[-4000:]}\nThis failed: {' '.join(words)}")


def as_root() -> list[str] | None:
    """What to put before a command that needs root, or None without that right."""
    if os.geteuid() == 0:
        return []
    return ["sudo", "-n"] if succeeds("sudo", "-n", "true") else None


def install_system_packages(debian: list[str], fedora: list[str]) -> None:
    if shutil.which("apt-get"):
        commands = [["apt-get", "update"], ["apt-get", "install", "-y", "--no-install-recommends", *debian]]
    elif shutil.which("dnf"):
        commands = [["dnf", "install", "-y", *fedora]]
    else:
        sys.exit(f"Install your distribution's equivalents of these Debian packages, then retry: {' '.join(debian)}")
    prefix = as_root()
    if prefix is None:
        line = " && ".join(" ".join(["sudo", *command]) for command in commands)
        sys.exit(f"Some system packages are missing. Run this, then retry:\n\n    {line}\n")
    say(f"Installing system packages: {' '.join(debian)}")
    for command in commands:
        quietly(*prefix, "env", "DEBIAN_FRONTEND=noninteractive", *command)


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def ensure_libraries() -> None:
    missing = [names for library, names in LIBRARIES.items() if sys.platform == "linux" and not _loads(library)]
    if missing:
        install_system_packages(*(" ".join(names).split() for names in zip(*missing)))


def _python_in(venv: Path) -> Path:
    return venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _installed_python(version: str) -> list[str] | None:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [*pyenv.glob(f"versions/{version}.*/bin/python")]
    found += [path for name in ("bin/python3", "python.exe") for path in VENVS.glob(f"pythons/*{version}*/{name}")]
    check = f"import sys; sys.exit('%d.%d' % sys.version_info[:2] != '{version}')"
    candidates = [[sys.executable], [f"python{version}"], ["py", f"-{version}"], *([str(path)] for path in found)]
    return next((command for command in candidates if succeeds(*command, "-c", check)), None)


def _make_venv(python: list[str], venv: Path) -> None:
    if not succeeds(*python, "-c", "import ensurepip") and sys.platform == "linux":
        install_system_packages(["python3-venv"], ["python3-pip"])
    quietly(*python, "-m", "venv", "--clear", venv)


def find_python(version: str) -> list[str]:
    """The command of that Python; if the machine has none, conda or uv fetches it into the project's folder."""
    if not _installed_python(version):
        say(f"Fetching Python {version}")
        conda = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
        target = VENVS / "pythons"
        if not (
            conda and succeeds(conda, "create", "-y", "-p", target / version, "-c", "conda-forge", f"python={version}")
        ):
            _make_venv([sys.executable], VENVS / "uv")
            quietly(_python_in(VENVS / "uv"), "-m", "pip", "install", "uv")
            succeeds(
                _python_in(VENVS / "uv"), "-m", "uv", "python", "install", "--no-bin", "--install-dir", target, version
            )
    return _installed_python(version) or sys.exit(
        f"Python {version} is needed and could not be fetched. Install it, then retry."
    )


def ensure_venv(name: str, version: str, *requirements: str) -> Path:
    """The Python of a virtual environment that has the requirements. It is made once, and again if they change."""
    venv = VENVS / name
    python = _python_in(venv)
    wanted = repr((str(ROOT), version, requirements)).encode() + (ROOT / "pyproject.toml").read_bytes()
    stamp = venv / f"installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if not succeeds(python, "-m", "pip", "--version"):
        _make_venv(find_python(version), venv)
    if not stamp.exists():
        say(f"Installing into {venv}; the first time takes a few minutes")
        quietly(python, "-m", "pip", "install", *requirements)
        stamp.touch()
    return python


def ensure_blender(blender: str = DEFAULT_BLENDER, extras: str = "") -> Path:
    """The Python of an environment in which `bpy` and this checkout's `panostage` import."""
    ensure_libraries()
    version, requirement = BLENDERS[blender]
    return ensure_venv(f"blender-{blender}", version, requirement, "--editable", f"{ROOT}{extras}")


def ensure_model(python: Path) -> None:
    """Fetch the model unless it is turned off. Where that fails, the command has said why, and the work goes on."""
    if os.environ.get("PANOSTAGE_MODEL", "").lower() == "none":
        return
    if subprocess.call([str(python), "-P", "-m", "panostage", "fetch-model"], stdout=subprocess.DEVNULL):
        say("Going on without the model")


def blender_option(arguments: list[str]) -> tuple[str, list[str]]:
    """The value of --blender, and the other arguments."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--blender", choices=BLENDERS, default=DEFAULT_BLENDER)
    known, rest = parser.parse_known_args(arguments)
    return known.blender, rest
