"""An ordinary photograph of the stage's room."""
