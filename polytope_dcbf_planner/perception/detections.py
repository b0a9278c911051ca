"""The things in one scan that could be movers: its clusters, with a walker's two legs joined into one."""

import cmath
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import direct, kernel, leaf_kernel
from polytope_dcbf_planner.perception.clusters import COUNT, FIRST, wrapped
from polytope_dcbf_planner.perception.free_space import MOVED, STANDS
from polytope_dcbf_planner.perception.scan import Scan, is_all_round, is_reading, range_of
from polytope_dcbf_planner.perception.silence import OpenSpace
from polytope_dcbf_planner.perception.surface import COLUMNS, Surface, resample
from polytope_dcbf_planner.perception.vectors import Ends, Vector

LEG, STRIDE = 0.32, 0.6  # m: the widest leg, and the furthest that a person's two are apart
_LARGEST = 20.0  # m; an articulated lorry
_FEWEST_RETURNS = 2
_OUTWEIGHS = 6  # standing returns for each that has moved, above which a thing stands; a lorry slides along itself
_SAMPLES, _FINEST_STEP = 20, 0.025  # the points kept of a cluster, and the least m between them
_IN_FRONT = 0.1  # m by which the next beam must go further, for an end to be the thing's own edge


class Returns(NamedTuple):
    """Those of a scan that lie on surfaces."""

    beams: Ints
    points: Floats
    verdicts: Ints  # of the free space


class Detection(NamedTuple):
    """One thing, as one scan shows it."""

    clusters: tuple[int, ...]  # which of the scan's it is made of
    returns: int  # how many are on it
    surface: Surface
    centroid: Vector  # of that
    ends: Ends  # its first and its last return
    edges: tuple[bool, bool]  # whether each end is its own edge, and not where something nearer or the view cuts it off
    evidence: float  # the share of its returns that are evidence of motion

    @property
    def size(self) -> float:
        return abs(self.ends[1] - self.ends[0])

    @property
    def middle(self) -> Vector:
        """Halfway between its ends."""
        return (self.ends[0] + self.ends[1]) / 2

    def joined(self, other: "Detection", sensor: Vector) -> "Detection":
        """Return the two as one, whose ends are the outermost as seen from the sensor."""
        ends, edges = (*self.ends, *other.ends), (*self.edges, *other.edges)
        bearings = [cmath.phase((end - sensor) * (ends[0] - sensor).conjugate()) for end in ends]
        first, last = bearings.index(min(bearings)), bearings.index(max(bearings))
        returns, surface = self.returns + other.returns, np.concatenate([self.surface, other.surface])
        return Detection(
            self.clusters + other.clusters,
            returns,
            surface,
            (self.centroid * len(self.surface) + other.centroid * len(other.surface)) / len(surface),
            (ends[first], ends[last]),
            (edges[first], edges[last]),
            (self.evidence * self.returns + other.evidence * other.returns) / returns,
        )


class _Summary(NamedTuple):
    """A cluster that could be a mover, as a kernel can return it."""

    cluster: int
    returns: int
    moved: int  # how many of those are evidence of motion
    width: float  # m; of the circle about its middle that holds it
    rows: tuple[int, int]  # the bounds of its surface, among all of them
    centroid: Vector
    ends: Ends
    edges: tuple[bool, bool]


def detections_in(
    scan: Scan, returns: Returns, clusters: Ints, open_space: OpenSpace, expected: Floats
) -> list[Detection]:
    """Return the clusters that show evidence of motion, or lie in a circle (x, y, radius) where one is expected."""
    found, legs = {}, []
    surfaces, row = np.empty((len(returns.points), COLUMNS)), 0
    for cluster in _candidates(returns, clusters, expected).tolist():
        each = _Summary(*_summary(scan, returns, clusters, cluster, open_space, surfaces, row))
        surface, row = surfaces[each.rows[0] : each.rows[1]], each.rows[1]
        evidence = each.moved / each.returns
        found[cluster] = Detection((cluster,), each.returns, surface, each.centroid, each.ends, each.edges, evidence)
        if each.width < LEG and each.moved:
            legs.append((cluster, found[cluster].middle))
    pairs = sorted((abs(here - there), a, b) for a, here in legs for b, there in legs if a < b)
    walkers = [
        found.pop(a).joined(found.pop(b), complex(scan.pose[X], scan.pose[Y]))
        for apart, a, b in pairs
        if apart < STRIDE and a in found and b in found
    ]
    return [*walkers, *found.values()]


