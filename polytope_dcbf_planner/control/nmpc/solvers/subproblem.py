"""The cost of a trajectory, and the Gauss-Newton QP that improves it. Nothing here knows the vehicle's model.

The QP's variables are one slack, which keeps it feasible, then the relaxations less one, then the inputs' changes.
States and their sensitivities begin with the pose and the speed. A model's own states follow, and have only limits.
"""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.control.nmpc.problem import CHANGE, EFFORT, LOWER, RATE, UPPER, Problem
from polytope_dcbf_planner.control.nmpc.solvers.contacts import STEP, TARGET
from polytope_dcbf_planner.control.nmpc.solvers.qp import Rows, add_scaled, solve_qp
from polytope_dcbf_planner.geometry.contacts import GAP
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.vehicle.bicycle import OWN_STATES

_Vector = tuple[float, float, float, float]

_SLACK_WEIGHT = 1e9  # per wheelbase squared; leaves a violation of about a millionth of a wheelbase
_DAMPING = 1e-4  # on each input's change, as a share of its range; keeps the QP strictly convex


@leaf_kernel
def cost_of(problem: Problem, inputs: Floats, states: Floats, relaxations: Floats) -> float:
    """Return the problem's objective."""
    limits, reference, cost = problem.setup.inputs, problem.reference, 0.0
    for k in range(len(inputs)):
        residuals = _residuals(problem, states, k)
        cost += _inner(residuals, residuals)
        for j in range(inputs.shape[1]):
            previous = inputs[k - 1, j] if k else problem.last_input[j]
            cost += limits[EFFORT, j] * (inputs[k, j] - reference.feedforward[k, j]) ** 2
            cost += limits[CHANGE, j] * (inputs[k, j] - previous) ** 2
    for relaxation in relaxations:
        cost += problem.setup.relaxation_weight * (relaxation - 1) ** 2
    return cost


@leaf_kernel
def violation_of(contacts: Floats) -> float:
    """Return how far the body goes inside the margin, which no relaxation permits."""
    violation = 0.0
    for row in range(len(contacts)):
        violation = max(violation, -contacts[row, GAP])
    return violation


@kernel
def newton_step(
    problem: Problem,
    inputs: Floats,
    states: Floats,
    sensitivities: Floats,
    contacts: Floats,
    damping: float,
    own_limits: Floats | None,
) -> tuple[Floats, float]:
    """Return the change of the inputs, flattened, and the cost that the model expects after it; NaN on failure."""
    hessian, gradient, rows, unrelaxed = pose_qp(problem, inputs, states, sensitivities, contacts, damping, own_limits)
    step = np.empty(len(gradient))
    change = solve_qp(hessian, gradient, rows, step)
    return step[-inputs.size :], unrelaxed + 2 * change - _SLACK_WEIGHT * step[0] ** 2


@kernel
def pose_qp(
    problem: Problem,
    inputs: Floats,
    states: Floats,
    sensitivities: Floats,
    contacts: Floats,
    damping: float,
    own_limits: Floats | None = None,
) -> tuple[Floats, Floats, Rows, float]:
    """Return the QP's Hessian (its lower triangle), gradient and constraints, and the cost with no relaxation."""
    first = 1 + len(problem.setup.decay)
    limited_states = len(inputs) * (1 + states.shape[1] - OWN_STATES)  # the speed and a model's own, at each step
    n, most_rows = first + inputs.size, first + 2 * inputs.size + limited_states + len(contacts)
    hessian, gradient = np.zeros((n, n)), np.zeros(n)
    matrix, spans, limits = np.empty((most_rows, n)), np.empty((most_rows, 2), np.int64), np.empty((most_rows, 2))
    unrelaxed = _quadratic_model(problem, inputs, states, sensitivities, damping, hessian, gradient)
    count = _limit_rows(problem, inputs, states, sensitivities, Rows(matrix, spans, limits))
    count = _contact_rows(problem, sensitivities, contacts, Rows(matrix, spans, limits), count)
    if own_limits is not None:
        count = _own_limit_rows(own_limits, states, sensitivities, Rows(matrix, spans, limits), count)
    return hessian, gradient, Rows(matrix[:count], spans[:count], limits[:count]), unrelaxed


@inline_kernel
def _times(matrix: Floats, v: _Vector) -> _Vector:
    return _inner(matrix[0], v), _inner(matrix[1], v), _inner(matrix[2], v), _inner(matrix[3], v)


