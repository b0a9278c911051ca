"""Maps, and the convex obstacles that they become."""
