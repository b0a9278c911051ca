"""What a scan has met, as evenly spaced points with normals, and the matching of one such surface to another."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel
from polytope_dcbf_planner.perception.clusters import normals_of, resampled


class Surface(NamedTuple):
    points: Floats  # (n, 2)
    normals: Floats  # (n, 2); zero where a thing is too thin to have one
    clusters: Ints  # the one that each point is on

    @classmethod
    def of(cls, returns: Floats, clusters: Ints, step: float) -> "Surface":
        points, owners = resampled(returns, clusters, step)
        return cls(points, normals_of(points, owners), owners)


@inline_kernel
def nearest_to(points: Floats, x: float, y: float) -> tuple[int, float]:
    """Return the index of the nearest point, and its distance."""
    nearest, least = 0, math.inf
    for j in range(len(points)):
        square = (x - points[j, 0]) ** 2 + (y - points[j, 1]) ** 2
        if square < least:
            nearest, least = j, square
    return nearest, math.sqrt(least)


@kernel
def normal_equations(points: Floats, pose: Pose, target: Surface, tolerances: Floats) -> tuple[Floats, Floats, Floats]:
    """Return one step of point-to-line ICP, for points given in the frame at `pose`.

    That is H and g such that H d = g gives the best change of x, y and yaw; and each point's weight, which falls from
    1 to 0 as its distance from the target passes its tolerance (Geman-McClure).
    """
    matrix, vector, weights = np.zeros((3, 3)), np.zeros(3), np.zeros(len(points))
    cos, sin = math.cos(pose[YAW]), math.sin(pose[YAW])
    for i in range(len(points)):
        arm_x, arm_y = cos * points[i, 0] - sin * points[i, 1], sin * points[i, 0] + cos * points[i, 1]
        j, distance = nearest_to(target.points, pose[X] + arm_x, pose[Y] + arm_y)
        dx, dy = target.points[j, 0] - pose[X] - arm_x, target.points[j, 1] - pose[Y] - arm_y
        nx, ny = target.normals[j, 0], target.normals[j, 1]
        if nx == ny == 0:  # a post holds the heading, across the beam
            nx, ny = -arm_y / norm(arm_x, arm_y), arm_x / norm(arm_x, arm_y)
        miss = nx * dx + ny * dy
        weights[i] = (1 + (max(abs(miss), distance / 4) / tolerances[i]) ** 2) ** -2
        slopes = nx, ny, ny * arm_x - nx * arm_y
        for row in range(3):
            vector[row] += weights[i] * slopes[row] * miss
            for column in range(3):
                matrix[row, column] += weights[i] * slopes[row] * slopes[column]
    return matrix, vector, weights
