"""Models, limits and body."""
