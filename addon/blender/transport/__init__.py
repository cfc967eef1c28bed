"""Recording light transport with Cycles, to a camera's picture or along any rays."""
