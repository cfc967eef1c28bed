"""Recovering materials from a photo, and changing that photo with them."""
