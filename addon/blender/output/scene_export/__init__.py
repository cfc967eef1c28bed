"""A stage as plain meshes, textures and lamps, for other programs."""
