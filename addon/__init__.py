"""The implementation behind the API, in three layers: blender, io and core."""
