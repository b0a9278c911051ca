"""The smoothest chain of arcs that stays near a row of targets and away from obstacles, by iterative LQR.

A node's state is its pose and the curvature of the arc into it. Its controls are the next arc's curvature and
length. With e the error across the target, and l the scale, the cost of a metre is about

    (dk/ds)^2 + (k - k_target)^2 / l^2 + (yaw - yaw_target)^2 / l^4 + e^2 / l^6,

which smooths away all that is shorter than l. Each iterate is a true motion of the car, within its steering.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import ARC_COLUMNS, CURVATURE, LENGTH, YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.geometry.contacts import GAP, MAX_PER_PAIR, pair_contacts
from polytope_dcbf_planner.geometry.distance import box_at, frame_of
from polytope_dcbf_planner.geometry.motion import along_arc, wrap
from polytope_dcbf_planner.geometry.shapes import Shapes, next_near
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel

# Columns of the targets and of the result, a row for each node. As in a curve, LENGTH and CURVATURE lead to the next.
# SHARPEST bounds that curvature, and STIFFNESS prices its change. The pins add to the weights on position and yaw.
SHARPEST, STIFFNESS, PIN, YAW_PIN, COLUMNS = range(ARC_COLUMNS, ARC_COLUMNS + 5)

_BEFORE, _K, _H, _ONE = 3, 4, 5, 6  # after the pose, in a stage's quadratic: last curvature, controls, constant term
_ALONG_WEIGHT, _LENGTH_WEIGHT, _YAW_WEIGHT = 0.05, 0.5, 0.5  # beside an error across the target, which has 1
_COMFORT_WEIGHT, _KEEP_WEIGHT = 60.0, 2e4  # the same, on going nearer an obstacle than each
_SHORTEST, _LONGEST = 0.1, 3.0  # an arc's length, as a share of its target's
_CONVERGED, _MOST_ITERATIONS, _HALVINGS = 1e-3, 60, 8
_FIRST_DAMPING, _MOST_DAMPING, _DAMPING_AFTER_FAILURE = 1e-3, 1e3, 0.1  # Levenberg's, per metre and scale squared
_EASING, _STIFFENING, _BACKING_OFF = 0.3, 3.0, 30.0  # its factors after a whole step, a part of one, and none
_SIDE = _ONE + 1  # of a stage's quadratic
_STATE, _GAINS = _K, _K + 1  # how many states there are, and those with a constant


class Scene(NamedTuple):
    """What the curve must keep away from, and how smooth it is to be."""

    body: Shapes
    obstacles: Shapes
    keep: float  # m; going nearer an obstacle than this is all but forbidden
    comfort: float  # m; going nearer than this has a price
    scale: float  # m


@kernel
def smooth(scene: Scene, targets: Floats, start: Pose, curvature: float, guess: Floats) -> Floats:
    """Return nodes that begin at `start`, where the wheels are at `curvature`. The guess need only be near a motion."""
    nodes, trial = guess.copy(), guess.copy()
    stages, gains, scratch = (
        np.zeros((len(nodes), _SIDE, _SIDE)),
        np.zeros((len(nodes), 2, _GAINS)),
        np.zeros((4, _SIDE, _SIDE)),
    )
    damping = _FIRST_DAMPING
    _price(scene, targets, curvature, nodes, stages, scratch)
    _backward(targets, nodes, stages, damping / scene.scale**2, gains, scratch)
    _forward(targets, start, nodes, gains, 0.0, trial)
    nodes, trial = trial, nodes
    cost = _price(scene, targets, curvature, nodes, stages, scratch)
    for _ in range(_MOST_ITERATIONS):
        _backward(targets, nodes, stages, damping / scene.scale**2, gains, scratch)
        step, before = 2.0, cost
        for _ in range(_HALVINGS):
            step /= 2
            _forward(targets, start, nodes, gains, step, trial)
            cost = _price(scene, targets, curvature, trial, stages, scratch)
            if cost < before:
                break
        if cost < before:
            nodes, trial, damping = trial, nodes, damping * (_EASING if step == 1 else _STIFFENING)
            if before - cost < _CONVERGED * step * before:
                break
        elif damping > _MOST_DAMPING or before * scene.scale**3 < 1e-12:
            break
        else:
            cost, damping = (
                _price(scene, targets, curvature, nodes, stages, scratch),
                max(_BACKING_OFF * damping, _DAMPING_AFTER_FAILURE),
            )
    return nodes


@kernel
def pursue(targets: Floats, start: Pose, ahead: int) -> Floats:
    """Return a first guess: the motion that steers for the target some nodes ahead, by pure pursuit."""
    nodes, pose = np.zeros((len(targets), CURVATURE + 1)), start
    for i in range(len(targets) - 1):
        aim, nominal = i + 1, targets[i, LENGTH]
        while aim < min(i + ahead, len(targets) - 1) and targets[aim, LENGTH] * nominal > 0:
            aim += 1
        beyond, cos, sin = (i + ahead - aim) * nominal, math.cos(pose[2]), math.sin(pose[2])
        dx = targets[aim, X] + beyond * math.cos(targets[aim, YAW]) - pose[0]
        dy = targets[aim, Y] + beyond * math.sin(targets[aim, YAW]) - pose[1]
        left, lag = cos * dy - sin * dx, math.hypot(dx, dy) / (ahead * abs(nominal))
        wanted = 2 * left / (dx * dx + dy * dy + 1e-300)
        if (cos * dx + sin * dy) * nominal < 0:
            wanted = math.copysign(math.inf, left)
        curvature = min(max(wanted, -targets[i, SHARPEST]), targets[i, SHARPEST])
        length = nominal * min(max(lag, 0.5), 2.0)
        nodes[i, X], nodes[i, Y], nodes[i, YAW] = pose
        nodes[i, LENGTH], nodes[i, CURVATURE] = length, curvature
        pose = along_arc(pose, length, length * curvature)
    nodes[-1, X], nodes[-1, Y], nodes[-1, YAW] = pose
    return nodes


@leaf_kernel
def _add(stage: Floats, weight: float, residual: float, first: int, slopes: tuple[float, float, float]) -> None:
    """Add weight (residual + slopes . changes)^2, where the changes are of three variables from `first` on."""
    stage[_ONE, _ONE] += weight * residual**2
    for a in range(3):
        stage[first + a, _ONE] += weight * slopes[a] * residual
        for b in range(3):
            stage[first + a, first + b] += weight * slopes[a] * slopes[b]


@leaf_kernel
def _price(scene: Scene, targets: Floats, curvature: float, nodes: Floats, stages: Floats, scratch: Floats) -> float:
    """Fill in each node's Gauss-Newton quadratic, and return the whole cost."""
    cost, scale, last = 0.0, scene.scale, len(nodes) - 1
    for i in range(len(nodes)):
        stage, node, target, run = stages[i], nodes[i], targets[i], abs(targets[min(i, last - 1), LENGTH])
        for j in range(stage.size):
            stage[j // _SIDE, j % _SIDE] = 0.0
        dx, dy, cos, sin = node[X] - target[X], node[Y] - target[Y], math.cos(target[YAW]), math.sin(target[YAW])
        spring, pin = run / scale**6, target[PIN] / scale**5
        _add(stage, spring + pin, cos * dy - sin * dx, X, (-sin, cos, 0.0))
        _add(stage, _ALONG_WEIGHT * spring + pin, cos * dx + sin * dy, X, (cos, sin, 0.0))
        turning = _YAW_WEIGHT * run / scale**4 + target[YAW_PIN] / scale**3
        _add(stage, turning, wrap(node[YAW] - target[YAW]), X, (0.0, 0.0, 1.0))
        if i:
            _add_obstacles(scene, (node[X], node[Y], node[YAW]), spring, stage, scratch)
        if i < last:
            excess = node[CURVATURE] - target[CURVATURE]
            before = nodes[i - 1, CURVATURE] - targets[i - 1, CURVATURE] if i else curvature - target[CURVATURE]
            _add(stage, target[STIFFNESS] / run, excess - before, _BEFORE, (-1.0, 1.0, 0.0))
            _add(stage, run / scale**2, excess, _BEFORE, (0.0, 1.0, 0.0))
            _add(stage, _LENGTH_WEIGHT / (run * scale**4), node[LENGTH] - target[LENGTH], _BEFORE, (0.0, 0.0, 1.0))
        cost += stage[_ONE, _ONE]
    return cost


@leaf_kernel
def _add_obstacles(scene: Scene, pose: Pose, spring: float, stage: Floats, scratch: Floats) -> None:
    """Price the tightest contact of each kind: from the left or right, turning the body one curve or the other.

    So a wall of many scan hits pushes no harder than a wall of one piece.
    """
    frame, found, tightest = frame_of(pose), scratch[0, :MAX_PER_PAIR], scratch[1, :4]
    for kind in range(4):
        tightest[kind, GAP] = scene.comfort
    box = box_at(scene.body, frame)
    middle = (scene.body.boxes[1, 0] + scene.body.boxes[1, 2]) / 2
    i = next_near(scene.obstacles, -1, box, scene.comfort)
    while i >= 0:
        for part in range(len(scene.body.radii)):
            for row in range(pair_contacts(scene.body, part, frame, scene.obstacles, i, scene.comfort, found)[1]):
                leftwards = frame[2] * found[row, Y] - frame[3] * found[row, X]
                kind = 2 * int(leftwards > 0) + int(found[row, YAW] > middle * leftwards)
                if found[row, GAP] < tightest[kind, GAP]:
                    for column in range(4):
                        tightest[kind, column] = found[row, column]
        i = next_near(scene.obstacles, i, box, scene.comfort)
    for contact in tightest:
        for weight, wanted in ((_COMFORT_WEIGHT, scene.comfort), (_KEEP_WEIGHT, scene.keep)):
            if contact[GAP] < wanted:
                _add(stage, weight * spring, contact[GAP] - wanted, X, (contact[X], contact[Y], contact[YAW]))


@leaf_kernel
def _backward(targets: Floats, nodes: Floats, stages: Floats, damping: float, gains: Floats, scratch: Floats) -> None:
    """Fill in each node's feedback, by Riccati's recursion: a row for each control, over the state and a constant."""
    value, motion, product, total = scratch[0], scratch[1], scratch[2], scratch[3]
    for j in range(value.size):
        value[j // _SIDE, j % _SIDE] = stages[-1, j // _SIDE, j % _SIDE]
    for i in range(len(nodes) - 2, -1, -1):
        _linearize(nodes[i], motion)
        for a in range(_STATE):
            for b in range(_SIDE):
                product[a, b] = value[a, _ONE] if b == _ONE else 0.0
                for c in range(_STATE):
                    product[a, b] += value[a, c] * motion[c, b]
        for a in range(_ONE):
            for b in range(_SIDE):
                total[a, b] = stages[i, a, b]
                for c in range(_STATE):
                    total[a, b] += motion[c, a] * product[c, b]
        run = abs(targets[i, LENGTH])
        total[_K, _K] += damping * run
        total[_H, _H] *= 1 + damping * run**2
        _feedback(targets[i], nodes[i], total, gains[i])
        for a in range(_STATE):
            for b in range(_GAINS):
                column, k, h = _ONE if b == _STATE else b, gains[i, 0, b], gains[i, 1, b]
                value[a, column] = total[a, column] + total[a, _K] * k + total[a, _H] * h
                for control in range(2):
                    row = total[_K + control]
                    value[a, column] += gains[i, control, a] * (row[column] + row[_K] * k + row[_H] * h)


@leaf_kernel
def _linearize(node: Floats, motion: Floats) -> None:
    """Fill in the slopes of the next state by this state and these controls."""
    length, curvature = node[LENGTH], node[CURVATURE]
    dx, dy, heading = along_arc((0.0, 0.0, node[YAW]), length, length * curvature)
    for j in range(motion.size):
        motion[j // _SIDE, j % _SIDE] = 0.0
    motion[X, X] = motion[Y, Y] = motion[YAW, YAW] = motion[_BEFORE, _K] = 1.0
    motion[X, YAW], motion[Y, YAW] = -dy, dx
    motion[X, _K], motion[Y, _K], motion[YAW, _K] = -dy * length / 2, dx * length / 2, length
    motion[X, _H], motion[Y, _H], motion[YAW, _H] = math.cos(heading), math.sin(heading), curvature


@leaf_kernel
def _feedback(target: Floats, node: Floats, total: Floats, gains: Floats) -> None:
    """Minimize a stage's quadratic over its two controls, within their limits. One at a limit gets no feedback."""
    kk, kh, hh = total[_K, _K], total[_K, _H], total[_H, _H]
    k_free = h_free = True
    k = (kh * total[_H, _ONE] - hh * total[_K, _ONE]) / (kk * hh - kh * kh)
    h = 0.0
    for _ in range(2):
        limited = _limited(target, node[CURVATURE] + k, node[LENGTH])[0] - node[CURVATURE]
        k, k_free = limited, abs(limited - k) < 1e-12 * target[SHARPEST]
        h = -(total[_H, _ONE] + kh * k) / hh
        limited = _limited(target, 0.0, node[LENGTH] + h)[1] - node[LENGTH]
        h, h_free = limited, abs(limited - h) < 1e-12 * abs(target[LENGTH])
        if h_free:
            break
        k = -(total[_K, _ONE] + kh * h) / kk
    coupling = kh if k_free and h_free else 0.0
    for j in range(4):
        gains[0, j] = k_free * (coupling * total[_H, j] - hh * total[_K, j]) / (kk * hh - coupling**2)
        gains[1, j] = h_free * (coupling * total[_K, j] - kk * total[_H, j]) / (kk * hh - coupling**2)
    gains[0, 4], gains[1, 4] = _limited(target, node[CURVATURE] + k, node[LENGTH])[0] - node[CURVATURE], h


@leaf_kernel
def _limited(target: Floats, curvature: float, length: float) -> tuple[float, float]:
    share = min(max(length / target[LENGTH], _SHORTEST), _LONGEST)
    return min(max(curvature, -target[SHARPEST]), target[SHARPEST]), share * target[LENGTH]


@leaf_kernel
def _forward(targets: Floats, pose: Pose, nodes: Floats, gains: Floats, step: float, trial: Floats) -> None:
    """Drive from the start under the feedback, with a share of its constant term."""
    steered = 0.0
    for i in range(len(nodes)):
        trial[i, X], trial[i, Y], trial[i, YAW] = pose
        if i < len(nodes) - 1:
            errors = pose[0] - nodes[i, X], pose[1] - nodes[i, Y], wrap(pose[2] - nodes[i, YAW]), steered, step
            curvature, length = nodes[i, CURVATURE], nodes[i, LENGTH]
            for j in range(_GAINS):
                curvature, length = curvature + gains[i, 0, j] * errors[j], length + gains[i, 1, j] * errors[j]
            curvature, length = _limited(targets[i], curvature, length)
            trial[i, CURVATURE], trial[i, LENGTH], steered = curvature, length, curvature - nodes[i, CURVATURE]
            pose = along_arc(pose, length, length * curvature)
