"""Making a found manoeuvre shorter, smoother and roomier, by trying shots in place of parts of it."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import ARC_COLUMNS, CURVATURE, LENGTH, YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import along_arc, compose, norm
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.planning.costs import (
    Arc,
    Car,
    best_shot,
    gap_at,
    joint_cost,
    length_cost,
    pieces_in,
    try_arc,
)
from polytope_dcbf_planner.planning.shots import WORDS_SHAPE

# A piece is at most one step of one arc: where it begins, the arc, and its cost. A last one of no length ends the way.
_COST, _COLUMNS = ARC_COLUMNS, ARC_COLUMNS + 1
_LONGEST_SPAN = 60.0  # pieces
_PER_GEAR, _PER_PIECE, _MOST_THROWS = 1500, 40, 20_000  # random shortcuts that are tried
# The dice of one throw, each from 0 to 1.
_SPAN, _PLACE, _SHARPNESS, _SIZE, _AHEAD, _ASIDE, _TURN, _KIND, _DICE = range(9)
_WORTHWHILE = 1e-3  # steps that a shortcut must save
_AT_FULL_LOCK, _GENTLEST = 0.4, 12.0  # the share of shots at full lock, and how much wider the others' arcs may be
_LEAST_NUDGE = 0.03  # steps, or radians


def polish(car: Car, start: Pose, arcs: Floats, any_heading: bool) -> Floats:
    """Return arcs to the same end that cost no more. With `any_heading`, the end's heading may change."""
    pieces = _cut(car, start, arcs)
    cusps = int(np.count_nonzero(np.diff(np.sign(arcs[:, 0]))))
    throws = min(_PER_GEAR * (1 + cusps) + _PER_PIECE * len(pieces), _MOST_THROWS)
    dice = np.random.default_rng(0).random((throws, _DICE))  # the same on every run
    return _improve(car, pieces, dice, any_heading)[:-1, [LENGTH, CURVATURE]]


@kernel
def _improve(car: Car, pieces: Floats, dice: Floats, any_heading: bool) -> Floats:
    words, arcs = np.empty(WORDS_SHAPE), np.empty((2 * WORDS_SHAPE[1], 2))
    for throw in dice:
        count = len(pieces) - 1
        span = int(2 * (_LONGEST_SPAN / 2) ** throw[_SPAN])
        first = int(throw[_PLACE] * (count + span - 1)) - span + 1
        first, last = max(first, 0), min(first + span, count)
        if first < last and _try_shortcut(car, pieces, first, last, throw, any_heading, words, arcs):
            new = _cut(car, _pose(pieces, first), arcs)
            pieces = np.concatenate(
                (pieces[:first], new if last == count else new[:-1], pieces[last : count + (last < count)])
            )
    return pieces


@leaf_kernel
def _try_shortcut(
    car: Car, pieces: Floats, first: int, last: int, throw: Floats, any_heading: bool, words: Floats, arcs: Floats
) -> bool:
    """Look for one shot, or two by way of a nudged pose, that is cheaper than pieces[first:last]. It goes in `arcs`."""
    before = previous = _arc(pieces, first - 1)  # before the first piece stands the last, which has no length
    limit = -_WORTHWHILE * car.step
    for i in range(first, last + 1):
        limit += joint_cost(car, previous, _arc(pieces, i)) + (pieces[i, _COST] if i < last else 0.0)
        previous = _arc(pieces, i)
    start, goal, after = _pose(pieces, first), _pose(pieces, last), _arc(pieces, last)
    curvature = car.curvature / _GENTLEST ** (max(throw[_SHARPNESS] - _AT_FULL_LOCK, 0.0) / (1 - _AT_FULL_LOCK))
    nudge = _LEAST_NUDGE ** throw[_SIZE]
    if any_heading and last == len(pieces) - 1:
        goal = goal[0], goal[1], goal[2] + nudge * (throw[_AHEAD] - 0.5) * math.pi

    for i in range(WORDS_SHAPE[1]):
        arcs[i, 0] = 0.0
    if throw[_KIND] < 0.5:
        offset = (
            nudge * car.step * (throw[_AHEAD] - 0.5),
            nudge * car.step * (2 * throw[_ASIDE] - 1),
            nudge * (throw[_TURN] - 0.5),
        )
        via = compose(_pose(pieces, (first + last) // 2), offset)
        rest = norm(goal[0] - via[0], goal[1] - via[1])
        cost, row = best_shot(car, start, via, curvature, (before, (0.0, 0.0)), limit - rest, words)
        if row < 0:
            return False
        start, limit, before = via, limit - cost, _copy(words[row], arcs, before)
    _, row = best_shot(car, start, goal, curvature, (before, after), limit, words)
    if row >= 0:
        _copy(words[row], arcs[WORDS_SHAPE[1] :], before)
    return row >= 0


@leaf_kernel
def _copy(word: Floats, arcs: Floats, before: Arc) -> Arc:
    """Copy a word, and return its last arc of any length."""
    for i in range(len(word)):
        arcs[i, 0], arcs[i, 1] = word[i, 0], word[i, 1]
        before = (word[i, 0], word[i, 1]) if word[i, 0] != 0 else before
    return before


@kernel
def _cut(car: Car, pose: Pose, arcs: Floats) -> Floats:
    total = 0
    for arc in arcs:
        total += pieces_in(car, arc[0])
    pieces, row = np.zeros((total + 1, _COLUMNS)), 0
    for arc in arcs:
        count = pieces_in(car, arc[0])
        for _ in range(count):
            piece, length, row = pieces[row], arc[0] / count, row + 1
            piece[X], piece[Y], piece[YAW] = pose
            piece[LENGTH], piece[CURVATURE] = length, arc[1]
            piece[_COST] = try_arc(car, pose, gap_at(car, pose), (length, arc[1]))[1] * length_cost(car, length)
            pose = along_arc(pose, length, length * arc[1])
    pieces[total, X], pieces[total, Y], pieces[total, YAW] = pose
    return pieces


@leaf_kernel
def _pose(pieces: Floats, i: int) -> Pose:
    return pieces[i, X], pieces[i, Y], pieces[i, YAW]


@leaf_kernel
def _arc(pieces: Floats, i: int) -> Arc:
    return pieces[i, LENGTH], pieces[i, CURVATURE]
