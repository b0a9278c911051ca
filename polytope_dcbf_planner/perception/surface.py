"""What a scan has met, as evenly spaced points with normals."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints, X, Y
from polytope_dcbf_planner.geometry.shapes import NORMAL_X, NORMAL_Y
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.perception.clusters import COUNT, FIRST, between, wrapped

# A row for each point: X and Y, the unit normal, and the cluster. A thing too thin to have a normal has zeros.
Surface = Floats
CLUSTER, COLUMNS = NORMAL_Y + 1, NORMAL_Y + 2


@direct
@kernel
def surface_of(points: Floats, clusters: Ints, step: float) -> Surface:
    surface, count = np.empty((len(points), COLUMNS)), 0
    for cluster in range(len(clusters)):
        count = resample(points, clusters, cluster, step, surface, count)
    return surface[:count]


@leaf_kernel
def resample(points: Floats, clusters: Ints, cluster: int, step: float, surface: Surface, start: int) -> int:
    """Write a cluster's surface from the row `start` on, and return the next free row.

    Its points are at least `step` apart, and each is the mean of the returns near it.
    """
    first, end = clusters[cluster, FIRST], clusters[cluster, FIRST] + clusters[cluster, COUNT]
    x, y, row = 0.0, 0.0, start
    for i in range(first, end):
        x, y = x + points[wrapped(i, points), X], y + points[wrapped(i, points), Y]
        if i + 1 == end or between(points, wrapped(i + 1, points), wrapped(first, points)) >= step:
            surface[row, X], surface[row, Y], surface[row, CLUSTER] = x / (i + 1 - first), y / (i + 1 - first), cluster
            x = y = 0.0
            first, row = i + 1, row + 1
    for i in range(start, row):
        before, after = max(i - 1, start), min(i + 1, row - 1)
        length = max(between(surface, before, after), 1e-300)
        surface[i, NORMAL_X] = (surface[after, Y] - surface[before, Y]) / length
        surface[i, NORMAL_Y] = (surface[before, X] - surface[after, X]) / length
    return row


@inline_kernel
def nearest_to(surface: Surface, x: float, y: float) -> tuple[int, float]:
    """Return the index of the nearest point, and its distance."""
    nearest, least = 0, math.inf
    for j in range(len(surface)):
        square = (x - surface[j, X]) ** 2 + (y - surface[j, Y]) ** 2
        if square < least:
            nearest, least = j, square
    return nearest, math.sqrt(least)
