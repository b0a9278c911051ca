"""Hybrid A* with the exact body, from both ends and at every resolution at once.

One tree grows from the start and one backwards from the goal; shots try to join them. A node whose cell is taken
is not dropped, but waits at a finer level. Open ground is thus crossed in long moves, and where those run out, the
search refines by itself. A move that meets an obstacle is cut short, which is how a car shuffles out of a slot.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import CURVATURE, LENGTH, YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import along_arc, compose, norm, relative
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.planning.costs import Arc, Car, best_shot, gap_at, joint_cost, length_cost, try_arc
from polytope_dcbf_planner.planning.flood import cost_at
from polytope_dcbf_planner.planning.frontier import (
    COST,
    LEVELS,
    PARENT,
    TO_GO,
    Frontier,
    enqueue,
    new_frontier,
    occupant,
    pose_of,
    take,
)
from polytope_dcbf_planner.planning.grid import Grid
from polytope_dcbf_planner.planning.shots import WORDS_SHAPE

_FORWARD, _BACKWARD = 0, 1
_STEERINGS = (0.0, 1.0, -1.0, 0.4, -0.4)  # shares of the greatest curvature
_MOST_CHILDREN = 4 * len(_STEERINGS) + 1
_EASINGS = 10
_SHOT_RANGE = 10.0  # steps
_SECOND_LOOK = 1000  # the fewest expansions spent, after the first way is found, on finding a better one
_CELLS_IN_A_STEP = 1.5  # at the coarsest level, so that a move leaves its cell
_LONGEST_LOOK = 10 * _SECOND_LOOK  # besides those, as many again as the first way took, up to this
_PROBES, _PROBE_GEARS = (1.5, 2.5, 3.5), (1, 1, 1, -1, -1)  # steps along a node's heading, taken in turn
_BESIDE_A_WALL, _INSIDE = 3.0, 0.99  # of the clearance to keep; with less, a gentler turn is sought
_SHORT_OF = 0.98  # of the free run, at which a move that meets an obstacle ends
_DISTINCT = 0.7  # of the long move; a short one that is any longer adds nothing
_GENTLER = 2.5  # the factor between one such turn and the next
_BEYOND_THE_FLOOD = 1e6  # cells


class Heuristic(NamedTuple):
    """For each tree, the flood from its far end; they measure the point of the body at `core`."""

    grid: Grid
    floods: tuple[Floats, Floats]
    core: Pose
    any_heading: bool  # at the goal


class _Link(NamedTuple):
    """The best shot so far between the two trees: the whole cost, and the node at each end."""

    cost: float
    forward: int
    backward: int


def find_arcs(car: Car, heuristic: Heuristic, start: Pose, goals: Floats, limit: int) -> tuple[Floats | None, int]:
    """Return arcs (n, 2) from the start to one of the goals (x, y, yaw, price), or None, and the expansions used."""
    frontier = new_frontier(limit, (limit + 1) * _MOST_CHILDREN + len(goals) + 1, car.step / _CELLS_IN_A_STEP)
    shot = np.zeros(WORDS_SHAPE[1:])
    link, expansions = _grow(car, heuristic, frontier, start, goals, limit, shot)
    if link.forward < 0:
        return None, expansions
    arcs = np.vstack([_to_root(frontier, link.forward)[::-1], shot, _to_root(frontier, link.backward)])
    return arcs[arcs[:, 0] != 0], expansions


def _to_root(frontier: Frontier, node: int) -> Floats:
    chain = []
    while node >= 0:
        chain.append(node)
        node = frontier.links[node, PARENT]
    return frontier.nodes[chain][:, [LENGTH, CURVATURE]]


@kernel
def _grow(
    car: Car, heuristic: Heuristic, frontier: Frontier, start: Pose, goals: Floats, limit: int, shot: Floats
) -> tuple[_Link, int]:
    words, best = np.empty(WORDS_SHAPE), _Link(math.inf, -1, -1)
    count = _add(heuristic, frontier, 0, _FORWARD, -1, start, (0.0, 0.0), 0.0)
    for goal in goals:
        count = _add(heuristic, frontier, count, _BACKWARD, -1, (goal[0], goal[1], goal[2]), (0.0, 0.0), goal[3])
        best = _link(car, frontier, 0, count - 1, best, words, shot)
    expanded, spread, latest, expansions = [0, 0], [0, 0], [0, 1], 0
    while expansions < limit:
        # The tree that has spread less is at the tighter end, and gets three turns in four.
        tree = int(spread[_BACKWARD] < spread[_FORWARD]) ^ int(expansions % 4 == 3)
        expansions, expanded[tree] = expansions + 1, expanded[tree] + 1
        node, level = take(frontier, tree, _level_of_turn(expanded[tree]))
        if node < 0 and tree == _BACKWARD and heuristic.any_heading:
            spread[tree] = limit  # it lies dormant until the other tree suggests a new heading
            continue
        if node < 0:
            break
        spread[tree], latest[tree] = spread[tree] + (level == 0), node
        root = 1 + expanded[tree] % len(goals) if tree == _FORWARD else 0
        if tree == _FORWARD and heuristic.any_heading and _within_shot(car, frontier, node, root):
            goal = _arrival(car, pose_of(frontier, node), pose_of(frontier, root))
            if gap_at(car, goal) >= car.keep:
                root, count = count, _add(heuristic, frontier, count, _BACKWARD, -1, goal, (0.0, 0.0), 0.0)
                best = _link(car, frontier, node, root, best, words, shot)
        closest, ahead = _met(car, frontier, node, 1 - tree, expansions)
        for kind, other in enumerate((closest, ahead, root, latest[1 - tree])):
            # Shots cost more than moves, so the many nodes of the fine levels take the unlikelier kinds in turn.
            due = level < 2 or kind == 0 or kind == 1 + expansions % 3
            if due and other >= 0 and _within_shot(car, frontier, node, other):
                pair = (node, other) if tree == _FORWARD else (other, node)
                best = _link(car, frontier, pair[0], pair[1], best, words, shot)
        if best.forward >= 0:
            limit = min(limit, expansions + min(expansions, _LONGEST_LOOK) + _SECOND_LOOK)
        if frontier.nodes[node, COST] + frontier.nodes[node, TO_GO] < best.cost:
            count = _expand(car, heuristic, frontier, count, tree, node, level)
    return best, expansions


@leaf_kernel
def _arrival(car: Car, pose: Pose, goal: Pose) -> Pose:
    """Return the goal with the heading that one arc from `pose` gives it; unchanged if the car cannot turn so hard."""
    ahead, left, _ = relative(goal, pose)
    if 2 * abs(left) >= car.curvature * (ahead**2 + left**2):
        return goal
    return goal[0], goal[1], pose[2] + 2 * math.atan2(left, ahead)


@leaf_kernel
def _level_of_turn(turn: int) -> int:
    """Give half the turns to the coarsest level, a quarter to the next, and so on."""
    level = 0
    while turn % 2 == 0 and level < LEVELS - 1:
        turn, level = turn // 2, level + 1
    return level


@leaf_kernel
def _met(car: Car, frontier: Frontier, node: int, other_tree: int, turn: int) -> tuple[int, int]:
    """Return the other tree's nodes, or -1: the one closest to this node, and one a few steps along its heading."""
    pose, closest = pose_of(frontier, node), -1
    for level in range(LEVELS):
        found = occupant(frontier, other_tree, level, pose)
        if found < 0:
            break
        closest = found
    ahead = (
        _PROBES[turn % len(_PROBES)]
        * car.step
        * _PROBE_GEARS[turn % len(_PROBE_GEARS)]
        * (1 if other_tree == _BACKWARD else -1)
    )
    return closest, occupant(frontier, other_tree, 0, along_arc(pose, ahead, 0.0))


