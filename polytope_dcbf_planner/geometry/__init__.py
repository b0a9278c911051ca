"""Convex shapes: decomposition, distance with its dual, swept clearance."""
