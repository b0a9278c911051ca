"""The route as the paper's authors find it. Whether their runs arrive turns on its very corners.

Beside `astar`: cells count from the floor's corner, the margin has square corners and does not taper, sight is sampled
once a cell, and the corners are cell centres. Theirs also ends at one, where this ends at the goal.
"""

import functools
import heapq
import math
from collections.abc import Callable
from itertools import pairwise, product

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.common.errors import NoPathError
from polytope_dcbf_planner.geometry.shapes import outlines
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

_Cell = tuple[int, ...]
_MOST_CELLS = 300_000


def plan_paper_route(world: World, start: Pose, goal: Goal, margin: float, cell: float) -> Path:
    hulls = [shapely.multipoints(points).convex_hull for points in outlines(world.obstacles)]
    grown = shapely.STRtree(shapely.buffer(hulls, world.obstacles.radii + margin, join_style="mitre", mitre_limit=1e3))
    floor = shapely.Point(0, 0) if world.extent is None else shapely.Polygon(world.extent) - shapely.union_all(hulls)
    corner = np.nan_to_num(floor.bounds[:2])

    def centre(index: _Cell) -> Floats:
        return corner + (np.array(index) + 0.5) * cell

    def is_free(points: Floats) -> bool:
        return not grown.query(shapely.points(points), "intersects").size

    first, last = (tuple(np.floor((end[:2] - corner) / cell).astype(int).tolist()) for end in (start, goal))
    way = _shortest(first, last, np.array(goal[:2]), centre, functools.cache(lambda index: is_free(centre(index))))
    kept = [way[0]]
    for before, here in pairwise(way[1:]):
        cells = math.dist(here, kept[-1]) / cell
        if not is_free(here + np.arange(1, math.floor(cells + 1e-9) + 1)[:, None] / cells * (kept[-1] - here)):
            kept.append(before)
    return Path(
        np.column_stack([[*kept, goal[:2]], [math.nan] * len(kept) + [math.nan if goal.yaw is None else goal.yaw]])
    )


def _shortest(
    first: _Cell, last: _Cell, aim: Floats, centre: Callable[[_Cell], Floats], is_free: Callable[[_Cell], bool]
) -> list[Floats]:
    """Rounding chooses among equally short ways, so the costs are in metres and are compared exactly, as theirs are."""
    costs, parents, frontier, waiting = {first: 0.0}, {first: first}, [(0.0, first)], {first}
    while frontier and len(costs) < _MOST_CELLS:
        if (here := heapq.heappop(frontier)[1]) == last:
            way = [last]
            while way[-1] != first:
                way.append(parents[way[-1]])
            return [centre(index) for index in reversed(way)]
        waiting.remove(here)
        for there in product(*(range(i - 1, i + 2) for i in here)):
            cost = costs[here] + float(np.linalg.norm(centre(here) - centre(there)))
            if cost < costs.get(there, math.inf) and is_free(there):
                costs[there], parents[there] = cost, here
                if there not in waiting:  # a cheaper way to a cell does not move it up the queue
                    waiting.add(there)
                    heapq.heappush(frontier, (cost + float(np.linalg.norm(aim - centre(there))), there))
    raise NoPathError("no route keeps grid_margin from the obstacles")
