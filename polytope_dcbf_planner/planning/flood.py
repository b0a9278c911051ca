"""The distance that the largest disc in the body must travel. It is the manoeuvre search's heuristic.

Two cells are joined if the disc fits at any point of their common side. Every way for the body crosses such sides,
so where they do not join start and goal, no way exists.
"""

import heapq
import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints
from polytope_dcbf_planner.geometry.distance import point_clearance
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.planning.grid import NEIGHBOURHOOD, Grid, cell_at, cell_clearance, centre_of

_SIDE_SAMPLES = 32  # at most; the disc is given the benefit of half their spacing
_TIGHT_COST = 3.0  # the extra cost of a metre with no room at all
_OVERRUN = 1.5  # the flood goes on to this multiple of the shortest way, for a car that cannot take that
_HALF_DIAGONAL = 0.71  # cells


@kernel
def flood(grid: Grid, sources: Ints, targets: Ints, radius: float, roomy: float, beyond: float) -> Floats:
    """Return each cell's cost from the sources, or infinity. The flood ends well past the first target reached."""
    costs, limit = np.full(len(grid.clearances), math.inf), math.inf
    frontier = [(0.0, source) for source in sources]
    for source in sources:
        costs[source] = 0.0
    wanted = np.zeros(len(costs), np.bool_)
    for target in targets:
        wanted[target] = True
    while frontier and frontier[0][0] < limit:
        cost, cell = heapq.heappop(frontier)
        if cost > costs[cell]:
            continue
        if wanted[cell]:
            limit = min(limit, _OVERRUN * cost + beyond)
        for move in range(NEIGHBOURHOOD):
            across, up = move % 3 - 1, (move // 3 - 1) * grid.columns
            neighbour, length = cell + across + up, grid.cell * (math.sqrt(2) if across and up else 1.0)
            if cost + length < costs[neighbour]:
                tightness = min(max(1 - cell_clearance(grid, neighbour) / roomy, 0.0), 1.0)
                reached = cost + length * (1 + _TIGHT_COST * tightness)
                if reached < costs[neighbour] and _joined(grid, cell, across, up, radius):
                    costs[neighbour] = reached
                    heapq.heappush(frontier, (reached, neighbour))
    return costs


@leaf_kernel
def cost_at(grid: Grid, costs: Floats, x: float, y: float) -> float:
    """Return the flood's cost at a point, interpolated between the cells that it reached."""
    cell = cell_at(grid, x, y)
    if cell < 0 or costs[cell] == math.inf:
        return math.inf
    (centre_x, centre_y), cost = centre_of(grid, cell), costs[cell]
    for offset, stride in ((x - centre_x, 1), (y - centre_y, grid.columns)):
        rise = costs[cell + (stride if offset > 0 else -stride)] - costs[cell]
        cost += abs(offset) * (rise / grid.cell if abs(rise) <= (1 + _TIGHT_COST) * grid.cell else 1.0)
    return cost


@leaf_kernel
def _joined(grid: Grid, cell: int, across: int, up: int, radius: float) -> bool:
    if across == 0 or up == 0:
        return _side_is_open(grid, cell, cell + across + up, radius)
    for via in (cell + across, cell + up):
        if _side_is_open(grid, cell, via, radius) and _side_is_open(grid, via, cell + across + up, radius):
            return True
    return False


@leaf_kernel
def _side_is_open(grid: Grid, cell: int, neighbour: int, radius: float) -> bool:
    here, there = cell_clearance(grid, cell), cell_clearance(grid, neighbour)
    if min(here, there) == -math.inf or max(min(here, there), 0.0) + _HALF_DIAGONAL * grid.cell < radius:
        return False
    if max(here, there) - grid.cell / 2 >= radius:
        return True
    (x0, y0), (x1, y1), done = centre_of(grid, cell), centre_of(grid, neighbour), 0.0
    while True:
        along = min(done, 1.0) - 0.5
        x, y = (x0 + x1) / 2 + along * (y1 - y0), (y0 + y1) / 2 + along * (x1 - x0)
        lacking = (radius - max(point_clearance(x, y, grid.obstacles, radius), 0.0)) / grid.cell
        if lacking <= 0.5 / _SIDE_SAMPLES:
            return True
        if done >= 1:
            return False
        done += max(lacking, 1 / _SIDE_SAMPLES)
