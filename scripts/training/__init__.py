"""Training the scene parser's head: rendered examples, model-labelled real ones, and the fit."""