@leaf_kernel
def _within_shot(car: Car, frontier: Frontier, a: int, b: int) -> bool:
    nodes = frontier.nodes
    return norm(nodes[a, X] - nodes[b, X], nodes[a, Y] - nodes[b, Y]) < _SHOT_RANGE * max(car.step, 0.5 / car.curvature)


@leaf_kernel
def _link(car: Car, frontier: Frontier, forward: int, backward: int, best: _Link, words: Floats, shot: Floats) -> _Link:
    """Return the better of `best` and a shot between two nodes, whose arcs then go in `shot`."""
    a, b = frontier.nodes[forward], frontier.nodes[backward]
    spent, neighbours = a[COST] + b[COST], ((a[LENGTH], a[CURVATURE]), (b[LENGTH], b[CURVATURE]))
    if spent + norm(a[X] - b[X], a[Y] - b[Y]) >= best.cost:
        return best
    start, goal = pose_of(frontier, forward), pose_of(frontier, backward)
    cost, row = best_shot(car, start, goal, car.curvature, neighbours, best.cost - spent, words)
    if row < 0:
        return best
    for i in range(len(shot)):
        shot[i, 0], shot[i, 1] = words[row, i, 0], words[row, i, 1]
    return _Link(spent + cost, forward, backward)


@leaf_kernel
def _expand(car: Car, heuristic: Heuristic, frontier: Frontier, count: int, tree: int, node: int, level: int) -> int:
    pose, parent, time = pose_of(frontier, node), frontier.nodes[node], 1.0 if tree == _FORWARD else -1.0
    gap = gap_at(car, pose)
    for gear in (1.0, -1.0):
        if length_cost(car, gear) == math.inf:
            continue
        straight_is_free = False
        for share in _STEERINGS:
            curvature = share * car.curvature
            free, factor = try_arc(car, pose, gap, (time * gear * car.step, curvature))
            straight_is_free |= share == 0 and free == 1
            if 0 < abs(share) < 1 and free < 0.5 and gap < car.keep * (_BESIDE_A_WALL if straight_is_free else _INSIDE):
                curvature, free = _easing_off(car, pose, gap, (time * gear * car.step, curvature))
            longest = car.step * (1.0 if free == 1 else _SHORT_OF * free)
            for short in (False, True):
                length = car.step / (1 << level) if short else longest
                if (short and length > _DISTINCT * longest) or length < car.step / (1 << LEVELS):
                    continue
                arc, move = (gear * length, curvature), time * gear * length
                cost = factor * length_cost(car, arc[0]) + joint_cost(car, (parent[LENGTH], parent[CURVATURE]), arc)
                child = along_arc(pose, move, move * curvature)
                count = _add(heuristic, frontier, count, tree, node, child, arc, parent[COST] + cost)
    return count


