"""The fast solver. It alternates: roll out the inputs, set the duals optimally, solve one small QP.

The bicycle's roll-out is in closed form, and any other model's is played from its tapes. Numba compiles the kernels
here once for each, and leaves out of the bicycle's whatever needs a `predictor` or `own_limits`.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, Floats
from polytope_dcbf_planner.control.nmpc.problem import ACCELERATION, LOWER, RATE, UPPER, Problem, Solution
from polytope_dcbf_planner.control.nmpc.solvers.contacts import CONTACT_COLUMNS, find_contacts
from polytope_dcbf_planner.control.nmpc.solvers.model_rollout import Predictor, predict, predictor_of
from polytope_dcbf_planner.control.nmpc.solvers.model_rollout import differentiate as differentiate_model
from polytope_dcbf_planner.control.nmpc.solvers.rollout import differentiate, roll_out
from polytope_dcbf_planner.control.nmpc.solvers.subproblem import cost_of, newton_step, violation_of
from polytope_dcbf_planner.geometry.contacts import MAX_PER_PAIR
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.vehicle.bicycle import OWN_STATES

if TYPE_CHECKING:  # it needs CasADi, which the bicycle must not wait for
    from polytope_dcbf_planner.vehicle.models.dynamics import Dynamics

_CONVERGED = 2e-3  # share of the merit; a step that promises less is not taken
_FAITHFUL = 2e-2  # share of the cost; a whole step that the QP foretold so well has ended at the optimum
_NEGLIGIBLE = 1e-6  # a merit this small is not worth improving
_PRICE = 1e4  # per wheelbase inside the margin, or unit past a state's limit; more than either could save in cost
_HALVINGS = 4  # lengths that the line search tries; damping finds a better direction than a shorter step would
_DAMPING_FACTOR = 4  # by which damping falls after a whole step and rises after a shorter one, to settle in a few
_FIRST_DAMPING = 0.02  # share of the cost, over the step's length; so it suits any weights, and how far the QP erred
_FAILED_LENGTH = 0.05  # share of a step, that a failed line search counts as; a little under the next halving

_Outcome = tuple[float, float, int, bool]  # the cost, the violation, the number of iterations, and whether it failed


class Sqp:
    """Gauss-Newton SQP with a line search, for the bicycle or for the `dynamics` of another model."""

    def __init__(self, max_iterations: int, dynamics: "Dynamics | None" = None) -> None:
        self._max_iterations, self._dynamics = max_iterations, dynamics

    def solve(self, problem: Problem, guess: Floats) -> Solution | None:
        if self._dynamics is None:
            return solve_sqp(problem, guess, self._max_iterations)
        predictor, (inputs, states, relaxations) = (
            predictor_of(self._dynamics, problem.setup.euler),
            _iterate(problem, guess),
        )
        cost, violation, iterations, failed = _improve_model(
            problem, predictor, self._dynamics.own_limits, inputs, states, relaxations, self._max_iterations
        )
        return (
            None
            if failed
            else Solution(inputs, states[:, :OWN_STATES].copy(), relaxations, cost, violation, iterations)
        )


def solve_sqp(problem: Problem, guess: Floats, max_iterations: int) -> Solution:
    """Return the bicycle's best iterate. Each is within the limits, so even the guess alone is an answer."""
    inputs, states, relaxations = _iterate(problem, guess)
    cost, violation, iterations, _ = _improve_bicycle(problem, None, None, inputs, states, relaxations, max_iterations)
    return Solution(inputs, states, relaxations, cost, violation, iterations)


