"""A stage as Blender data."""
