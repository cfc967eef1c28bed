"""The level, the shell and the things of a place, from its depth map alone. Lengths are camera heights."""
