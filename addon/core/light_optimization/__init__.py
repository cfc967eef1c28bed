"""Lighting that shows materials, after Bousseau et al., "Optimizing Environment Maps for Material Depiction" (2011)."""
