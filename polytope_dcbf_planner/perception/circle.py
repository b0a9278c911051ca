"""Fitting a circle to something round, such as a person's trunk. That tells where its hidden side is."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import leaf_kernel
from polytope_dcbf_planner.perception.surface import Surface

_FEWEST_POINTS = 7
_RADII = 0.12, 0.8  # m; a leg is thinner, and a flatter curve says little of what is behind it
_LEAST_SPREAD = 0.3  # radii by which the points lie from their middle, which is an arc of about 60 degrees
_DIRECTIONS = np.array([(math.cos(angle), math.sin(angle)) for angle in np.linspace(0, math.tau, 24, endpoint=False)])


class Circle(NamedTuple):
    centre: Floats
    radius: float

    @classmethod
    def through(cls, points: Floats, tolerance: float) -> "Circle | None":
        """Return the circle that the points lie on, if they do."""
        if len(points) < _FEWEST_POINTS:
            return None
        x, y, radius, spread, error = least_squares_circle(points)
        fits = _RADII[0] < radius < _RADII[1] and spread > _LEAST_SPREAD * radius and error < tolerance
        return cls(np.array([x, y]), radius) if fits else None

    @property
    def surface(self) -> Surface:
        return Surface(self.centre + self.radius * _DIRECTIONS, _DIRECTIONS, np.zeros(len(_DIRECTIONS), np.int64))


@leaf_kernel
def least_squares_circle(points: Floats) -> tuple[float, float, float, float, float]:
    """Return the centre and radius by Kasa's method, and the points' RMS distances from their mean and the circle."""
    mean_x = mean_y = xx = xy = yy = bx = by = error = 0.0
    for x, y in points:
        mean_x, mean_y = mean_x + x / len(points), mean_y + y / len(points)
    for i in range(len(points)):
        x, y = points[i, 0] - mean_x, points[i, 1] - mean_y
        xx, xy, yy, bx, by = xx + x * x, xy + x * y, yy + y * y, bx + x * (x * x + y * y), by + y * (x * x + y * y)
    dx, dy = (yy * bx - xy * by) / (xx * yy - xy * xy) / 2, (xx * by - xy * bx) / (xx * yy - xy * xy) / 2
    spread = math.sqrt((xx + yy) / len(points))
    radius = norm(norm(dx, dy), spread)
    for x, y in points:
        error += (norm(x - mean_x - dx, y - mean_y - dy) - radius) ** 2 / len(points)
    return mean_x + dx, mean_y + dy, radius, spread, math.sqrt(error)
