#!/usr/bin/env python3
"""Set everything up and run the benchmarks. Exits with 1 if a target is missed or a sample file is missing.

Usage: python3 scripts/bench.py [--blender 4.2|4.5|5.0|latest] [NAME ...]
"""

import os
import subprocess
import sys

from environment import ROOT, blender_option, ensure_blender

if __name__ == "__main__":
    blender, names = blender_option(sys.argv[1:])
    python = ensure_blender(blender, "[test,bench]")
    os.environ["PYTHONPATH"] = os.pathsep.join(str(ROOT / name) for name in ("scripts", "tests"))
    sys.exit(subprocess.call([str(python), "-P", "-m", "benchmarks", *names], cwd=ROOT))
