"""Cutting a scan's returns into clusters, each of which lies on one thing."""

import numpy as np

from polytope_dcbf_planner.common.arrays import Bools, Floats, Ints
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel
from polytope_dcbf_planner.perception.outline import distance_from_sides, is_within

FIRST, COUNT = range(2)  # the columns of a cluster. Its returns may wrap round from the last to the first.

_SLANT = 5.0  # beam spacings by which returns on one surface may lie further apart, if it is seen at a slant
_NOOK_DEPTH, _NOOK_SPAN = 0.45, 1.2  # gaps
_SHORTEST_PIECE = 3  # returns


@kernel
def clusters_of(points: Floats, x: float, y: float, spacing: float, gap: float) -> Ints:
    """Return the runs of returns that lie within `gap` of each other, for a sensor at x, y.

    A cluster also ends in a nook, which is where a walker brushes a wall or another walker.
    """
    apart, depths = np.empty(len(points), np.bool_), np.zeros(len(points))
    for i in range(len(points)):
        apart[i] = _between(points, i, i - 1) > gap + _SLANT * spacing * norm(points[i, 0] - x, points[i, 1] - y)
    for i in range(1, len(points) - 1):
        if not (apart[i] or apart[i + 1]):
            depths[i] = _nook_depth(points, apart, i, x, y, _NOOK_SPAN * gap)
    breaks = [
        i
        for i in range(len(points))
        if apart[i]
        or (depths[i] > max(_NOOK_DEPTH * gap, depths[i - 1]) and depths[i] >= depths[(i + 1) % len(points)])
    ]
    if len(points) and not breaks:
        breaks.append(0)
    clusters = np.empty((len(breaks), 2), np.int64)
    for i, first in enumerate(breaks):
        clusters[i, FIRST], clusters[i, COUNT] = first, (breaks[(i + 1) % len(breaks)] - first - 1) % len(points) + 1
    return clusters


@kernel
def cut_between(points: Floats, clusters: Ints, outlines: Floats, slack: float) -> Ints:
    """Cut each cluster where it passes from one expected outline to another, as when two walkers meet."""
    pieces, count = np.empty((len(points), 2), np.int64), 0
    for cluster in clusters:
        first, end, owner = cluster[FIRST], cluster[FIRST] + cluster[COUNT], -1
        for i in range(first, end, _SHORTEST_PIECE):
            nearest = _nearest_outline(outlines, points[i % len(points), 0], points[i % len(points), 1], slack)
            if 0 <= nearest != owner >= 0:
                pieces[count, FIRST], pieces[count, COUNT], first, count = first % len(points), i - first, i, count + 1
            owner = nearest if nearest >= 0 else owner
        pieces[count, FIRST], pieces[count, COUNT], count = first % len(points), end - first, count + 1
    return pieces[:count]


@inline_kernel
def _nearest_outline(outlines: Floats, x: float, y: float, slack: float) -> int:
    nearest, least = -1, slack
    for i in range(len(outlines)):
        if is_within(outlines[i], x, y, slack) and distance_from_sides(outlines[i], x, y) < least:
            nearest, least = i, distance_from_sides(outlines[i], x, y)
    return nearest


def in_pairs(clusters: Ints, count: int) -> Bools:
    """Mark those of so many returns that are on a cluster of one or two."""
    marks, (firsts, counts) = np.zeros(count, bool), clusters[clusters[:, COUNT] <= 2].T
    marks[firsts] = marks[(firsts + counts - 1) % max(count, 1)] = True
    return marks


@kernel
def resampled(points: Floats, clusters: Ints, step: float) -> tuple[Floats, Ints]:
    """Return points at least `step` apart along the clusters, each the mean of those near it, and their clusters."""
    samples, owners, count = np.empty((len(points), 2)), np.empty(len(points), np.int64), 0
    for owner in range(len(clusters)):
        first, end = clusters[owner, FIRST], clusters[owner, FIRST] + clusters[owner, COUNT]
        x = y = 0.0
        for i in range(first, end):
            x, y = x + points[i % len(points), 0], y + points[i % len(points), 1]
            if i + 1 == end or _between(points, (i + 1) % len(points), first % len(points)) >= step:
                samples[count, 0], samples[count, 1], owners[count] = x / (i + 1 - first), y / (i + 1 - first), owner
                x, y, first, count = 0.0, 0.0, i + 1, count + 1
    return samples[:count], owners[:count]


@kernel
def normals_of(samples: Floats, owners: Ints) -> Floats:
    """Return the unit normal at each sample, or zeros at one that is a whole cluster by itself."""
    normals = np.zeros((len(samples), 2))
    for i in range(len(samples)):
        before = i - 1 if i > 0 and owners[i - 1] == owners[i] else i
        after = i + 1 if i + 1 < len(samples) and owners[i + 1] == owners[i] else i
        length = _between(samples, before, after)
        if length > 0:
            normals[i, 0] = (samples[after, 1] - samples[before, 1]) / length
            normals[i, 1] = (samples[before, 0] - samples[after, 0]) / length
    return normals


@inline_kernel
def _between(points: Floats, i: int, j: int) -> float:
    return norm(points[i, 0] - points[j, 0], points[i, 1] - points[j, 1])


@inline_kernel
def _nook_depth(points: Floats, apart: Bools, i: int, x: float, y: float, span: float) -> float:
    """Return how far a return lies behind the chord between its neighbours `span` away, seen from x, y."""
    before = after = i
    while before > 0 and not apart[before] and _between(points, i, before) < span:
        before -= 1
    while after + 1 < len(points) and not apart[after + 1] and _between(points, i, after) < span:
        after += 1
    ax, ay = points[before, 0], points[before, 1]
    dx, dy = points[after, 0] - ax, points[after, 1] - ay
    own, sensor = dx * (points[i, 1] - ay) - dy * (points[i, 0] - ax), dx * (y - ay) - dy * (x - ax)
    return abs(own) / norm(dx, dy) if own * sensor < 0 else 0.0
