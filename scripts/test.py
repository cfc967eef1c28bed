#!/usr/bin/env python3
"""Set everything up and run the tests.

Usage: python3 scripts/test.py [--blender 4.2|4.5|5.0|latest] [pytest's arguments, such as tests/core]

The window tests get a Blender program where that takes no help, and otherwise are skipped unless named.
"""

import subprocess
import sys

import real_blender
from environment import ROOT, blender_option, ensure_blender, say

if __name__ == "__main__":
    blender, arguments = blender_option(sys.argv[1:])
    chosen = [each for each in arguments if "tests/" in each.replace("\\", "/")]
    if any("tests/ui" in each for each in chosen) or (not chosen and real_blender.can_have()):
        try:
            real_blender.ensure()
        except SystemExit as failure:
            if chosen:
                raise
            say(f"{failure}\nThere is no window for the tests in tests/ui.")
    python = ensure_blender(blender, "[test]")
    sys.exit(subprocess.call([str(python), "-P", "-m", "pytest", "--confcutdir=tests", *arguments], cwd=ROOT))
