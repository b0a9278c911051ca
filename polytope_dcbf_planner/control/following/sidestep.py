"""Choosing the side on which to pass each obstacle: A* over the car's arcs in one gear, led by the centreline."""

import heapq
import math

import numpy as np

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.control.following.smoothing import SHARPEST
from polytope_dcbf_planner.geometry.motion import along_arc, relative
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.planning.costs import Car, gap_at, try_arc

_STEERINGS = (0.0, 0.12, -0.12, 0.4, -0.4, 1.0, -1.0)  # shares of the sharpest curvature, added to the centreline's
_TARGET, _PARENT, _COST, _COLUMNS = range(CURVATURE + 1, CURVATURE + 5)  # a node's arc is the one into it
_MOST_EXPANSIONS = 5000
_HEADING_CELL = 0.12  # rad
_WIDEST_ANGLE = 1.5  # rad from the centreline
_CELL_LENGTH, _CELL_WIDTH = 0.7, 1 / 6  # steps, so that a move leaves its cell; body widths
_LANES, _HEADINGS = 4096, 64  # room in a cell's number for each of those
_LAST_STEP = 1.3  # steps; with less than this to go, one move takes it all
_OFFSET_COST, _STEERING_COST = 0.4, 0.3  # added to each metre: for a body width aside, and for a change of one lock


@kernel
def search_sides(car: Car, targets: Floats, start: Pose, deviation: float, rejoins: bool, greed: float) -> Floats:
    """Return nodes from `start` to the last target, each with the arc on and the row of its target; or none.

    They stay within `deviation` of the targets, and come back to them if the curve `rejoins`. More `greed` is hastier.
    """
    nodes, last, spacing = (
        np.zeros((_MOST_EXPANSIONS * len(_STEERINGS) + 1, _COLUMNS)),
        len(targets) - 1,
        abs(targets[0, LENGTH]),
    )
    nodes[0, X], nodes[0, Y], nodes[0, YAW] = start
    width = car.body.boxes[1, 3] - car.body.boxes[1, 1]
    frontier, closed, count = [(0.0, 0)], {-1}, 1
    while frontier and len(closed) <= _MOST_EXPANSIONS:
        node = heapq.heappop(frontier)[1]
        pose, target = (nodes[node, X], nodes[node, Y], nodes[node, YAW]), int(nodes[node, _TARGET])
        if target == last:
            return _traced(nodes, node)
        ahead, left, turned = _seen_from(targets, target, pose)
        cell = (
            int(target * spacing / (_CELL_LENGTH * car.step)) * _LANES + math.floor(left / (_CELL_WIDTH * width) + 0.5)
        ) * _HEADINGS
        cell += math.floor(turned / _HEADING_CELL + 0.5) + _HEADINGS // 2
        if cell in closed:
            continue
        closed.add(cell)
        gap, remaining = gap_at(car, pose), (last - target) * spacing - math.copysign(1, targets[0, LENGTH]) * ahead
        length = math.copysign(
            car.step if remaining > _LAST_STEP * car.step else max(remaining, spacing), targets[0, LENGTH]
        )
        sharpest = targets[target, SHARPEST]
        for share in _STEERINGS:
            curvature = share * sharpest + (targets[target, CURVATURE] if abs(share) < 1 else 0.0)
            curvature = min(max(curvature, -sharpest), sharpest)
            child = along_arc(pose, length, length * curvature)
            reached = _target_abreast(targets, target, child)
            _, left, turned = _seen_from(targets, reached, child)
            if abs(left) > deviation or abs(turned) > _WIDEST_ANGLE:
                continue
            if rejoins and (abs(left) - width / 4) * 4 / car.curvature > ((last - reached) * spacing) ** 2:
                continue  # too far out to get back in time
            free, tightness = try_arc(car, pose, gap, (length, curvature))
            if free == 1:
                steered = abs(curvature - nodes[node, CURVATURE]) / car.curvature
                cost = nodes[node, _COST] + abs(length) * (
                    tightness + _OFFSET_COST * abs(left) / width + _STEERING_COST * steered
                )
                nodes[count, X], nodes[count, Y], nodes[count, YAW] = child
                nodes[count, LENGTH], nodes[count, CURVATURE] = length, curvature
                nodes[count, _TARGET], nodes[count, _PARENT], nodes[count, _COST] = reached, node, cost
                heapq.heappush(frontier, (cost + greed * (last - reached) * spacing, count))
                count += 1
    return np.empty((0, _TARGET + 1))


@leaf_kernel
def _seen_from(targets: Floats, target: int, pose: Pose) -> Pose:
    return relative(pose, (targets[target, X], targets[target, Y], targets[target, YAW]))


@leaf_kernel
def _target_abreast(targets: Floats, target: int, pose: Pose) -> int:
    """Return the target abreast of a pose, looking on from `target`."""
    nominal = targets[0, LENGTH]
    while target < len(targets) - 1 and _seen_from(targets, target, pose)[0] / nominal > 0.5:
        target += 1
    return target


@kernel
def _traced(nodes: Floats, node: int) -> Floats:
    chain = [node]
    while chain[-1]:
        chain.append(int(nodes[chain[-1], _PARENT]))
    traced = np.zeros((len(chain), _TARGET + 1))
    for row in range(len(chain)):
        for column in (X, Y, YAW, _TARGET):
            traced[row, column] = nodes[chain[-1 - row], column]
        if row:
            traced[row - 1, LENGTH], traced[row - 1, CURVATURE] = (
                nodes[chain[-1 - row], LENGTH],
                nodes[chain[-1 - row], CURVATURE],
            )
    return traced
