"""The paper's global planner: A* on an 8-connected grid with a margin, then line-of-sight pruning."""

import heapq
import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.common.errors import NoPathError
from polytope_dcbf_planner.geometry.distance import point_clearance
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.planning.grid import NEIGHBOURHOOD, Grid, cell_at, cell_clearance, centre_of, grid_over
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

_Point = tuple[float, float]
_End = tuple[float, float, float]  # x, y and clearance
_DIAGONAL = 1.5  # cells; two whose clearances add up to more than this have nothing between them
_LEAST_MARGIN = 1 / 16  # cells; half of a stride, so that no look steps over a thin wall
_LEAST_STRIDE = 1 / 8  # cells, along a line of sight


def plan_route(world: World, start: Pose, goal: Goal, margin: float, resolution: float) -> Path:
    """Return a route of straight lines. The margin tapers towards an end that lies inside it."""
    points = np.array([start[:2], goal[:2]], float)
    grid = grid_over(world, points, resolution, 2 * margin + 4 * resolution, 4 * margin)
    ends = tuple((x, y, point_clearance(x, y, world.obstacles, grid.enough)) for x, y in points.tolist())
    if ends[1][2] <= 0:
        raise NoPathError("the goal is inside an obstacle")
    cells = _search(grid, (ends[0], ends[1]), float(margin))
    if not len(cells):
        raise NoPathError(f"no route keeps grid_margin ({margin:.3g} m) from the obstacles")
    line = np.vstack([points[0], cells[1:-1], points[1]])
    line = line[_in_sight(grid, line, (ends[0], ends[1]), float(margin))]
    headings = [math.nan] * (len(line) - 1) + [math.nan if goal.yaw is None else goal.yaw]
    return Path(np.column_stack([line, headings]))


@kernel
def _search(grid: Grid, ends: tuple[_End, _End], margin: float) -> Floats:
    """Return the centres of the cells on a shortest way; none if there is no way."""
    first, last = cell_at(grid, ends[0][0], ends[0][1]), cell_at(grid, ends[1][0], ends[1][1])
    costs, parents = np.full(len(grid.clearances), math.inf), np.empty(len(grid.clearances), np.int64)
    costs[first], frontier = 0.0, [(0.0, 0.0, first)]
    while frontier and frontier[0][2] != last:
        _, cost, cell = heapq.heappop(frontier)
        if cost > costs[cell]:
            continue
        for move in range(NEIGHBOURHOOD):
            dx, dy = move % 3 - 1, move // 3 - 1
            neighbour, step = cell + dy * grid.columns + dx, norm(float(dx), float(dy)) * grid.cell
            if cost + step < costs[neighbour] - 1e-9 * grid.cell and _may_step(grid, cell, neighbour, ends, margin):
                costs[neighbour], parents[neighbour] = cost + step, cell
                x, y = centre_of(grid, neighbour)
                heapq.heappush(frontier, (cost + step + norm(x - ends[1][0], y - ends[1][1]), cost + step, neighbour))
    way = [last]
    while frontier and way[-1] != first:
        way.append(parents[way[-1]])
    centres = np.empty((len(way) if frontier else 0, 2))
    for i in range(len(centres)):
        centres[i, 0], centres[i, 1] = centre_of(grid, way[-1 - i])
    return centres


@leaf_kernel
def _may_step(grid: Grid, cell: int, neighbour: int, ends: tuple[_End, _End], margin: float) -> bool:
    (x0, y0), (x, y), gap = centre_of(grid, cell), centre_of(grid, neighbour), cell_clearance(grid, neighbour)
    if gap < _margin_at(grid, x, y, ends, margin):
        return False
    return gap + cell_clearance(grid, cell) > _DIAGONAL * grid.cell or _visible(grid, (x0, y0), (x, y), ends, 0.0)


@leaf_kernel
def _margin_at(grid: Grid, x: float, y: float, ends: tuple[_End, _End], margin: float) -> float:
    for end_x, end_y, gap in ends:
        if gap < margin + grid.cell:
            margin = min(margin, gap - grid.cell + norm(x - end_x, y - end_y) / 4)
    return max(margin, _LEAST_MARGIN * grid.cell)


@kernel
def _visible(grid: Grid, first: _Point, last: _Point, ends: tuple[_End, _End], margin: float) -> bool:
    (x0, y0), (x1, y1) = first, last
    length, done = norm(x1 - x0, y1 - y0), _LEAST_STRIDE * grid.cell
    while done < length:
        x, y = x0 + (x1 - x0) * done / length, y0 + (y1 - y0) * done / length
        spare = point_clearance(x, y, grid.obstacles, grid.enough) - _margin_at(grid, x, y, ends, margin)
        if spare < 0:
            return False
        done += max(spare, _LEAST_STRIDE * grid.cell)
    return True


def _in_sight(grid: Grid, line: Floats, ends: tuple[_End, _End], margin: float) -> list[int]:
    """Keep only the points at which the view from the last one kept is about to be lost."""
    points, kept = [(x, y) for x, y in line.tolist()], [0]
    while kept[-1] < len(points) - 1:
        seen, stride = kept[-1] + 1, 1
        while stride:  # gallop, so that a long straight costs few looks
            if seen + stride < len(points) and _visible(grid, points[kept[-1]], points[seen + stride], ends, margin):
                seen, stride = seen + stride, 2 * stride
            else:
                stride //= 2
        kept.append(seen)
    return kept
