"""Another author's extension, which bundles a wheel."""

import sys
import zipfile

from environment import quietly

MANIFEST = """
schema_version = "1.0.0"
id = "other"
version = "1.0.0"
name = "Other"
tagline = "Bundles OpenEXR"
maintainer = "Someone else"
type = "add-on"
blender_version_min = "4.2.0"
license = ["SPDX:GPL-3.0-or-later"]
wheels = ["./wheels/{}"]
"""
SOURCE = """
import OpenEXR

def register():
    print(OpenEXR.__file__)

def unregister():
    pass
"""


def extension_with(requirement, python, folder):
    """Write the zip of an extension that imports its own, unmodified OpenEXR for that version of Python."""
    options = ("--no-deps", "--only-binary=:all:", "--python-version", python, "-d", folder / "wheels")
    quietly(sys.executable, "-m", "pip", "download", *options, requirement)
    (wheel,) = (folder / "wheels").iterdir()
    with zipfile.ZipFile(folder / "other.zip", "w") as archive:
        archive.writestr("blender_manifest.toml", MANIFEST.format(wheel.name))
        archive.writestr("__init__.py", SOURCE)
        archive.write(wheel, f"wheels/{wheel.name}")
    return folder / "other.zip"
