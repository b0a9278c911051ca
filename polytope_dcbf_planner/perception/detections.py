"""The things in one scan that could be movers: its clusters, with a walker's two legs joined into one."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.perception.clusters import COUNT, FIRST
from polytope_dcbf_planner.perception.free_space import MOVED, STANDS
from polytope_dcbf_planner.perception.scan import Scan, is_all_round, is_reading, range_of
from polytope_dcbf_planner.perception.silence import OpenSpace
from polytope_dcbf_planner.perception.surface import Surface

LEG, STRIDE = 0.32, 0.6  # m: the widest leg, and the furthest that a person's two are apart
_LARGEST = 20.0  # m; an articulated lorry
_FEWEST_RETURNS = 2
_OUTWEIGHS = 6  # standing returns for each that has moved, above which a thing stands; a lorry slides along itself
_SAMPLES, _FINEST_STEP = 20, 0.025  # the points kept of a cluster, and the least m between them
_IN_FRONT = 0.1  # m by which the next beam must go further, for an end to be the thing's own edge

# Columns of a cluster's summary: its middle, its length from end to end, how many returns have moved and how
# many stand, and whether each end is the thing's own edge.
_X, _Y, _SIZE, _MOVED, _STANDING, _FIRST_IS_EDGE, _LAST_IS_EDGE, _COLUMNS = range(8)


class Returns(NamedTuple):
    beams: Ints
    points: Floats
    verdicts: Ints  # of the free space


class Detection(NamedTuple):
    returns: Ints  # which of the scan's are on it
    surface: Surface
    ends: Floats  # (2, 2): its first and its last return
    edges: tuple[bool, bool]  # whether each end is its own edge, and not where something nearer or the view cuts it off
    evidence: float  # the share of its returns that are evidence of motion

    @property
    def size(self) -> float:
        return math.dist(*self.ends.tolist())

    def joined(self, other: "Detection", sensor: Floats) -> "Detection":
        """Return the two as one, whose ends are the outermost as seen from the sensor."""
        ends, edges = np.vstack([self.ends, other.ends]), (*self.edges, *other.edges)
        rays = (ends - sensor) @ (1, 1j)
        bearings = np.angle(rays / rays[0])
        first, last = int(bearings.argmin()), int(bearings.argmax())
        returns = np.concatenate([self.returns, other.returns])
        evidence = (self.evidence * len(self.returns) + other.evidence * len(other.returns)) / len(returns)
        surface = Surface(*(np.concatenate(pair) for pair in zip(self.surface, other.surface, strict=True)))
        return Detection(returns, surface, ends[[first, last]], (edges[first], edges[last]), evidence)


def detections_in(
    scan: Scan, returns: Returns, clusters: Ints, open_space: OpenSpace, expected: Floats
) -> list[Detection]:
    """Return the clusters that show evidence of motion, or lie in a circle (x, y, radius) where one is expected."""
    summaries = _summaries(scan, returns, clusters, open_space)
    chosen = _candidates(summaries, clusters, expected).tolist()
    found = {i: _detection(returns.points, clusters, summaries, i) for i in chosen}
    legs = [i for i in chosen if summaries[i, _SIZE] < LEG and summaries[i, _MOVED]]
    middles = summaries[:, _X : _Y + 1].tolist()
    pairs = sorted((math.dist(middles[a], middles[b]), a, b) for a in legs for b in legs if a < b)
    walkers = [
        found.pop(a).joined(found.pop(b), np.array(scan.pose[:2]))
        for apart, a, b in pairs
        if apart < STRIDE and a in found and b in found
    ]
    return [*walkers, *found.values()]


def _detection(points: Floats, clusters: Ints, summaries: Floats, i: int) -> Detection:
    (first, count), summary = clusters[i].tolist(), summaries[i].tolist()
    returns = np.arange(first, first + count) % len(points)
    surface = Surface.of(points, clusters[i : i + 1], max(summary[_SIZE] / _SAMPLES, _FINEST_STEP))
    edges = bool(summary[_FIRST_IS_EDGE]), bool(summary[_LAST_IS_EDGE])
    return Detection(returns, surface, points[returns[[0, -1]]], edges, summary[_MOVED] / count)


@kernel
def _summaries(scan: Scan, returns: Returns, clusters: Ints, open_space: OpenSpace) -> Floats:
    summaries, (beams, points, verdicts) = np.zeros((len(clusters), _COLUMNS)), returns
    for i, summary in enumerate(summaries):
        first, count = clusters[i, FIRST], clusters[i, COUNT]
        last = (first + count - 1) % len(points)
        summary[_X], summary[_Y] = (points[first, 0] + points[last, 0]) / 2, (points[first, 1] + points[last, 1]) / 2
        for each in range(first, first + count):
            x, y = points[each % len(points), 0], points[each % len(points), 1]
            summary[_SIZE] = max(summary[_SIZE], 2 * norm(x - summary[_X], y - summary[_Y]))
            summary[_MOVED] += verdicts[each % len(points)] == MOVED
            summary[_STANDING] += verdicts[each % len(points)] == STANDS
        summary[_FIRST_IS_EDGE] = _is_edge(scan, beams[first], -1, open_space)
        summary[_LAST_IS_EDGE] = _is_edge(scan, beams[last], 1, open_space)
    return summaries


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


@kernel
def _candidates(summaries: Floats, clusters: Ints, expected: Floats) -> Ints:
    chosen, count = np.empty(len(clusters), np.int64), 0
    for i, summary in enumerate(summaries):
        wanted = summary[_MOVED] >= _FEWEST_RETURNS
        for x, y, radius in expected:
            wanted |= norm(summary[_X] - x, summary[_Y] - y) < radius
        stands = summary[_STANDING] > max(clusters[i, COUNT] / 2, _OUTWEIGHS * summary[_MOVED])
        if wanted and not stands and clusters[i, COUNT] >= _FEWEST_RETURNS and summary[_SIZE] < _LARGEST:
            chosen[count], count = i, count + 1
    return chosen[:count]
