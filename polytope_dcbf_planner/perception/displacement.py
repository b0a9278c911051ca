"""How far a thing has moved between two scans.

The middle of what is seen will not do, since it shifts as the view of the thing changes. So a rigid thing's new
surface is fitted to its old one, and its edges show how far it has slid along itself.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.perception.detections import Detection
from polytope_dcbf_planner.perception.surface import Surface, nearest_to

_ITERATIONS = 5
_PULL = 0.1  # towards the expected shift, in points' worth; it decides what no surface or edge shows
_EDGE_WEIGHT = 1.0  # in points' worth
_OUTLIER = 3.0  # tolerances


class Displacement(NamedTuple):
    fitted: Floats  # (2,): of its surface
    rigid: bool  # the two surfaces fit
    middle: Floats  # (2,): of the middle of what is seen


def displacement_of(
    new: Detection, old: Detection, known: Surface, expected: Floats, sensor: Floats, tolerance: float
) -> Displacement:
    """`known` is the old detection's surface, with any more that is known of it."""
    middles = new.surface.points.mean(axis=0) - old.surface.points.mean(axis=0)
    edges = np.array([new.edges[0] and old.edges[0], new.edges[1] and old.edges[1]]) * _EDGE_WEIGHT
    sides = _edge_constraints(new.ends, old.ends, edges, sensor)
    *shift, error = fit(new.surface.points, known, sides, expected, expected, tolerance)
    if error > tolerance / 2:
        *other, other_error = fit(new.surface.points, known, sides, middles, expected, tolerance)
        shift, error = (other, other_error) if other_error < 0.7 * error else (shift, error)
    return Displacement(np.array(shift), error <= tolerance, middles)


@kernel
def mean_distance(new: Floats, old: Floats, shift: Floats) -> float:
    """Return how far the new points lie, on average, from the old ones after a shift."""
    total = 0.0
    for x, y in new:
        total += nearest_to(old, x - shift[0], y - shift[1])[1]
    return total / len(new)


@kernel
def _edge_constraints(new: Floats, old: Floats, weights: Floats, sensor: Floats) -> Floats:
    """Return for each end the direction across its beam, how far the end has moved that way, and a weight."""
    rows = np.empty((2, 4))
    for end in range(2):
        x, y = new[end, 0] - sensor[X], new[end, 1] - sensor[Y]
        nx, ny = -y / norm(x, y), x / norm(x, y)
        rows[end, 0], rows[end, 1], rows[end, 3] = nx, ny, weights[end]
        rows[end, 2] = nx * (new[end, 0] - old[end, 0]) + ny * (new[end, 1] - old[end, 1])
    return rows


@leaf_kernel
def fit(
    new: Floats, old: Surface, edges: Floats, start: Floats, expected: Floats, tolerance: float
) -> tuple[float, float, float]:
    """Return the shift, by point-to-line ICP from `start`, and the mean distance that is left between the surfaces."""
    dx, dy, error = start[X], start[Y], math.inf
    for iteration in range(_ITERATIONS):
        xx, xy, yy, bx, by = _PULL, 0.0, _PULL, _PULL * (expected[0] - dx), _PULL * (expected[1] - dy)
        total, used = 0.0, 0
        for i in range(len(new) + len(edges)):
            if i < len(new):
                j, _ = nearest_to(old.points, new[i, 0] - dx, new[i, 1] - dy)
                nx, ny, weight = old.normals[j, 0], old.normals[j, 1], 1.0
                x, y = new[i, 0] - dx - old.points[j, 0], new[i, 1] - dy - old.points[j, 1]
                if nx == ny == 0 or abs(nx * y - ny * x) > _spacing_at(old, j):
                    continue  # it was not in view before
                miss = nx * x + ny * y
                total, used = total + abs(miss), used + 1
            else:
                nx, ny, moved, weight = edges[i - len(new)]
                miss = moved - nx * dx - ny * dy
            weight /= 1 + (miss / (_OUTLIER * tolerance)) ** 2 * (iteration > 0)
            xx, xy, yy = xx + weight * nx * nx, xy + weight * nx * ny, yy + weight * ny * ny
            bx, by = bx + weight * nx * miss, by + weight * ny * miss
        dx, dy = dx + (yy * bx - xy * by) / (xx * yy - xy * xy), dy + (xx * by - xy * bx) / (xx * yy - xy * xy)
        error = total / used if used >= max(0.6 * min(len(new), len(old.points)), 2) else math.inf
    return dx, dy, error


@leaf_kernel
def _spacing_at(surface: Surface, j: int) -> float:
    """Return the distance from a point to the nearer of its neighbours."""
    points, least = surface.points, math.inf
    for other in (j - 1, j + 1):
        if 0 <= other < len(points):
            least = min(least, norm(points[other, 0] - points[j, 0], points[other, 1] - points[j, 1]))
    return least
