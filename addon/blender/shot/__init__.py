"""Setting up a shot in a stage: placing objects, and framing and exposing the picture."""
