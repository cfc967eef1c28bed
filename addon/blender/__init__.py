"""Everything that needs bpy."""

from .shutdown import release_bpy_at_exit

release_bpy_at_exit()
