"""Blender plumbing that the stage and every feature share."""
