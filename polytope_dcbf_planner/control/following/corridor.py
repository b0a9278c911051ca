"""How much room there is to each side of a curve."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, X, Y
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import kernel

_STRIDES = 64  # the least stride is this share of the furthest shift, so that sliding along a wall ends


@kernel
def free_shifts(body: Shapes, poses: Floats, obstacles: Shapes, furthest: float) -> Floats:
    """Return how far the body could be moved sideways from each pose before it touched: to the left if positive.

    Each has the sign of `furthest`, and is no larger.
    """
    shifts, side, least = np.empty(len(poses)), math.copysign(1.0, furthest), abs(furthest) / _STRIDES
    for i in range(len(poses)):
        x, y, yaw = poses[i, X], poses[i, Y], poses[i, YAW]
        left_x, left_y, free, tried = -side * math.sin(yaw), side * math.cos(yaw), 0.0, 0.0
        while free < abs(furthest):
            gap = clearance(body, (x + tried * left_x, y + tried * left_y, yaw), obstacles, abs(furthest))
            if gap <= 0:
                break
            free, tried = tried + gap, tried + max(gap, least)
        shifts[i] = side * min(free, abs(furthest))
    return shifts
