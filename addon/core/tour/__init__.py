"""Tours: several panoramas of one place, joined into one geometry, one picture and one light."""
