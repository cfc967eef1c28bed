"""Painting with light in a scene: tracing strokes with Cycles, storing them, and showing the result."""
