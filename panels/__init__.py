"""Panels, tools and menus: layout only."""
