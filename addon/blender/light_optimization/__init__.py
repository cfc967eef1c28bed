"""Finding, applying and rendering the lighting that shows a scene's materials."""
