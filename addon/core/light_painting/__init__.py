"""Painting with light, after Okabe, Matsushita, Igarashi and Shum, "Illumination Brush" (2006)."""
