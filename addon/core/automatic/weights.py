"""What each sign of a wall is worth. `scripts/benchmarks/fit_weights.py` prints these tables."""

# In one column, for the floor and for the ceiling.
SIGNS = {
    "line": (0.02, 0.02),
    "line between two colours": (0.11, 0.0),
    "line beside the surface": (0.18, -0.09),
    "line that ends the open surface": (0.46, 0.27),
    "far line": (0.1, 0.0),
    "faint line": (0.0, 0.69),
    "two colours": (0.0, -0.33),
    "two hues": (0.58, 0.62),
    "far colours": (0.0, 0.43),
    "two textures": (0.0, 0.13),
    "surface beyond": (-0.88, -0.31),
    "surface hidden": (-1.09, -0.46),
    "open surface beyond": (-0.55, -0.97),
    "open wall within": (-0.44, -0.77),
    "wall goes on": (-0.98, -0.58),
    "uprights within": (-0.25, -1.12),
    "uprights end": (0.0, 0.13),
    "uprights go on": (-0.16, -0.39),
    "clutter within": (-0.37, 0.0),
    "line just within": (-0.52, -0.51),
    "cross lines beyond": (-0.86, -1.19),
    "cross lines end": (0.0, 0.51),
    "distance": (-0.24, 0.08),
}
# For the room as a whole.
SHAPE = {
    "both lines": 0.56,
    "slant": -0.18,
    "rare slant": -0.38,
    "corner": -10.2,
    "corner on an upright": 3.77,
    "jump": -21.09,
    "jump on an upright": 4.44,
    "depth of jumps": -11.48,
    "odd height": -15.97,
}
