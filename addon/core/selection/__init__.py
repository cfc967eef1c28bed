"""Selecting a region of a panorama from a few strokes."""
