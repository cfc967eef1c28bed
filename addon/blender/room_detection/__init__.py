"""Automatic Stage: a stage, or a library of them, with no clicks."""
