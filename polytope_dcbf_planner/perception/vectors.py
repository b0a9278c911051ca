"""A single point or vector in the plane, as the complex number x + iy.

The tracker does a little arithmetic on each of many, and Python does that far sooner on these than on arrays.
"""

Vector = complex  # abs() is its length
Ends = tuple[Vector, Vector]  # of a thing, in the order of the beams


def seen_along(vector: Vector, ray: Vector) -> Vector:
    """Return a vector's part along a ray, and its part to the left of it."""
    return vector * ray.conjugate() / abs(ray)
