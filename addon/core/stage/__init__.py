"""What is derived from a panorama and a stage's geometry together."""
