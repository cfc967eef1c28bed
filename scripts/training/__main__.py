"""Run the steps of the training by name. `scripts/train.py` sets up and calls this."""

import sys
from pathlib import Path

from .steps import compute_features, fit_head, render_places

furniture, *names = sys.argv[1:]
steps = {"render": lambda: render_places(Path(furniture)), "features": compute_features, "fit": fit_head}
if unknown := set(names) - set(steps):
    sys.exit(f"Unknown step {', '.join(unknown)}; choose from {', '.join(steps)}.")
for name in names or steps:
    steps[name]()
