"""Body, limits and the bicycle."""
