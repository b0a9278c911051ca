"""Cutting a scan's returns into clusters, each of which lies on one thing."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Bools, Floats, Ints, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel
from polytope_dcbf_planner.perception.outline import distance_from_sides, is_within

FIRST, COUNT = range(2)  # the columns of a cluster. Its returns may wrap round from the last to the first.

_SLANT = 5.0  # beam spacings by which returns on one surface may lie further apart, if it is seen at a slant
_NOOK_DEPTH, _NOOK_SPAN = 0.45, 1.2  # gaps: how far behind its neighbours a nook lies, and how far off those are
_SHORTEST_PIECE = 3  # returns


@direct
@kernel
def clusters_of(points: Floats, x: float, y: float, spacing: float, gap: float) -> Ints:
    """Return the runs of returns that lie within `gap` of each other, for a sensor at x, y.

    A cluster also ends in a nook, which is where a walker brushes a wall or another walker.
    """
    apart, depths = np.empty(len(points), np.bool_), np.zeros(len(points))
    for i in range(len(points)):
        apart[i] = between(points, i, i - 1) > gap + _SLANT * spacing * norm(points[i, X] - x, points[i, Y] - y)
    for i in range(1, len(points) - 1):
        if not (apart[i] or apart[i + 1]):
            depths[i] = _nook_depth(points, apart, i, x, y, _NOOK_SPAN * gap)
    clusters, count = np.empty((max(len(points), 1), 2), np.int64), 0
    clusters[0, FIRST] = 0
    for i in range(len(points)):
        deepest = depths[i] > depths[i - 1] and depths[i] >= depths[wrapped(i + 1, points)]
        if apart[i] or (deepest and depths[i] > _NOOK_DEPTH * gap):
            clusters[count, FIRST], count = i, count + 1
    count = min(max(count, 1), len(points))  # a whole turn with no break is one cluster
    for i in range(count):
        end = clusters[i + 1, FIRST] if i + 1 < count else clusters[0, FIRST] + len(points)
        clusters[i, COUNT] = end - clusters[i, FIRST]
    return clusters[:count]


@direct
@kernel
def cut_between(points: Floats, clusters: Ints, outlines: Floats, slack: float) -> Ints:
    """Cut each cluster where it passes from one expected outline to another, as when two walkers meet."""
    pieces, count = np.empty((len(points), 2), np.int64), 0
    for cluster in range(len(clusters)):
        first, end, owner = clusters[cluster, FIRST], clusters[cluster, FIRST] + clusters[cluster, COUNT], -1
        for i in range(first, end, _SHORTEST_PIECE):
            nearest = _nearest_outline(outlines, points[wrapped(i, points), X], points[wrapped(i, points), Y], slack)
            if nearest >= 0 and owner >= 0 and nearest != owner:
                pieces[count, FIRST], pieces[count, COUNT] = wrapped(first, points), i - first
                first, count = i, count + 1
            owner = nearest if nearest >= 0 else owner
        pieces[count, FIRST], pieces[count, COUNT] = wrapped(first, points), end - first
        count += 1
    return pieces[:count]


@inline_kernel
def _nearest_outline(outlines: Floats, x: float, y: float, slack: float) -> int:
    nearest, least = -1, slack
    for i in range(len(outlines)):
        distance = distance_from_sides(outlines[i], x, y) if is_within(outlines[i], x, y, slack) else math.inf
        if distance < least:
            nearest, least = i, distance
    return nearest


@inline_kernel
def wrapped(i: int, returns: Floats | Ints) -> int:
    """Return the index of a cluster's return, which may be past the last one."""
    return i if i < len(returns) else i - len(returns)


@inline_kernel
def between(points: Floats, i: int, j: int) -> float:
    return math.sqrt(_squared(points, i, j))


@inline_kernel
def _squared(points: Floats, i: int, j: int) -> float:
    return (points[i, X] - points[j, X]) ** 2 + (points[i, Y] - points[j, Y]) ** 2


@inline_kernel
def _nook_depth(points: Floats, apart: Bools, i: int, x: float, y: float, span: float) -> float:
    """Return how far a return lies behind the chord between its neighbours `span` away, seen from x, y."""
    before = after = i
    while before > 0 and not apart[before] and _squared(points, i, before) < span * span:
        before -= 1
    while after + 1 < len(points) and not apart[after + 1] and _squared(points, i, after) < span * span:
        after += 1
    ax, ay = points[before, X], points[before, Y]
    dx, dy = points[after, X] - ax, points[after, Y] - ay
    own, sensor = dx * (points[i, Y] - ay) - dy * (points[i, X] - ax), dx * (y - ay) - dy * (x - ax)
    return abs(own) / norm(dx, dy) if own * sensor < 0 else 0.0
