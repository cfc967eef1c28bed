"""The lights of a stage."""
