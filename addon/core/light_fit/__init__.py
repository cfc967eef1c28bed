"""Fitting a stage's light to the shading of its own floor, walls and ceiling."""
