"""Everything that needs bpy."""

from .shutdown import release_bpy_at_exit, remove_session_folder_if_abandoned

release_bpy_at_exit()
remove_session_folder_if_abandoned()
