"""Taking things out of a panorama, and a texture for what it never saw."""