@inline_kernel
def _inner(a: Floats | _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + (a[2] * b[2] + a[3] * b[3])


@inline_kernel
def _residuals(problem: Problem, states: Floats, k: int) -> _Vector:
    state, target = states[k + 1], problem.reference.states[k]
    error = state[0] - target[0], state[1] - target[1], state[2] - target[2], state[3] - target[3]
    return _times(problem.reference.weights[k], error)


@inline_kernel
def _add_stage(
    weights: Floats, residuals: _Vector, sensitivity: Floats, used: int, hessian: Floats, gradient: Floats
) -> None:
    """Add one step's S'W'r to the gradient, and its S'W'WS to the Hessian's lower triangle."""
    for i in range(np.uint64(used)):
        slope = _times(weights, (sensitivity[0, i], sensitivity[1, i], sensitivity[2, i], sensitivity[3, i]))
        gradient[i] += _inner(slope, residuals)
        pull = _times(weights.T, slope)
        for j in range(i + np.uint64(1)):
            hessian[i, j] += _inner(sensitivity[:, j], pull)


@leaf_kernel
def _quadratic_model(
    problem: Problem,
    inputs: Floats,
    states: Floats,
    sensitivities: Floats,
    damping: float,
    hessian: Floats,
    gradient: Floats,
) -> float:
    """Fill in half the cost's gradient and half its Gauss-Newton Hessian, and return the cost with no relaxation."""
    setup, reference, width = problem.setup, problem.reference, inputs.shape[1]
    first = 1 + len(setup.decay)
    hessian[0, 0] = _SLACK_WEIGHT
    for i in range(1, first):
        hessian[i, i] = setup.relaxation_weight
    for k in range(len(inputs)):
        used = width * (k + 1)
        _add_stage(
            reference.weights[k],
            _residuals(problem, states, k),
            sensitivities[k],
            used,
            hessian[first:, first:],
            gradient[first:],
        )
        for j in range(width):
            i, effort, smoothing = first + width * k + j, setup.inputs[EFFORT, j], setup.inputs[CHANGE, j]
            change = inputs[k, j] - (inputs[k - 1, j] if k else problem.last_input[j])
            gradient[i] += effort * (inputs[k, j] - reference.feedforward[k, j]) + smoothing * change
            span = setup.inputs[UPPER, j] - setup.inputs[LOWER, j]
            hessian[i, i] += effort + smoothing + (_DAMPING + damping) / span**2
            if k:
                gradient[i - width] -= smoothing * change
                hessian[i - width, i - width] += smoothing
                hessian[i, i - width] -= smoothing
    return cost_of(problem, inputs, states, gradient[:0])


@leaf_kernel
def _limit_rows(problem: Problem, inputs: Floats, states: Floats, sensitivities: Floats, rows: Rows) -> int:
    """Fill in the limits on relaxations, inputs, input rates and speed, and return the number of rows."""
    setup, width, count = problem.setup, inputs.shape[1], 0
    first = 1 + len(setup.decay)
    for i in range(1, first):
        rows.matrix[count, i] = 1.0
        count = _close_row(rows, count, i, i + 1, -1.0, math.inf)
    for k in range(len(inputs)):
        for j in range(width):
            i, most = first + width * k + j, setup.inputs[RATE, j] * setup.durations[k]
            low, high = setup.inputs[LOWER, j], setup.inputs[UPPER, j]
            if k == 0:
                low, high = max(low, problem.last_input[j] - most), min(high, problem.last_input[j] + most)
            elif most < high - low:
                for between in range(i - width, i):
                    rows.matrix[count, between] = 0.0
                rows.matrix[count, i - width], rows.matrix[count, i] = -1.0, 1.0
                change = inputs[k, j] - inputs[k - 1, j]
                count = _close_row(rows, count, i - width, i + 1, -most - change, most - change)
            rows.matrix[count, i] = 1.0
            count = _close_row(rows, count, i, i + 1, low - inputs[k, j], high - inputs[k, j])
        for i in range(width * (k + 1)):
            rows.matrix[count, first + i] = sensitivities[k, SPEED, i]
        low, high = problem.reference.speed_limits[k, 0], problem.reference.speed_limits[k, 1]
        speed = states[k + 1, SPEED]
        count = _close_row(rows, count, first, first + width * (k + 1), low - speed, high - speed)
    return count


@leaf_kernel
def _contact_rows(problem: Problem, sensitivities: Floats, contacts: Floats, rows: Rows, count: int) -> int:
    """Add `gap + gradient . change + slack >= relaxation * target` for each contact, in wheelbases."""
    first, scale = 1 + len(problem.setup.decay), 1 / problem.setup.wheelbase
    width = sensitivities.shape[2] // len(sensitivities)
    for c in range(len(contacts)):
        k, row = int(contacts[c, STEP]), rows.matrix[count]
        used = width * (k + 1)
        for i in range(first + used):
            row[i] = 0.0
        row[0], row[1 + k] = 1.0, -scale * contacts[c, TARGET]
        for column in (X, Y, YAW):
            add_scaled(row[first:], scale * contacts[c, column], sensitivities[k, column], 0, used)
        shortfall = scale * (contacts[c, TARGET] - contacts[c, GAP])
        count = _close_row(rows, count, 0, first + used, shortfall, math.inf)
    return count


@leaf_kernel
def _own_limit_rows(own_limits: Floats, states: Floats, sensitivities: Floats, rows: Rows, count: int) -> int:
    """Add the limits on each of the model's own states at each step."""
    first, width = rows.matrix.shape[1] - sensitivities.shape[2], sensitivities.shape[2] // len(sensitivities)
    for k in range(len(sensitivities)):
        used = width * (k + 1)
        for own in range(own_limits.shape[1]):
            for i in range(used):
                rows.matrix[count, first + i] = sensitivities[k, OWN_STATES + own, i]
            value = states[k + 1, OWN_STATES + own]
            low, high = own_limits[LOWER, own] - value, own_limits[UPPER, own] - value
            count = _close_row(rows, count, first, first + used, low, high)
    return count


@inline_kernel
def _close_row(rows: Rows, count: int, first: int, end: int, low: float, high: float) -> int:
    rows.spans[count, 0], rows.spans[count, 1], rows.limits[count, 0], rows.limits[count, 1] = first, end, low, high
    return count + 1
