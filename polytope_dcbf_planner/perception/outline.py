"""A convex outline for a thing of which only the near side is seen."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Bools, Floats, Ints, X, Y
from polytope_dcbf_planner.geometry.distance import COS, SIN, Frame, frame_of
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.perception.vectors import Ends

SIDES = 12  # so that a round thing's outline is under 4% too wide; even, so that the sides are in opposite pairs
_TURN_COS, _TURN_SIN = math.cos(math.tau / SIDES), math.sin(math.tau / SIDES)  # from one side to the next
_PADDING = 1e-3  # m; so that no side has no length


@direct
@kernel
def claim(
    surface: Floats, ends: Ends, points: Floats, owners: Ints, own: int, may_move: Bools, slack: float, taken: Bools
) -> Floats:
    """Return a mover's outline (SIDES, 2), and mark the returns on it as `taken`.

    Those are the returns whose owner is `own`, and any that `may_move` and are within `slack` of its surface's outline.
    The far side is taken to mirror the near one, about the middle of the ends.
    """
    x, y = (ends[0].real + ends[1].real) / 2, (ends[0].imag + ends[1].imag) / 2
    frame = frame_of((x, y, math.atan2(ends[1].imag - y, ends[1].real - x)))
    reaches, outline = np.zeros(SIDES), np.empty((SIDES, 2))
    for i in range(len(surface)):
        _widen(reaches, frame, surface[i, X], surface[i, Y])
    furthest = 2 * slack + _draw(reaches, frame, outline)
    for i in range(len(points)):
        near = may_move[i] and abs(points[i, X] - x) < furthest and abs(points[i, Y] - y) < furthest
        if owners[i] == own or (near and is_within(outline, points[i, X], points[i, Y], slack)):
            _widen(reaches, frame, points[i, X], points[i, Y])
            taken[i] = True
    _draw(reaches, frame, outline)
    return outline


@inline_kernel
def _widen(reaches: Floats, frame: Frame, x: float, y: float) -> None:
    """Move each side out to hold a point and its mirror image. The first side faces along the frame."""
    cos, sin = frame[COS], frame[SIN]
    for side in range(SIDES):
        reaches[side] = max(reaches[side], abs(cos * (x - frame[X]) + sin * (y - frame[Y])) + _PADDING)
        cos, sin = cos * _TURN_COS - sin * _TURN_SIN, sin * _TURN_COS + cos * _TURN_SIN


@leaf_kernel
def _draw(reaches: Floats, frame: Frame, outline: Floats) -> float:
    """Fill in the corners at which the sides meet. Return how far out the furthest is."""
    cos, sin, furthest = frame[COS], frame[SIN], 0.0
    for side in range(SIDES):
        along = (reaches[(side + 1) % SIDES] - reaches[side] * _TURN_COS) / _TURN_SIN
        outline[side, X] = frame[X] + reaches[side] * cos - along * sin
        outline[side, Y] = frame[Y] + reaches[side] * sin + along * cos
        furthest = max(furthest, norm(reaches[side], along))
        cos, sin = cos * _TURN_COS - sin * _TURN_SIN, sin * _TURN_COS + cos * _TURN_SIN
    return furthest


@inline_kernel
def is_within(outline: Floats, x: float, y: float, slack: float) -> bool:
    """Whether a point is inside a convex anticlockwise polygon whose sides are moved out by `slack`."""
    for i in range(len(outline)):
        dx, dy = outline[i, X] - outline[i - 1, X], outline[i, Y] - outline[i - 1, Y]
        outside = dy * (x - outline[i, X]) - dx * (y - outline[i, Y])  # times the side's length
        if outside > 0 and outside**2 > slack**2 * (dx * dx + dy * dy):
            return False
    return True


@inline_kernel
def distance_from_sides(outline: Floats, x: float, y: float) -> float:
    """Return about how far a point is from the sides of a convex polygon, inside it or outside."""
    most = -math.inf
    for i in range(len(outline)):
        dx, dy = outline[i, X] - outline[i - 1, X], outline[i, Y] - outline[i - 1, Y]
        most = max(most, (dy * (x - outline[i, X]) - dx * (y - outline[i, Y])) / norm(dx, dy))
    return abs(most)
