"""The properties that the add-on adds to scenes and to the window manager."""
