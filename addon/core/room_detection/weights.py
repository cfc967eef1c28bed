"""What each sign of a wall is worth.

`scripts/benchmarks/fit_weights.py` fits and prints these tables: half on generated rooms, half on six real interiors.
"""

# In one column, for the floor and for the ceiling.
SIGNS = {
    "line": (0.0, 0.02),
    "line between two colours": (0.03, 0.0),
    "line beside the surface": (0.09, 0.0),
    "line that ends the open surface": (0.77, 0.28),
    "faint line": (0.0, 0.39),
    "two colours": (-0.06, -0.53),
    "two hues": (0.62, 0.94),
    "far colours": (0.16, 0.26),
    "two textures": (0.0, 0.04),
    "surface beyond": (-0.95, -0.33),
    "surface hidden": (-0.87, -0.06),
    "open surface beyond": (-0.42, -0.9),
    "open wall within": (-0.33, -0.88),
    "wall goes on": (-1.1, -0.44),
    "uprights within": (-0.48, -1.11),
    "uprights end": (0.0, 0.25),
    "uprights go on": (-0.05, -0.41),
    "clutter within": (-0.29, 0.0),
    "line just within": (-0.56, -0.79),
    "cross lines beyond": (-0.55, -1.41),
    "cross lines end": (0.15, 0.83),
    "receding with no line": (-0.81, -1.02),
    "distance": (-0.15, 0.0),
}
# For the room as a whole.
SHAPE = {
    "both lines": 0.67,
    "slant": -0.08,
    "rare slant": -0.25,
    "corner": -8.05,
    "corner on an upright": 3.98,
    "jump": -24.82,
    "jump on an upright": 3.61,
    "depth of jumps": -13.37,
    "odd height": -13.57,
}
