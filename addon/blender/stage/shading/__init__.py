"""The node trees of a stage, and the maps that are baked for them."""
