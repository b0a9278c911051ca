"""Matching one surface to another, by point-to-line ICP."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.geometry.shapes import NORMAL_X, NORMAL_Y
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.perception.surface import CLUSTER, Surface

STEP = 0.12  # m between the points that are matched

_MOST_POINTS = 120  # of the new scan
_TOLERANCE, _TOLERANCE_SHARE = 0.03, 0.005  # m, and of the range, within which a point matches
_SLIDING = 4  # tolerances by which a point that matches may lie along the surface from its partner
_MATCHING = 0.25  # the weight of a point that misses by just its tolerance
_ANNEALING = 6.0, 3.0, 1.5, 1.0  # multiples of that tolerance, one for each iteration
_FIRM = 1.0  # m of surface that must resist a motion for it to be corrected; one mover seldom offers as much
_WALL, _SEVERAL = 2.0, 5  # m of one cluster, or a number of clusters, which is taken to stand if it matches
_AGREEING, _GOOD = 0.25, 0.5  # shares of the points that match: the least, and enough to look no further
_OTHER_HEADINGS = 0.08, -0.08, 0.2, -0.2  # rad from the odometry's, to start from if that matches badly
_CLEARLY_BETTER = 0.1  # the gain in score for which such a start is preferred
_LIKELY_SHIFT = 0.3  # m; the score falls as a match takes the sensor this far from where the odometry has it
_ROTATIONS = 15  # of Jacobi's method; they make a matrix of 3 by 3 diagonal to rounding
_ACROSS_X, _ACROSS_Y = math.cos(0.5), math.sin(0.5)  # a direction that few walls are square to, to sort points along


class Match(NamedTuple):
    """Where a scan fits, and how well."""

    pose: Pose  # of the sensor
    score: float  # the share of the points that match; 0 if those that do could all be moving


class Target(NamedTuple):
    """A surface to match others to, sorted along one direction so that its nearest point is quickly found."""

    surface: Surface
    places: Floats  # of its points along that direction

    @classmethod
    def of(cls, surface: Surface) -> "Target":
        places = _ACROSS_X * surface[:, X] + _ACROSS_Y * surface[:, Y]
        order = places.argsort()
        return cls(surface.take(order, axis=0), places[order])


def best_match(surface: Surface, sensor: Pose, target: Target, guess: Pose) -> Match:
    """Return the pose near `guess` from which a surface, seen from `sensor`, lies best on the target."""
    best = Match(*_match(surface, sensor, target, guess))
    for turn in _OTHER_HEADINGS if best.score < _GOOD else ():
        other = Match(*_match(surface, sensor, target, (guess[X], guess[Y], guess[YAW] + turn)))
        best = other if other.score > best.score + _CLEARLY_BETTER else best
    return best


@direct
@leaf_kernel
def could_stand(surface: Surface) -> bool:
    """Whether a surface is more than a few movers could supply."""
    clusters = run = 0
    for i in range(len(surface)):
        if i == 0 or surface[i, CLUSTER] != surface[i - 1, CLUSTER]:
            clusters, run = clusters + 1, 0
        run += 1
        if _is_much(clusters, run):
            return True
    return False


@inline_kernel
def _is_much(clusters: int, points_on_one: int) -> bool:
    return clusters >= _SEVERAL or points_on_one * STEP >= _WALL


@direct
@kernel
def _match(surface: Surface, sensor: Pose, target: Target, start: Pose) -> tuple[Pose, float]:
    stride = len(surface) // _MOST_POINTS + 1
    count = (len(surface) + stride - 1) // stride
    arms, weights, partners = np.empty((count, 2)), np.empty(count), np.zeros(count, np.int64)
    lever = 0.0  # the mean range, which makes a turn comparable with a shift
    for i in range(count):
        arms[i, X], arms[i, Y] = surface[i * stride, X] - sensor[X], surface[i * stride, Y] - sensor[Y]
        lever += norm(arms[i, X], arms[i, Y]) / count
    x, y, turn = start[X], start[Y], start[YAW] - sensor[YAW]
    lever = max(lever, STEP)
    for widening in _ANNEALING:
        matrix, vector = np.zeros((3, 3)), np.zeros(3)
        _normal_equations(arms, (x, y, turn), lever, target, widening, partners, weights, matrix, vector)
        dx, dy, swing = _firm_solution(matrix, vector, _FIRM / (stride * STEP), np.zeros((3, 3)))
        x, y, turn = x + dx, y + dy, turn + swing / lever
    score = _agreement(surface, stride, weights)
    score *= math.exp(-((norm(x - start[X], y - start[Y]) / _LIKELY_SHIFT) ** 2) / 2)
    return (x, y, sensor[YAW] + turn), score if score >= _AGREEING else 0.0


@leaf_kernel
def _agreement(surface: Surface, stride: int, weights: Floats) -> float:
    """Return the mean weight; or 0 if the points that match could all be on movers."""
    total, cluster, stands = 0.0, -1.0, False
    clusters = run = 0
    for i in range(len(weights)):
        total += weights[i]
        if weights[i] > _MATCHING:
            if surface[i * stride, CLUSTER] != cluster:
                cluster, clusters, run = surface[i * stride, CLUSTER], clusters + 1, 0
            run += stride
            stands |= _is_much(clusters, run)
    return total / len(weights) if stands else 0.0


@leaf_kernel
def _normal_equations(
    arms: Floats,
    pose: Pose,
    lever: float,
    target: Target,
    widening: float,
    partners: Ints,
    weights: Floats,
    matrix: Floats,
    vector: Floats,
) -> None:
    """Fill in H and g such that H d = g gives the best change of x, y and yaw times `lever`, for points at `pose`.

    Each point's weight falls from 1 to 0 as its distance from its partner passes its tolerance (Geman-McClure).
    """
    cos, sin, surface = math.cos(pose[YAW]), math.sin(pose[YAW]), target.surface
    for i in range(len(arms)):
        arm_x, arm_y = cos * arms[i, X] - sin * arms[i, Y], sin * arms[i, X] + cos * arms[i, Y]
        j = partners[i] = _nearest(target, pose[X] + arm_x, pose[Y] + arm_y, partners[i])
        dx, dy = surface[j, X] - pose[X] - arm_x, surface[j, Y] - pose[Y] - arm_y
        nx, ny, reach = surface[j, NORMAL_X], surface[j, NORMAL_Y], norm(arm_x, arm_y)
        if nx == ny == 0:  # a post holds the heading, across the beam
            nx, ny = -arm_y / reach, arm_x / reach
        miss, tolerance = nx * dx + ny * dy, widening * (_TOLERANCE + _TOLERANCE_SHARE * reach)
        weights[i] = 1 / (1 + (max(abs(miss), norm(dx, dy) / _SLIDING) / tolerance) ** 2) ** 2
        slopes = nx, ny, (ny * arm_x - nx * arm_y) / lever
        for row in range(3):
            vector[row] += weights[i] * slopes[row] * miss
            for column in range(3):
                matrix[row, column] += weights[i] * slopes[row] * slopes[column]


@inline_kernel
def _nearest(target: Target, x: float, y: float, guess: int) -> int:
    """Look each way from a guess, until the points are further along the sorted direction than the nearest is away."""
    surface, places = target
    nearest, least, place = guess, math.inf, _ACROSS_X * x + _ACROSS_Y * y
    for step in (1, -1):
        j = guess
        while 0 <= j < len(places) and max(step * (places[j] - place), 0.0) ** 2 < least:
            square = (x - surface[j, X]) ** 2 + (y - surface[j, Y]) ** 2
            if square < least:
                nearest, least = j, square
            j += step
    return nearest


@leaf_kernel
def _firm_solution(matrix: Floats, vector: Floats, least: float, axes: Floats) -> tuple[float, float, float]:
    """Solve a symmetric system of three, but leave alone any motion that it hardly resists, as along a corridor.

    Jacobi's rotations make `matrix` diagonal, and gather its eigenvectors in the rows of `axes`, which begins as zeros.
    """
    axes[0, 0] = axes[1, 1] = axes[2, 2] = 1.0
    for rotation in range(_ROTATIONS):
        p, q = rotation % 3, (rotation + 1) % 3
        if matrix[p, q] == 0:
            continue
        angle = math.atan(2 * matrix[p, q] / (matrix[p, p] - matrix[q, q])) / 2
        cos, sin = math.cos(angle), math.sin(angle)
        for k in range(3):
            matrix[p, k], matrix[q, k] = _turned(matrix[p, k], matrix[q, k], cos, sin)
            axes[p, k], axes[q, k] = _turned(axes[p, k], axes[q, k], cos, sin)
        for k in range(3):
            matrix[k, p], matrix[k, q] = _turned(matrix[k, p], matrix[k, q], cos, sin)
    x = y = swing = 0.0
    for k in range(3):
        if matrix[k, k] > least:
            move = (axes[k, X] * vector[X] + axes[k, Y] * vector[Y] + axes[k, YAW] * vector[YAW]) / matrix[k, k]
            x, y, swing = x + move * axes[k, X], y + move * axes[k, Y], swing + move * axes[k, YAW]
    return x, y, swing


@inline_kernel
def _turned(a: float, b: float, cos: float, sin: float) -> tuple[float, float]:
    return cos * a + sin * b, cos * b - sin * a
