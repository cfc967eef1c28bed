"""The meshes of a stage's shell."""
