"""Write the pages. `scripts/reference.py` sets up and calls this."""

from . import FOLDER, PAGES

for name, page in PAGES.items():
    (FOLDER / name).write_bytes(page().encode())
    print(f"Wrote {FOLDER / name}")