def _iterate(problem: Problem, guess: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the inputs, and room for the states and relaxations. A kernel takes far longer to hand arrays back."""
    states = np.empty((len(guess) + 1, len(problem.state)))
    return np.array(guess, float, order="C"), states, np.empty(len(problem.setup.decay))


@kernel
def _improve(
    problem: Problem,
    predictor: Predictor | None,
    own_limits: Floats | None,
    inputs: Floats,
    states: Floats,
    relaxations: Floats,
    max_iterations: int,
) -> _Outcome:
    """Improve `inputs` in place, and fill in `states` and `relaxations`. It has failed if the first QP has."""
    setup = problem.setup
    contacts = np.empty((len(setup.decay) * len(problem.barriers.pairs) * MAX_PER_PAIR, CONTACT_COLUMNS))
    trial, sensitivities = np.empty(inputs.shape), np.empty((len(inputs), states.shape[1], inputs.size))
    registers = relaxations[:0] if predictor is None else predictor.step.registers.copy()
    damping, iterations = 0.0, 0

    _clip_to_limits(problem, inputs, predictor is None)
    merit, cost, violation, count = _evaluate(
        problem, predictor, own_limits, registers, inputs, states, contacts, relaxations
    )
    while iterations < max_iterations:
        iterations += 1
        if predictor is None:
            differentiate(setup, inputs, states, sensitivities)
        else:
            sensitivities = differentiate_model(predictor.slopes, states, inputs, setup.durations)
        step, expected = newton_step(problem, inputs, states, sensitivities, contacts[:count], damping, own_limits)
        if math.isnan(expected):
            return cost, violation, iterations, iterations == 1
        if not merit - expected > max(_CONVERGED * merit, _NEGLIGIBLE):
            break
        before, length = merit, 1.0
        for attempt in range(_HALVINGS + 1):
            length = 0.5**attempt if attempt < _HALVINGS else 0.0  # the last attempt restores the iterate
            _move(inputs, length, step, trial)
            merit, cost, violation, count = _evaluate(
                problem, predictor, own_limits, registers, trial, states, contacts, relaxations
            )
            if merit < before:
                break
        _move(inputs, length, step, inputs)
        if length == 1 and not damping and abs(merit - expected) < max(_FAITHFUL * cost, _NEGLIGIBLE):
            break
        if length == 1:
            damping /= _DAMPING_FACTOR
        else:
            damping = max(_DAMPING_FACTOR * damping, _FIRST_DAMPING * cost / max(length, _FAILED_LENGTH))
    return cost, violation, iterations, False


# A direct call keeps the types of its first arguments, so each kind of vehicle has its own.
_improve_bicycle = direct(_improve)


@direct
@kernel
def _improve_model(
    problem: Problem,
    predictor: Predictor,
    own_limits: Floats,
    inputs: Floats,
    states: Floats,
    relaxations: Floats,
    max_iterations: int,
) -> _Outcome:
    return _improve(problem, predictor, own_limits, inputs, states, relaxations, max_iterations)


@leaf_kernel
def _evaluate(
    problem: Problem,
    predictor: Predictor | None,
    own_limits: Floats | None,
    registers: Floats,
    inputs: Floats,
    states: Floats,
    contacts: Floats,
    relaxations: Floats,
) -> tuple[float, float, float, int]:
    """Fill in the last three. Return the merit, the cost, the violation and the number of contacts."""
    setup = problem.setup
    if predictor is None:
        roll_out(setup, problem.state, inputs, states)
    else:
        predict(predictor.step, registers, problem.state, inputs, setup.durations, states)
    count = find_contacts(setup, problem.barriers, states, contacts, relaxations)
    cost, violation = cost_of(problem, inputs, states, relaxations), violation_of(contacts[:count])
    merit = cost + _PRICE / setup.wheelbase * violation
    if own_limits is not None:  # the bicycle's speed is linear in its inputs, so the QP keeps it within its limits
        merit += _PRICE * _excess(problem.reference.speed_limits, own_limits, states)
    return merit, cost, violation, count


@leaf_kernel
def _excess(speed_limits: Floats, own_limits: Floats, states: Floats) -> float:
    """Return the most by which the speed passes its limits, plus the most by which any of a model's own states does."""
    speeding, straying = 0.0, 0.0
    for k in range(len(states) - 1):
        speeding = _worse(speeding, states[k + 1, SPEED], speed_limits[k, LOWER], speed_limits[k, UPPER])
        for i in range(own_limits.shape[1]):
            straying = _worse(straying, states[k + 1, OWN_STATES + i], own_limits[LOWER, i], own_limits[UPPER, i])
    return speeding + straying


@inline_kernel
def _worse(excess: float, value: float, low: float, high: float) -> float:
    return max(excess, max(low - value, value - high)) if math.isfinite(value) else math.inf


@leaf_kernel
def _move(inputs: Floats, length: float, step: Floats, moved: Floats) -> None:
    """Fill in the inputs after some of a flattened step."""
    width = inputs.shape[1]
    for k in range(len(inputs)):
        for j in range(width):
            moved[k, j] = inputs[k, j] + length * step[width * k + j]


@leaf_kernel
def _clip_to_limits(problem: Problem, inputs: Floats, is_bicycle: bool) -> None:
    """Keep to the limits on the inputs and their rates, and on the bicycle's speed."""
    limits, speed = problem.setup.inputs, problem.state[SPEED]
    for k in range(len(inputs)):
        duration, allowed = problem.setup.durations[k], problem.reference.speed_limits[k]
        if is_bicycle:
            reached = min(max(speed + inputs[k, ACCELERATION] * duration, allowed[LOWER]), allowed[UPPER])
            inputs[k, ACCELERATION] = (reached - speed) / duration
        for j in range(inputs.shape[1]):
            previous, most = inputs[k - 1, j] if k else problem.last_input[j], limits[RATE, j] * duration
            value = min(max(inputs[k, j], previous - most), previous + most)
            inputs[k, j] = min(max(value, limits[LOWER, j]), limits[UPPER, j])
        speed += inputs[k, ACCELERATION] * duration
