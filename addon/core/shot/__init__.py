"""Setting up a shot: where to look, how far the camera can move, and how to expose."""
