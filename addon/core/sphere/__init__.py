"""Directions, solid angles and resampling of lat-long maps."""
