"""Run benchmarks by name, and print each as a Markdown table. `scripts/bench.py` sets up and calls this."""

import os
import sys
from importlib import import_module

from support.files import FOLDER, MissingData

NAMES = ("lighting", "real", "selection", "layers", "interaction", "files", "scale")
NAMES += ("production", "light_painting", "light_optimization", "material_recovery", "room_detection")
NAMES += ("scene_parser", "depth_maps", "aside", "furnished", "furnished_tuned", "furnished_generated")
NAMES += ("scene_export", "compositing", "products", "rough_recovery", "glass", "speed", "waiting")
NAMES += ("tour", "tour_tuned", "tour_cost")


def main(names):
    unknown = set(names) - {*NAMES, "tutorial"}
    if unknown:
        sys.exit(f"Unknown benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}.")
    FOLDER.mkdir(exist_ok=True)
    # Cycles prints its progress to the process's standard output, so the tables get a copy of their own.
    sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    missed, incomplete = 0, []
    for name in names or NAMES:
        module = import_module(f"{__package__}.{name}")
        print(f"\n## {name}\n\n{module.__doc__}\n\n| What | Measured | Target | {module.BESIDE} |\n|---|---|---|---|")
        try:
            for row in module.run():
                print(row)
                missed += not row.met
        except MissingData as missing:
            print(f"\nNOT MEASURED: {missing}")
            incomplete.append(name)
    print(f"\n{missed} targets missed. Pictures to look at are in {FOLDER}.")
    if incomplete:
        print(f"For lack of data, these benchmarks are incomplete: {', '.join(incomplete)}.")
    return int(bool(missed or incomplete))


sys.exit(main(sys.argv[1:]))
