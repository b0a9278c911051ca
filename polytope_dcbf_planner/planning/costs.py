"""What a manoeuvre costs, in metres of plain forward driving, and the cheapest free shot between two poses."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.jit.kernels import leaf_kernel
from polytope_dcbf_planner.planning.shots import ARC_CURVATURE, ARC_RUN, find_words

Arc = tuple[float, float]  # signed length and curvature. No length stands for no arc, as before the start.

_NARROW_COST, _TIGHT_COST = 1.5, 3.0  # what a metre costs nearer than `roomy`, and nearer than `narrow`
_WORDS_TRIED = 3
NO_CLOSER = 0.997  # the share of its clearance that a body inside `keep` must hold
_ANY_CHANGE = 0.1  # steps that any change of steering costs, so that needless ones go
_CROWDING_COST = 4.0  # added to a metre that has none of the preferred clearance


class Car(NamedTuple):
    """The car in its world, as the search sees it."""

    body: Shapes
    obstacles: Shapes
    curvature: float  # the most that a manoeuvre may use
    step: float  # m; the length of a move, and of a priced piece
    keep: float  # m; the least clearance, but where the start or the goal has less
    floor: float  # m; the least clearance even there
    narrow: float
    roomy: float
    reverse_cost: float  # per metre; infinite without a reverse gear
    cusp_cost: float
    steering_cost: float  # per unit of curvature changed
    preferred: float  # m; a metre costs more in step with what it lacks of this clearance


@leaf_kernel
def length_cost(car: Car, length: float) -> float:
    return length if length >= 0 else -length * car.reverse_cost


@leaf_kernel
def joint_cost(car: Car, first: Arc, second: Arc) -> float:
    if first[0] == 0 or second[0] == 0:
        return 0.0
    change = abs(first[1] - second[1])
    cost = car.steering_cost * change + (_ANY_CHANGE * car.step if change > 0 else 0.0)
    return cost + (car.cusp_cost if first[0] * second[0] < 0 else 0.0)


@leaf_kernel
def gap_at(car: Car, pose: Pose) -> float:
    return clearance(car.body, pose, car.obstacles, max(car.roomy, car.preferred))


@leaf_kernel
def try_arc(car: Car, pose: Pose, gap: float, arc: Arc) -> tuple[float, float]:
    """Return the share of an arc that is free, and the factor by which nearby obstacles raise its cost.

    `gap` is `gap_at` the pose, which all the arcs from there share.
    """
    free, factor = _try_arc(car, pose, gap, arc)
    if car.preferred > car.keep and free > 0:
        least = min(gap, gap_at(car, along_arc(pose, free * arc[0], free * arc[0] * arc[1])))
        factor += _CROWDING_COST * max(1 - least / car.preferred, 0.0)
    return free, factor


@leaf_kernel
def _try_arc(car: Car, pose: Pose, gap: float, arc: Arc) -> tuple[float, float]:
    length, turn = arc[0], arc[0] * arc[1]
    if gap >= car.narrow:
        least = min(gap, gap_at(car, along_arc(pose, length, turn)))
        for keep, factor in ((car.roomy, 1.0), (car.narrow, _NARROW_COST)):
            if least >= keep and free_fraction(car.body, pose, length, turn, car.obstacles, keep) == 1:
                return 1.0, factor
    if gap <= 0:
        return 0.0, _TIGHT_COST
    keep = min(car.keep, max(NO_CLOSER * gap, car.floor))
    return free_fraction(car.body, pose, length, turn, car.obstacles, keep), _TIGHT_COST


@leaf_kernel
def pieces_in(car: Car, length: float) -> int:
    return math.ceil(abs(length) / car.step - 1e-9)


@leaf_kernel
def best_shot(
    car: Car, start: Pose, goal: Pose, curvature: float, neighbours: tuple[Arc, Arc], limit: float, words: Floats
) -> tuple[float, int]:
    """Return the cost of a cheap free word, with its joints to the arcs before and after, and its row in `words`.

    The row is -1 if none of the few likeliest words is free and costs less than `limit`.
    """
    count, best, tried = find_words(start, goal, curvature, car.reverse_cost < math.inf, words), -1, -1.0
    for _ in range(_WORDS_TRIED):
        cheapest, least = -1, limit
        for row in range(count):
            cost = _open_ground_cost(car, words[row], neighbours, least)
            if tried + 1e-9 * car.step < cost < least:
                cheapest, least = row, cost
        if cheapest < 0:
            break
        tried, cost = least, least + _obstacle_cost(car, start, words[cheapest], limit - least)
        if cost < limit:
            best, limit = cheapest, cost
    return limit, best


@leaf_kernel
def _open_ground_cost(car: Car, word: Floats, neighbours: tuple[Arc, Arc], limit: float) -> float:
    cost, previous = 0.0, neighbours[0]
    for i in range(len(word)):
        if word[i, ARC_RUN] != 0:
            arc = word[i, ARC_RUN], word[i, ARC_CURVATURE]
            cost, previous = cost + length_cost(car, arc[0]) + joint_cost(car, previous, arc), arc
            if cost >= limit:
                return math.inf
    return cost + joint_cost(car, previous, neighbours[1])


@leaf_kernel
def _obstacle_cost(car: Car, start: Pose, word: Floats, limit: float) -> float:
    """Return what the obstacles add to a word's cost; infinity if that passes `limit`, or they are in the way."""
    extra = 0.0
    for sweep in (False, True):  # most words fail, and a look at a few poses finds that out sooner than a sweep
        pose = start
        for i in range(len(word)):
            count = pieces_in(car, word[i, ARC_RUN])
            for _ in range(count):
                length, curvature = word[i, ARC_RUN] / count, word[i, ARC_CURVATURE]
                if sweep:
                    free, factor = try_arc(car, pose, gap_at(car, pose), (length, curvature))
                    extra += (factor - 1) * length_cost(car, length)
                    if free < 1 or extra >= limit:
                        return math.inf
                pose = along_arc(pose, length, length * curvature)
                if not sweep and clearance(car.body, pose, car.obstacles, 1e-9) <= 0:
                    return math.inf
    return extra
