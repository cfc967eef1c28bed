"""Recording light transport with Cycles, and lighting a scene with the maps that are made from it."""
