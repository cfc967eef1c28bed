#!/usr/bin/env python3
"""Set everything up and run the tests.

Usage: python3 scripts/test.py [--blender 4.2|4.5|5.0|latest] [pytest's arguments, such as tests/core]
"""

import subprocess
import sys

from environment import ROOT, blender_option, ensure_blender

if __name__ == "__main__":
    blender, arguments = blender_option(sys.argv[1:])
    python = ensure_blender(blender, "[test]")
    sys.exit(subprocess.call([str(python), "-P", "-m", "pytest", "--confcutdir=tests", *arguments], cwd=ROOT))
