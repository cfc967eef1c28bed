"""Recovering materials from a photo, and what they are then good for."""
