"""Paths of at most five arcs between two poses, obstacles aside: Reeds and Shepp's words, or Dubins's.

Take a unit turning radius and a word that begins by turning left. Its middle arcs fix the vector from the first
circle's centre to the last's, up to a rotation. That vector's length gives the middle arcs, its direction the first
arc, and the goal's heading the last. Mirror images and words read backwards give the rest.
"""

import math

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.geometry.motion import norm, relative, wrap
from polytope_dcbf_planner.jit.kernels import leaf_kernel

ARC_RUN, ARC_CURVATURE = 0, 1  # columns of an arc; a negative length is driven in reverse
WORDS_SHAPE = (40, 5, 2)  # enough room for all the words between two poses

_Arc = tuple[float, float]
_LEFT, _STRAIGHT, _RIGHT = 1.0, 0.0, -1.0
_NONE = (0.0, 0.0)


@leaf_kernel
def find_words(start: Pose, goal: Pose, curvature: float, reverses: bool, words: Floats) -> int:
    """Fill `words` with paths from start to goal, and return how many there are. Unused arcs have no length."""
    count = 0
    for backwards in range(2 if reverses else 1):
        x, y, yaw = relative(start, goal) if backwards else relative(goal, start)
        for mirror in (1.0, -1.0):
            first = count
            target = x * curvature, mirror * y * curvature, mirror * yaw
            if not backwards:
                count = _short_words(target, reverses, words, count)
            if reverses:
                count = _quarter_turn_words(target, not backwards, words, count)
            for word in words[first:count]:
                _finish(word, mirror * curvature, reverses, backwards == 1)
    return count


@leaf_kernel
def _last_centre(goal: Pose, side: float) -> tuple[float, float]:
    """Return the distance and bearing from the first circle's centre to that of the goal's circle on one side."""
    x, y = goal[0] - side * math.sin(goal[2]), goal[1] + side * math.cos(goal[2]) - 1
    return norm(x, y), math.atan2(y, x)


@leaf_kernel
def _short_words(goal: Pose, reverses: bool, words: Floats, count: int) -> int:
    (same, to_same), (other, to_other) = _last_centre(goal, _LEFT), _last_centre(goal, _RIGHT)
    for sign in (1.0, -1.0):
        if sign > 0 or reverses:
            first = to_same - (0.0 if sign > 0 else math.pi)
            count = _add(words, count, first, ((sign * same, _STRAIGHT), _NONE, _NONE), _LEFT, goal[2])
            if other >= 2:
                u = sign * math.sqrt(other**2 - 4)
                first = to_other - math.atan2(-2.0, u)
                count = _add(words, count, first, ((u, _STRAIGHT), _NONE, _NONE), _RIGHT, goal[2])
        if same <= 4:
            u = sign * 2 * math.asin(same / 4)
            first = to_same - math.atan2(math.cos(u) - 1, math.sin(u))
            count = _add(words, count, first, ((u, _RIGHT), _NONE, _NONE), _LEFT, goal[2])
        if reverses and other <= 2:
            u = sign * math.acos((2 + other) / 4)
            first = to_other + u + math.pi / 2
            count = _add(words, count, first, ((u, _RIGHT), (-u, _LEFT), _NONE), _RIGHT, goal[2])
        if reverses and 2 <= other <= 6:
            u = sign * math.acos((20 - other**2) / 16)
            first = to_other - math.atan2(math.cos(u) - 2, math.sin(u))
            count = _add(words, count, first, ((u, _RIGHT), (u, _LEFT), _NONE), _RIGHT, goal[2])
    return count


@leaf_kernel
def _quarter_turn_words(goal: Pose, with_symmetric: bool, words: Floats, count: int) -> int:
    (same, to_same), (other, to_other) = _last_centre(goal, _LEFT), _last_centre(goal, _RIGHT)
    for sign in (1.0, -1.0):
        quarter = (sign * math.pi / 2, _RIGHT)
        middle = (quarter, (sign * (other - 2), _STRAIGHT), _NONE)
        count = _add(words, count, to_other + math.pi / 2, middle, _RIGHT, goal[2])
        if same >= 2:
            run = math.sqrt(same**2 - 4)
            middle = (quarter, (sign * (run - 2), _STRAIGHT), _NONE)
            count = _add(words, count, to_same - math.atan2(-run, 2 * sign), middle, _LEFT, goal[2])
        if with_symmetric and other >= 2:
            run = math.sqrt(other**2 - 4)
            middle = (quarter, (sign * (run - 4), _STRAIGHT), (quarter[0], _LEFT))
            count = _add(words, count, to_other - math.atan2(-run, 2 * sign), middle, _RIGHT, goal[2])
    return count


@leaf_kernel
def _add(words: Floats, count: int, first: float, middle: tuple[_Arc, _Arc, _Arc], last_side: float, yaw: float) -> int:
    word, turned = words[count], first
    word[0, ARC_RUN], word[0, ARC_CURVATURE] = wrap(first), _LEFT
    for i in range(3):
        word[i + 1, ARC_RUN], word[i + 1, ARC_CURVATURE] = middle[i]
        turned += middle[i][0] * middle[i][1]
    word[4, ARC_RUN], word[4, ARC_CURVATURE] = last_side * wrap(yaw - turned), last_side
    return count + 1


@leaf_kernel
def _finish(word: Floats, curvature: float, reverses: bool, backwards: bool) -> None:
    """Scale and mirror a unit word. Without a reverse gear, a backward arc goes the other way round its circle."""
    for arc in word:
        length = arc[ARC_RUN] if abs(arc[ARC_RUN]) > 1e-6 else 0.0
        length += 2 * math.pi if length < 0 and not reverses else 0.0
        arc[ARC_RUN], arc[ARC_CURVATURE] = (
            (-length if backwards else length) / abs(curvature),
            arc[ARC_CURVATURE] * curvature,
        )
    if backwards:
        for i in range(2):
            for column in range(2):
                word[i, column], word[4 - i, column] = word[4 - i, column], word[i, column]
