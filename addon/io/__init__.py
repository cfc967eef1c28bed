"""Reading and writing files, without bpy."""
