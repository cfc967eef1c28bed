#!/usr/bin/env python3
"""Set everything up and run `panostage demo`.

Usage: python3 scripts/demo.py [--blender 4.2|4.5|5.0|latest] [-o DIR] [--samples N] [--compare]
"""

import subprocess
import sys

from environment import blender_option, ensure_blender, ensure_model

if __name__ == "__main__":
    blender, arguments = blender_option(sys.argv[1:])
    python = ensure_blender(blender)
    ensure_model(python)
    sys.exit(subprocess.call([str(python), "-P", "-m", "panostage", "demo", *arguments]))
