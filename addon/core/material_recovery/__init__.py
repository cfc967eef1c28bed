"""Finding materials from a photo and from renders of the light that reached each of its pixels."""
