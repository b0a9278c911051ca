"""A convex outline for a thing of which only the near side is seen."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Bools, Floats, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel

SIDES = 12


@kernel
def outline_of(points: Floats, ends: Floats) -> Floats:
    """Return a polygon (SIDES, 2) round the points. The far side is taken to mirror them, about the ends' middle."""
    corners, reaches, turn = np.empty((SIDES, 2)), np.zeros(SIDES), 2 * math.pi / SIDES
    x, y = (ends[0, 0] + ends[1, 0]) / 2, (ends[0, 1] + ends[1, 1]) / 2
    facing = math.atan2(ends[1, 1] - y, ends[1, 0] - x)
    for side in range(SIDES):
        cos, sin = math.cos(facing + side * turn), math.sin(facing + side * turn)
        for point in points:
            reaches[side] = max(reaches[side], abs(cos * (point[0] - x) + sin * (point[1] - y)))
        reaches[side] += 1e-3  # so that no side has no length
    for side in range(SIDES):
        cos, sin = math.cos(facing + side * turn), math.sin(facing + side * turn)
        along = (reaches[(side + 1) % SIDES] - reaches[side] * math.cos(turn)) / math.sin(turn)
        corners[side, X] = x + reaches[side] * cos - along * sin
        corners[side, Y] = y + reaches[side] * sin + along * cos
    return corners


@kernel
def near_outline(outline: Floats, points: Floats, slack: float) -> Bools:
    found = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        found[i] = is_within(outline, points[i, 0], points[i, 1], slack)
    return found


@inline_kernel
def is_within(outline: Floats, x: float, y: float, slack: float) -> bool:
    """Whether a point is inside a convex anticlockwise polygon whose sides are moved out by `slack`."""
    for i in range(len(outline)):
        dx, dy = outline[i, 0] - outline[i - 1, 0], outline[i, 1] - outline[i - 1, 1]
        if dy * (x - outline[i, 0]) - dx * (y - outline[i, 1]) > slack * norm(dx, dy):
            return False
    return True


@inline_kernel
def distance_from_sides(outline: Floats, x: float, y: float) -> float:
    """Return about how far a point is from the sides of a convex polygon, inside it or outside."""
    most = -math.inf
    for i in range(len(outline)):
        dx, dy = outline[i, 0] - outline[i - 1, 0], outline[i, 1] - outline[i - 1, 1]
        most = max(most, (dy * (x - outline[i, 0]) - dx * (y - outline[i, 1])) / norm(dx, dy))
    return abs(most)
