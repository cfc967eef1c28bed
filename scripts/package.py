#!/usr/bin/env python3
"""Write the installable extension to dist/.

Usage: python3 scripts/package.py [-o DIR]
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

from environment import ROOT, ensure_blender, quietly

SOURCE = ("addon", "api", "cli", "operators", "panels", "__init__.py", "__main__.py", "registration.py")
_FIND_PACKAGER = "import bpy, bl_pkg; print(bl_pkg.__path__[0])"


def copy_source(target: Path) -> None:
    target.mkdir()
    for name in SOURCE:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, target)


def build_zip(python: Path, output: Path) -> Path:
    """Build and validate with Blender's own packager. `python` has bpy."""
    found = subprocess.check_output([str(python), "-c", _FIND_PACKAGER], text=True)
    packager = Path(found.strip().splitlines()[-1], "cli", "blender_ext.py")
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "panostage")
        copy_source(source)
        for name in ("LICENSE", "README.md", "blender_manifest.toml"):
            shutil.copy(ROOT / name, source)
        # The preferences open the manual, which has no other home.
        shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("images"))
        quietly(python, packager, "build", "--source-dir", source, "--output-dir", folder)
        (built,) = Path(folder).glob("*.zip")
        quietly(python, packager, "validate", built)
        return Path(shutil.move(str(built), str(output / built.name)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", metavar="DIR")
    destination = parser.parse_args().output
    print(build_zip(ensure_blender(), destination))
