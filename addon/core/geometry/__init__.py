"""A stage's geometry: calibration, shapes, meshes and depth."""
