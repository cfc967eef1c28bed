"""Layers: selected regions with a primitive each, and their meshes (Banterle et al., EnvyDepth, 2013)."""
