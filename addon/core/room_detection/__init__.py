"""Finding the level and the room from nothing but the panorama."""
