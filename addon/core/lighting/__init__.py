"""How a panorama's light is shared between lamps, surfaces and the world."""
