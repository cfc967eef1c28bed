"""The three steps of the training. Each keeps its results in `bench/training`, and goes on where it was stopped."""

import zlib

import numpy as np

from panostage.addon.io.model_file import HEAD
from support import interiors
from support.files import FOLDER
from support.labelled_points import points_of

from . import rendered
from .examples import Example, training_pair
from .furniture import Catalogue
from .materials import Materials
from .real import is_indoors, real_example, training_names

WORK = FOLDER / "training"
PLACES, STEPS = 240, 9000
# The turned and graded copies of a rendered place, of a real one with things, and of any other.
_COPIES, _FURNISHED_COPIES, _BARE_COPIES = 2, 6, 2
_STRETCH = 0.2


def render_places(furniture):
    rendered.start()
    catalogue = Catalogue(furniture, WORK / "furniture")
    indoors, outdoors = (
        [interiors.read(name) for name in training_names() if is_indoors(name) == wanted] for wanted in (True, False)
    )
    materials = Materials(indoors, outdoors)
    for seed in range(PLACES):
        if not (path := WORK / "places" / f"{seed}.npz").exists():
            _save(path, vars(rendered.rendered_example(seed, catalogue, materials)))


def compute_features():
    from .backbone import Backbone

    backbone = Backbone()

    def add_copies(folder, name, example, count):
        for copy in range(count):
            if not (path := WORK / folder / f"{name}-{copy}.npz").exists():
                random = np.random.default_rng([zlib.crc32(name.encode()), copy])
                _save(path, training_pair(example, backbone, random, _STRETCH if copy else 0))

    for name in training_names():
        things = [point[:3] for point in (points_of(name) or {}).get("things", ())]
        example = real_example(name, interiors.read(name), things)
        is_furnished = example.is_indoors or np.mean(example.instances >= 0) > 0.005
        add_copies("real", name, example, _FURNISHED_COPIES if is_furnished else _BARE_COPIES)
    for path in sorted(WORK.glob("places/*.npz")):
        add_copies("rendered", path.stem, Example(**np.load(path)), _COPIES)


def fit_head():
    from .fit import fit

    fit(sorted(WORK.glob("rendered/*.npz")), sorted(WORK.glob("real/*.npz")), HEAD, STEPS)


def _save(path, arrays):
    path.parent.mkdir(parents=True, exist_ok=True)
    with (unfinished := path.with_suffix(".part")).open("wb") as file:
        np.savez(file, **arrays)
    unfinished.replace(path)
