#!/usr/bin/env python3
"""Set everything up and write the generated pages of docs/reference: the API, the operators and the commands.

Usage: python3 scripts/reference.py [--blender 4.2|4.5|5.0|latest]
"""

import subprocess
import sys

from environment import ROOT, blender_option, ensure_blender

if __name__ == "__main__":
    blender, unknown = blender_option(sys.argv[1:])
    if unknown:
        sys.exit(__doc__)
    sys.exit(subprocess.call([str(ensure_blender(blender)), "-m", "reference_pages"], cwd=ROOT / "scripts"))
