#!/usr/bin/env python3
"""Set everything up and run the tests.

Usage: python3 scripts/test.py [--all] [--blender 4.2|4.5|5.0|latest] [pytest's arguments, such as tests/core]

--all adds the package tests, which need the network, and the window tests, which need a Blender program.
"""

import os
import subprocess
import sys

import real_blender
from environment import ROOT, blender_option, ensure_blender, ensure_model

# The slowest go first, so that the processes end together.
DEFAULT = ("tests/blender", "tests/release", "tests/core")
ALL = ("tests/ui", "tests/package", *DEFAULT)
# Much of a small render is set-up on one core, so processes pay even though Cycles has threads.
IN_PARALLEL = ("--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", "--no-loadscope-reorder")


def main() -> int:
    blender, arguments = blender_option(sys.argv[1:])
    folders = ALL if "--all" in arguments else DEFAULT
    arguments = [argument for argument in arguments if argument != "--all"]
    paths = [(ROOT / argument.partition("::")[0]).resolve() for argument in arguments]
    paths = [path for path in paths if ROOT / "tests" in (path, *path.parents)]
    if not paths:
        paths = [ROOT / folder for folder in folders]
        arguments += folders
    if any(path == ROOT / "tests" or ROOT / "tests/ui" in (path, *path.parents) for path in paths):
        real_blender.ensure()
    python = ensure_blender(blender, "[test]")
    ensure_model(python)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    pytest = [str(python), "-P", "-m", "pytest", "--confcutdir=tests", *IN_PARALLEL]
    return subprocess.call([*pytest, *arguments], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
