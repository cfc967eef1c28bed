"""The scene parser: what each direction of a level panorama shows, from DINOv2's features and a small trained head."""
