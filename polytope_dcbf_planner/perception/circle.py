"""Fitting a circle to something round, such as a person's trunk. That tells where its hidden side is."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel
from polytope_dcbf_planner.perception.surface import Surface
from polytope_dcbf_planner.perception.vectors import Vector

_FEWEST_POINTS = 7
_RADII = 0.12, 0.8  # m; a leg is thinner, and a flatter curve says little of what is behind it
_LEAST_SPREAD = 0.3  # radii by which the points lie from their middle, which is an arc of about 60 degrees
_ANGLES = np.linspace(0, math.tau, 24, endpoint=False)  # of its points; about as many as a detection has
_UNIT_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])
_DIRECTIONS = np.exp(1j * _ANGLES)


class Circle(NamedTuple):
    """The whole outline of something round."""

    centre: Vector
    radius: float

    @classmethod
    def through(cls, surface: Surface, tolerance: float) -> "Circle | None":
        """Return the circle that a surface lies on, if it does."""
        if len(surface) < _FEWEST_POINTS:
            return None
        x, y, radius, spread, error = least_squares_circle(surface)
        fits = _RADII[0] < radius < _RADII[1] and spread > _LEAST_SPREAD * radius and error < tolerance
        return cls(complex(x, y), radius) if fits else None

    @property
    def surface(self) -> Surface:
        surface, points = _UNIT_CIRCLE.copy(), self.centre + self.radius * _DIRECTIONS
        surface[:, X], surface[:, Y] = points.real, points.imag
        return surface


@direct
@leaf_kernel
def least_squares_circle(points: Surface) -> tuple[float, float, float, float, float]:
    """Return the centre and radius by Kasa's method, and the points' RMS distances from their mean and the circle."""
    mean_x = mean_y = xx = xy = yy = bx = by = error = 0.0
    for i in range(len(points)):
        mean_x, mean_y = mean_x + points[i, X] / len(points), mean_y + points[i, Y] / len(points)
    for i in range(len(points)):
        x, y = points[i, X] - mean_x, points[i, Y] - mean_y
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        bx, by = bx + x * (x * x + y * y), by + y * (x * x + y * y)
    dx, dy = (yy * bx - xy * by) / (xx * yy - xy * xy) / 2, (xx * by - xy * bx) / (xx * yy - xy * xy) / 2
    spread = math.sqrt((xx + yy) / len(points))
    radius = norm(norm(dx, dy), spread)
    for i in range(len(points)):
        error += (norm(points[i, X] - mean_x - dx, points[i, Y] - mean_y - dy) - radius) ** 2 / len(points)
    return mean_x + dx, mean_y + dy, radius, spread, math.sqrt(error)
