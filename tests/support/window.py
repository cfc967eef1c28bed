"""Running a scenario in a real Blender window, with the extension's zip installed, on a virtual screen."""

from __future__ import annotations

import json
import os
import shutil
import struct
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import real_blender
from PIL import Image

SCREEN = (1600, 900)


class Blender:
    """`folder` is where its files are on this machine, and `inside` the same place as Blender sees it."""

    timeout = 360

    def __init__(self, command, root, folder):
        self.command, self.folder = command, folder
        self.inside = Path("/", folder.relative_to(root))
        self.environment = os.environ | {
            "BLENDER_USER_RESOURCES": str(self.inside / "user"),
            "HOME": str(self.inside),
            "TMPDIR": str(self.inside),
        }
        for name in ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "WAYLAND_DISPLAY"):
            self.environment.pop(name, None)
        # Blender takes the first python3 on the path for its own.
        self.environment["PATH"] = "/usr/sbin:/usr/bin:/sbin:/bin"

    def run(self, *arguments, **environment):
        words = [*self.command, *map(str, arguments)]
        return subprocess.run(
            words, env=self.environment | environment, capture_output=True, text=True, timeout=self.timeout
        )

    def play(self, scenario):
        """Returns what the scenario recorded, and what Blender printed. Screenshots become PNGs in `folder`."""
        shutil.copy(scenario, self.folder / "scenario.py")
        shutil.copy(Path(__file__).with_name("mouse.py"), self.folder)
        (self.folder / "record.json").unlink(missing_ok=True)
        screen = ["-screen", "0", f"{SCREEN[0]}x{SCREEN[1]}x24", "-fbdir", self.folder, "-nolisten", "tcp"]
        with subprocess.Popen(
            ["Xvfb", "-displayfd", "1", *screen], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as server:
            try:
                display = f":{server.stdout.readline().strip()}"
                options = ("--enable-event-simulate", "-noaudio", "-p", 0, 0, *SCREEN)
                done = self.run(*options, "--python", self.inside / "scenario.py", DISPLAY=display)
            finally:
                server.terminate()
        for dump in self.folder.glob("*.xwd"):
            _xwd_to_png(dump)
        said = done.stdout + done.stderr
        if not (self.folder / "record.json").exists():
            crashes = "".join(each.read_text() for each in self.folder.glob("*.crash.txt"))
            raise RuntimeError(f"Blender recorded nothing:\n{said}\n{crashes}")
        return json.loads((self.folder / "record.json").read_text()), said


def _xwd_to_png(dump):
    data = dump.read_bytes()
    header = struct.unpack(">25I", data[:100])
    pixels = np.frombuffer(data, np.uint8, header[5] * header[12], header[0] + 12 * header[19]).reshape(
        header[5], -1, 4
    )
    Image.fromarray(pixels[:, : header[4], 2::-1]).save(dump.with_suffix(".png"))
    dump.unlink()


def is_available():
    return bool(real_blender.find() and shutil.which("Xvfb"))


@contextmanager
def fresh():
    """A Blender with no preferences and no extensions."""
    command, root = real_blender.find()
    with tempfile.TemporaryDirectory(dir=root / "tmp") as folder:
        blender = Blender(command, root, Path(folder))
        (blender.folder / "user").mkdir()
        yield blender


@contextmanager
def installed(extension_zip):
    with fresh() as blender:
        shutil.copy(extension_zip, blender.folder / "panostage.zip")
        done = blender.run(
            "--command", "extension", "install-file", "-r", "user_default", "-e", blender.inside / "panostage.zip"
        )
        if done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
        yield blender
