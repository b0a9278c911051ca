"""The fast solver for any model. Its tapes give the roll-outs; the contacts and the QP are the bicycle's."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, Floats
from polytope_dcbf_planner.control.nmpc.problem import LOWER, UPPER, Problem, Solution
from polytope_dcbf_planner.control.nmpc.solvers.contacts import CONTACT_COLUMNS, find_contacts
from polytope_dcbf_planner.control.nmpc.solvers.model_rollout import Predictor, differentiate, predictor_of, roll_out
from polytope_dcbf_planner.control.nmpc.solvers.qp import Rows, solve_qp
from polytope_dcbf_planner.control.nmpc.solvers.subproblem import cost_of, pose_qp, violation_of
from polytope_dcbf_planner.geometry.contacts import MAX_PER_PAIR
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.vehicle.models.dynamics import Dynamics

_CONVERGED = 2e-3  # share of the merit; a step that gains less is the last
_PRICE = 1e4  # per wheelbase inside the margin, and per unit past a state's limit
_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1)
_OWN = 4  # the first of the model's own states


class ModelSqp:
    def __init__(self, dynamics: Dynamics, max_iterations: int) -> None:
        self._dynamics, self._max_iterations = dynamics, max_iterations

    def solve(self, problem: Problem, guess: Floats) -> Solution | None:
        predictor, guess = predictor_of(self._dynamics, problem.setup.euler), np.ascontiguousarray(guess, float)
        solution = _solve(problem, predictor, self._dynamics.own_limits, guess, self._max_iterations)
        return solution if solution.iterations >= 0 else None


@direct
@kernel
def _solve(problem: Problem, predictor: Predictor, own_limits: Floats, guess: Floats, max_iterations: int) -> Solution:
    """Return the best iterate. Its count of iterations is negative if the first QP failed."""
    setup, barriers = problem.setup, len(problem.setup.decay)
    room = (barriers * len(problem.barriers.pairs) * MAX_PER_PAIR, CONTACT_COLUMNS)
    contacts, spare, relaxations = np.empty(room), np.empty(room), np.empty(barriers)
    inputs = _moved(setup.inputs, guess, 0.0, np.zeros(guess.size))
    whole, states = roll_out(predictor.step, problem.state, inputs, setup.durations)
    merit, cost, violation, count = _judge(problem, own_limits, inputs, whole, states, contacts, relaxations)
    damping, iterations = 0.0, 0
    while iterations < max_iterations:
        iterations += 1
        slopes = differentiate(predictor.slopes, whole, inputs, setup.durations)
        hessian, gradient, rows, _ = pose_qp(problem, inputs, states, _shared(slopes), contacts[:count], damping)
        step = np.empty(len(gradient))
        if math.isnan(solve_qp(hessian, gradient, _with_own_limits(rows, own_limits, whole, slopes), step)):
            iterations = iterations if iterations > 1 else -1
            break
        before, length = merit, 1.0
        for length in _STEP_LENGTHS:
            trial, relaxed = _moved(setup.inputs, inputs, length, step[-inputs.size :]), np.empty(barriers)
            motion = roll_out(predictor.step, problem.state, trial, setup.durations)
            judged = _judge(problem, own_limits, trial, motion[0], motion[1], spare, relaxed)
            if judged[0] < before:
                (merit, cost, violation, count), (whole, states) = judged, motion
                inputs, relaxations, contacts, spare = trial, relaxed, spare, contacts
                break
        if length == 1 and before - merit < _CONVERGED * before:
            break
        damping = damping / 4 if length == 1 else max(4 * damping, 0.02 * cost / length)
    return Solution(inputs, states, relaxations, cost, violation, iterations)


@kernel
def _moved(limits: Floats, inputs: Floats, length: float, change: Floats) -> Floats:
    """Return the inputs after some of a flattened change, within their limits."""
    moved, width = np.empty(inputs.shape), inputs.shape[1]
    for k in range(len(inputs)):
        for j in range(width):
            moved[k, j] = min(max(inputs[k, j] + length * change[width * k + j], limits[LOWER, j]), limits[UPPER, j])
    return moved


@leaf_kernel
def _judge(
    problem: Problem,
    own_limits: Floats,
    inputs: Floats,
    whole: Floats,
    states: Floats,
    contacts: Floats,
    relaxations: Floats,
) -> tuple[float, float, float, int]:
    """Fill in the contacts and the relaxations. Return the merit, the cost, the violation and the contacts' number."""
    count = find_contacts(problem.setup, problem.barriers, states, contacts, relaxations)
    cost, violation = cost_of(problem, inputs, states, relaxations), violation_of(contacts[:count])
    speed_limits, speeding, straying = problem.reference.speed_limits, 0.0, 0.0
    for k in range(len(inputs)):
        speeding = _worse(speeding, whole[k + 1, SPEED], speed_limits[k, 0], speed_limits[k, 1])
        for i in range(own_limits.shape[1]):
            straying = _worse(straying, whole[k + 1, _OWN + i], own_limits[LOWER, i], own_limits[UPPER, i])
    return cost + _PRICE * (violation / problem.setup.wheelbase + (speeding + straying)), cost, violation, count


@inline_kernel
def _worse(excess: float, value: float, low: float, high: float) -> float:
    return max(excess, max(low - value, value - high)) if math.isfinite(value) else math.inf


@kernel
def _shared(slopes: Floats) -> Floats:
    """Return the sensitivities of the states that every model has."""
    shared = np.empty((len(slopes), _OWN, slopes.shape[2]))
    for k in range(len(slopes)):
        for i in range(_OWN):
            for j in range(slopes.shape[2]):
                shared[k, i, j] = slopes[k, i, j]
    return shared


@kernel
def _with_own_limits(rows: Rows, own_limits: Floats, whole: Floats, slopes: Floats) -> Rows:
    """Return the rows, and one more for each of the model's own states at each step."""
    (count, n), (steps, size, changes) = rows.matrix.shape, slopes.shape
    total, first = count + steps * (size - _OWN), n - changes  # the inputs' changes come last
    matrix, spans, limits = np.empty((total, n)), np.empty((total, 2), np.int64), np.empty((total, 2))
    for row in range(count):
        for j in range(rows.spans[row, 0], rows.spans[row, 1]):
            matrix[row, j] = rows.matrix[row, j]
        for side in range(2):
            spans[row, side], limits[row, side] = rows.spans[row, side], rows.limits[row, side]
    for row in range(count, total):
        k, i = divmod(row - count, size - _OWN)
        used = changes // steps * (k + 1)
        for j in range(used):
            matrix[row, first + j] = slopes[k, _OWN + i, j]
        for side in range(2):
            spans[row, side], limits[row, side] = first + side * used, own_limits[side, i] - whole[k + 1, _OWN + i]
    return Rows(matrix, spans, limits)
