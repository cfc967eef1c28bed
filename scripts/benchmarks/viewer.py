"""A matte ball in a glTF file, as three.js shows it in headless Chromium. The walls light it through a probe."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from support.exports import ALBEDO
from support.files import FOLDER, MissingData

THREE = "three@0.188.0"
_OFFLINE = "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"


def render(path, eye, ball, lens, size):
    """Return linear (height, width, 3). The positions have Z up."""
    chromium, npm, folder = shutil.which("chromium"), shutil.which("npm"), FOLDER / "viewer"
    if not (chromium and npm):
        raise MissingData("The viewer's rows need chromium and npm on the PATH.")
    if not (folder / "node_modules").exists():
        folder.mkdir(exist_ok=True)
        subprocess.run([npm, "install", "--prefix", folder, THREE], check=True, capture_output=True)
    eye, centre = ([float(x), float(z), -float(y)] for x, y, z in (eye, ball[0]))
    shot = {"file": path.as_uri(), "eye": eye, "centre": centre, "radius": ball[1], "albedo": ALBEDO, "size": size}
    shot["fov"] = np.degrees(2 * np.arctan(18 / lens))
    page = Path(__file__).with_name("viewer.html").read_text().replace("SHOT", json.dumps(shot))
    (folder / "page.html").write_text(page)
    with tempfile.TemporaryDirectory() as profile:
        flags = [*_OFFLINE.split(), "--headless", "--enable-unsafe-swiftshader", "--use-angle=swiftshader"]
        flags += ["--allow-file-access-from-files", f"--user-data-dir={profile}", "--virtual-time-budget=60000"]
        flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        command = [chromium, *flags, "--dump-dom", (folder / "page.html").as_uri()]
        shown = subprocess.run(command, capture_output=True, text=True, timeout=600).stdout
    return np.reshape(json.loads(re.search(r"<pre>(.*)</pre>", shown, re.DOTALL)[1]), (*size[::-1], 4))[::-1, :, :3]
