"""A stage's description and its geometry."""
