#!/usr/bin/env python3
"""Run ruff on all code, and mypy on the source.

Usage: python3 scripts/lint.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from environment import ROOT, VENVS, ensure_venv
from package import copy_source
from stubs import corrected_stubs

TOOLS = ("ruff==0.17.*", "mypy==2.5.*", "numpy==1.26.*", "fake-bpy-module-4.5==20260730")


def main() -> int:
    python = str(ensure_venv("lint", "3.11", *TOOLS))
    failed = subprocess.call([python, "-P", "-m", "ruff", "check", "."], cwd=ROOT)
    failed |= subprocess.call([python, "-P", "-m", "ruff", "format", "--check", "."], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        # mypy needs the package's folder to have the package's name.
        copy_source(Path(folder, "panostage"))
        os.environ["MYPYPATH"] = str(corrected_stubs(VENVS / "lint"))
        options = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache")]
        return failed | subprocess.call([python, "-m", "mypy", *options, "-p", "panostage"], cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
