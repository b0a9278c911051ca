"""How far a thing has moved between two scans.

The middle of what is seen will not do, since it shifts as the view of the thing changes. So a rigid thing's new
surface is fitted to its old one, and its edges show how far it has slid along itself.
"""

import math
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import X, Y
from polytope_dcbf_planner.geometry.shapes import NORMAL_X, NORMAL_Y
from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel
from polytope_dcbf_planner.perception.clusters import between
from polytope_dcbf_planner.perception.detections import Detection
from polytope_dcbf_planner.perception.surface import Surface, nearest_to
from polytope_dcbf_planner.perception.vectors import Vector, seen_along

_Edge = tuple[float, float, float, float]  # the direction across its beam, how far it has moved that way, and a weight

_ITERATIONS = 5
_PULL = 0.1  # towards the expected shift, in points' worth; it decides what no surface or edge shows
_EDGE_WEIGHT = 1.0  # in points' worth
_OUTLIER = 3.0  # tolerances
_CLEARLY_BETTER = 0.7  # the share of the error that a fit from another start must come under, to be preferred
_OVERLAP, _FEWEST_SHARED = 0.6, 2  # of the smaller surface, and points: what both must show, for a fit to mean anything


class Displacement(NamedTuple):
    """Two measures of a thing's motion."""

    fitted: Vector  # of its surface
    rigid: bool  # the two surfaces fit
    middle: Vector  # of the middle of what is seen


def displacement_of(
    new: Detection, old: Detection, known: Surface, expected: Vector, sensor: Vector, tolerance: float
) -> Displacement:
    """`known` is the old detection's surface, with any more that is known of it."""
    middle, edges = new.centroid - old.centroid, (_edge(new, old, 0, sensor), _edge(new, old, 1, sensor))
    x, y, error = fit(new.surface, known, edges, expected, expected, tolerance)
    if error > tolerance / 2:
        other = fit(new.surface, known, edges, middle, expected, tolerance)
        x, y, error = other if other[-1] < _CLEARLY_BETTER * error else (x, y, error)
    return Displacement(complex(x, y), error <= tolerance, middle)


def _edge(new: Detection, old: Detection, end: int, sensor: Vector) -> _Edge:
    ray = new.ends[end] - sensor
    if not (ray and new.edges[end] and old.edges[end]):
        return 0.0, 0.0, 0.0, 0.0
    return -ray.imag / abs(ray), ray.real / abs(ray), seen_along(new.ends[end] - old.ends[end], ray).imag, _EDGE_WEIGHT


@direct
@leaf_kernel
def mean_distance(new: Surface, old: Surface, shift: Vector) -> float:
    """Return how far the new points lie, on average, from the old ones after a shift."""
    total = 0.0
    for i in range(len(new)):
        total += nearest_to(old, new[i, X] - shift.real, new[i, Y] - shift.imag)[1]
    return total / len(new)


@direct
@leaf_kernel
def fit(
    new: Surface, old: Surface, edges: tuple[_Edge, _Edge], start: Vector, expected: Vector, tolerance: float
) -> tuple[float, float, float]:
    """Return the shift, by point-to-line ICP from `start`, and the mean distance that is left between the surfaces."""
    dx, dy, error = start.real, start.imag, math.inf
    for iteration in range(_ITERATIONS):
        xx, xy, yy = _PULL, 0.0, _PULL
        bx, by = _PULL * (expected.real - dx), _PULL * (expected.imag - dy)
        total, used = 0.0, 0
        for i in range(len(new) + len(edges)):
            if i < len(new):
                j, _ = nearest_to(old, new[i, X] - dx, new[i, Y] - dy)
                nx, ny, weight = old[j, NORMAL_X], old[j, NORMAL_Y], 1.0
                x, y = new[i, X] - dx - old[j, X], new[i, Y] - dy - old[j, Y]
                if nx == ny == 0 or abs(nx * y - ny * x) > _spacing_at(old, j):
                    continue  # it was not in view before
                miss = nx * x + ny * y
                total, used = total + abs(miss), used + 1
            else:
                nx, ny, moved, weight = edges[i - len(new)]
                miss = moved - nx * dx - ny * dy
            if iteration > 0:
                weight /= 1 + (miss / (_OUTLIER * tolerance)) ** 2
            xx, xy, yy = xx + weight * nx * nx, xy + weight * nx * ny, yy + weight * ny * ny
            bx, by = bx + weight * nx * miss, by + weight * ny * miss
        dx, dy = dx + (yy * bx - xy * by) / (xx * yy - xy * xy), dy + (xx * by - xy * bx) / (xx * yy - xy * xy)
        error = total / used if used >= max(_OVERLAP * min(len(new), len(old)), _FEWEST_SHARED) else math.inf
    return dx, dy, error


@leaf_kernel
def _spacing_at(surface: Surface, j: int) -> float:
    """Return the distance from a point to the nearer of its neighbours."""
    before = between(surface, j - 1, j) if j > 0 else math.inf
    return min(before, between(surface, j + 1, j)) if j + 1 < len(surface) else before
