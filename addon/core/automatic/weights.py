"""What each sign of a wall is worth. `scripts/benchmarks/fit_weights.py` prints these tables."""

# In one column, for the floor and for the ceiling.
SIGNS = {
    "line": (0.08, 0.25),
    "line between two colours": (0.08, 0.09),
    "line that ends the surface": (0.18, 0.0),
    "line beside the surface": (0.21, -0.2),
    "line that ends the open surface": (0.23, 0.0),
    "line that ends the open wall": (0.0, 0.0),
    "first line": (0.15, 0.0),
    "faint line": (0.0, 0.5),
    "two colours": (-0.03, -0.04),
    "two hues": (0.52, 0.75),
    "two textures": (0.0, 0.01),
    "surface beyond": (-0.98, -0.36),
    "surface hidden": (-0.98, -0.62),
    "open surface within": (0.07, 0.0),
    "open surface beyond": (-0.35, -0.56),
    "open wall within": (-0.29, -0.43),
    "wall goes on": (-0.76, -0.72),
    "uprights within": (-0.44, -0.93),
    "uprights end": (0.23, 0.19),
    "uprights go on": (-0.17, -0.22),
    "clutter within": (-0.39, 0.0),
    "line just within": (-0.27, -0.6),
    "cross lines beyond": (-0.72, -1.06),
    "cross lines end": (0.1, 0.59),
    "distance": (-0.23, 0.32),
}
# For the room as a whole.
SHAPE = {
    "both lines": 0.49,
    "slant": -0.24,
    "corner": -10.29,
    "corner on an upright": 3.45,
    "jump": -18.46,
    "jump on an upright": 5.06,
    "depth of jumps": -15.63,
    "odd height": -18.57,
}