@direct
@kernel
def _candidates(returns: Returns, clusters: Ints, expected: Floats) -> Ints:
    chosen, count = np.empty(len(clusters), np.int64), 0
    for i in range(len(clusters)):
        x, y, width, moved, standing = _measures(returns, clusters, i)
        wanted = moved >= _FEWEST_RETURNS
        for j in range(len(expected)):
            wanted |= norm(x - expected[j, X], y - expected[j, Y]) < expected[j, 2]
        stands = standing > max(clusters[i, COUNT] / 2, _OUTWEIGHS * moved)
        if wanted and not stands and clusters[i, COUNT] >= _FEWEST_RETURNS and width < _LARGEST:
            chosen[count], count = i, count + 1
    return chosen[:count]


@direct
@kernel
def _summary(
    scan: Scan, returns: Returns, clusters: Ints, cluster: int, open_space: OpenSpace, surfaces: Surface, row: int
) -> tuple[int, int, int, float, tuple[int, int], Vector, Ends, tuple[bool, bool]]:
    """Return the fields of a `_Summary`, and write the cluster's surface from a row of `surfaces` on."""
    beams, points, _ = returns
    first, count = clusters[cluster, FIRST], clusters[cluster, COUNT]
    last = wrapped(first + count - 1, points)
    _, _, width, moved, _ = _measures(returns, clusters, cluster)
    end = resample(points, clusters, cluster, max(width / _SAMPLES, _FINEST_STEP), surfaces, row)
    x = y = 0.0
    for i in range(row, end):
        x, y = x + surfaces[i, X] / (end - row), y + surfaces[i, Y] / (end - row)
    ends = complex(points[first, X], points[first, Y]), complex(points[last, X], points[last, Y])
    edges = _is_edge(scan, beams[first], -1, open_space), _is_edge(scan, beams[last], 1, open_space)
    return cluster, count, moved, width, (row, end), complex(x, y), ends, edges


@leaf_kernel
def _measures(returns: Returns, clusters: Ints, cluster: int) -> tuple[float, float, float, int, int]:
    """Return a cluster's middle and width, and how many of its returns have moved and how many stand."""
    _, points, verdicts = returns
    first, count = clusters[cluster, FIRST], clusters[cluster, COUNT]
    last = wrapped(first + count - 1, points)
    x, y = (points[first, X] + points[last, X]) / 2, (points[first, Y] + points[last, Y]) / 2
    furthest, moved, standing = 0.0, 0, 0
    for each in range(first, first + count):
        i = wrapped(each, points)
        furthest = max(furthest, norm(points[i, X] - x, points[i, Y] - y))
        if verdicts[i] == MOVED:
            moved += 1
        elif verdicts[i] == STANDS:
            standing += 1
    return x, y, 2 * furthest, moved, standing


@leaf_kernel
def _is_edge(scan: Scan, beam: int, side: int, open_space: OpenSpace) -> bool:
    """Whether the beams past a cluster's end go on beyond it: to something further off, or into open space."""
    own, readings = scan.ranges[beam], 0
    for step in range(1, open_space.shortest_run + 2):
        if not (is_all_round(scan) or 0 <= beam + side * step < len(scan.ranges)):
            return False
        reading = range_of(scan, beam + side * step)
        if is_reading(scan, reading):
            if reading < own + _IN_FRONT:
                return False
            readings += 1
    return readings > 0 or open_space.reach > own + _IN_FRONT
