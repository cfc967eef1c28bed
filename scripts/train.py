#!/usr/bin/env python3
"""Set everything up and train the scene parser's head. What is already in bench/training is not made again.

Usage: python3 scripts/train.py [render] [features] [fit]
"""

import os
import subprocess
import sys
from pathlib import Path

from environment import (
    BLENDERS,
    DEFAULT_BLENDER,
    ROOT,
    ensure_libraries,
    ensure_venv,
    install_system_packages,
)

FURNITURE = Path("/usr/share/sweethome3d/furniture")

if __name__ == "__main__":
    ensure_libraries()
    if not FURNITURE.exists():
        install_system_packages(["sweethome3d-furniture"], ["sweethome3d-furniture"])
    version, bpy = BLENDERS[DEFAULT_BLENDER]
    python = ensure_venv("training", version, bpy, "torch==2.13.*", "transformers", "--editable", f"{ROOT}[test]")
    os.environ["PYTHONPATH"] = os.pathsep.join(str(ROOT / name) for name in ("scripts", "tests"))
    sys.exit(subprocess.call([str(python), "-P", "-m", "training", str(FURNITURE), *sys.argv[1:]], cwd=ROOT))
