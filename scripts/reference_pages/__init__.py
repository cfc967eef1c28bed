"""The generated pages of the reference. They come out the same on every supported Blender and Python."""

from __future__ import annotations

from pathlib import Path

from . import api, commands, operators

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "reference"
# Each page's file name, and the function that returns its text.
PAGES = {"api.md": api.page, "operators.md": operators.page, "commands.md": commands.page}