@leaf_kernel
def _easing_off(car: Car, pose: Pose, gap: float, arc: Arc) -> tuple[float, float]:
    """Return the sharpest gentler curvature that is free, and 1; else 0 and 0.

    A car parked against a wall can leave it only so: any real turn would swing its tail in.
    """
    curvature = arc[1]
    for _ in range(_EASINGS):
        curvature /= _GENTLER
        if try_arc(car, pose, gap, (arc[0], curvature))[0] == 1:
            return curvature, 1.0
    return 0.0, 0.0


@leaf_kernel
def _add(
    heuristic: Heuristic, frontier: Frontier, count: int, tree: int, parent: int, pose: Pose, arc: Arc, cost: float
) -> int:
    """Make a node, and return the new number of nodes. One that has nowhere to wait is forgotten, unless a root."""
    node, (x, y, _) = frontier.nodes[count], compose(pose, heuristic.core)
    node[X], node[Y], node[YAW] = pose
    node[LENGTH], node[CURVATURE] = arc
    # Beyond the flood, nodes wait behind all others, in the order of their cost.
    node[COST], node[TO_GO] = (
        cost,
        min(cost_at(heuristic.grid, heuristic.floods[tree], x, y), _BEYOND_THE_FLOOD * frontier.cell),
    )
    frontier.links[count, PARENT] = parent
    return count + int(enqueue(frontier, tree, count, 0) or parent < 0)
