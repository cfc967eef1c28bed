"""Recovering materials from a photo and from renders of the light that reached each of its pixels.

A part is one material slot of one object, and is known by its index. All constants in this package were chosen, not
fitted.
"""
