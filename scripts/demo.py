#!/usr/bin/env python3
"""Set everything up and run `panostage demo`.

Usage: python3 scripts/demo.py [--blender 4.2|4.5|5.0|latest] [-o DIR] [--samples N] [--compare]
"""

import subprocess
import sys

from environment import blender_option, ensure_blender

if __name__ == "__main__":
    blender, arguments = blender_option(sys.argv[1:])
    sys.exit(subprocess.call([str(ensure_blender(blender)), "-P", "-m", "panostage", "demo", *arguments]))
