"""Glass, a mirror and a rug that are added to a saved stage of the box room, against the true room."""

from panostage import api
from support.files import FOLDER
from support.glass import CASES
from support.rooms import BOX

from .common import Row
from .lighting import panorama_file

BESIDE = ""


def run():
    for mode in ("hybrid", "vpl", "point"):
        api.build(BOX.job(panorama_file(BOX), lights={"mode": mode}), FOLDER / "glass")
        for case in CASES:
            yield Row(f"{case.name}, `{mode}`", case.error(FOLDER / "glass" / "scene.blend", 256), 0.12)
