"""The mathematics: numpy arrays in and out, and no bpy."""
