"""What each sign of a wall is worth. `scripts/benchmarks/fit_weights.py` prints these tables."""

# In one column, for the floor and for the ceiling.
SIGNS = {
    "line": (0.05, 0.03),
    "line between two colours": (0.1, 0.0),
    "line that ends the surface": (0.0, 0.0),
    "line beside the surface": (0.2, -0.06),
    "line that ends the open surface": (0.35, 0.15),
    "line that ends the open wall": (0.0, 0.0),
    "first line": (0.0, 0.0),
    "far line": (0.1, 0.0),
    "faint line": (0.0, 0.7),
    "two colours": (0.0, -0.25),
    "two hues": (0.57, 0.67),
    "far colours": (0.0, 0.47),
    "two textures": (0.01, 0.08),
    "surface beyond": (-0.92, -0.2),
    "surface hidden": (-1.06, -0.38),
    "open surface within": (0.02, 0.04),
    "open surface beyond": (-0.54, -0.99),
    "open wall within": (-0.36, -0.76),
    "wall goes on": (-0.98, -0.64),
    "uprights within": (-0.28, -1.1),
    "uprights end": (0.03, 0.1),
    "uprights go on": (-0.13, -0.37),
    "clutter within": (-0.41, 0.0),
    "line just within": (-0.42, -0.52),
    "cross lines beyond": (-0.8, -1.17),
    "cross lines end": (0.06, 0.5),
    "distance": (-0.26, 0.06),
}
# For the room as a whole.
SHAPE = {
    "both lines": 0.52,
    "slant": -0.2,
    "rare slant": -0.43,
    "corner": -10.64,
    "corner on an upright": 3.51,
    "jump": -21.25,
    "jump on an upright": 4.65,
    "depth of jumps": -11.83,
    "odd height": -16.41,
}
