"""The fast solver. It alternates: roll out the inputs, set the duals optimally, solve one small QP."""

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, Floats
from polytope_dcbf_planner.control.nmpc.problem import ACCELERATION, LOWER, RATE, UPPER, Problem, Solution
from polytope_dcbf_planner.control.nmpc.solvers.contacts import CONTACT_COLUMNS, find_contacts
from polytope_dcbf_planner.control.nmpc.solvers.rollout import differentiate, roll_out
from polytope_dcbf_planner.control.nmpc.solvers.subproblem import cost_of, newton_step, violation_of
from polytope_dcbf_planner.geometry.contacts import MAX_PER_PAIR
from polytope_dcbf_planner.jit.kernels import direct, kernel, leaf_kernel

_CONVERGED = 2e-3  # share of the merit; a step that promises less is not taken
_FAITHFUL = 2e-2  # share of the cost; a whole step that the model foretold so well has ended at the optimum
_NEGLIGIBLE = 1e-6  # a merit this small is not worth improving
_VIOLATION_PRICE = 1e4  # per wheelbase inside the margin
_HALVINGS = 4


class Sqp:
    def __init__(self, max_iterations: int) -> None:
        self._max_iterations = max_iterations

    def solve(self, problem: Problem, guess: Floats) -> Solution | None:
        return solve_sqp(problem, guess, self._max_iterations)


def solve_sqp(problem: Problem, guess: Floats, max_iterations: int) -> Solution:
    """Return the best iterate. Each is within the limits, so even the guess alone is an answer."""
    # Made here, since handing an array back costs a kernel several times as much.
    inputs, states = np.array(guess, float, order="C"), np.empty((len(guess) + 1, 4))
    relaxations = np.empty(len(problem.setup.decay))
    return Solution(inputs, states, relaxations, *_improve(problem, inputs, states, relaxations, max_iterations))


@direct
@kernel
def _improve(
    problem: Problem, inputs: Floats, states: Floats, relaxations: Floats, max_iterations: int
) -> tuple[float, float, int]:
    """Return the cost, the violation and the number of iterations."""
    setup, steps = problem.setup, len(inputs)
    contacts = np.empty((len(setup.decay) * len(problem.barriers.pairs) * MAX_PER_PAIR, CONTACT_COLUMNS))
    trial, sensitivities = np.empty(inputs.shape), np.empty((steps, 4, inputs.size))
    price, damping, iterations = _VIOLATION_PRICE / setup.wheelbase, 0.0, 0

    _clip_to_limits(problem, inputs)
    cost, violation, count = _evaluate(problem, inputs, states, contacts, relaxations)
    while iterations < max_iterations:
        iterations += 1
        differentiate(setup, inputs, states, sensitivities)
        step, expected = newton_step(problem, inputs, states, sensitivities, contacts[:count], damping)
        merit = cost + price * violation
        if not merit - expected > max(_CONVERGED * merit, _NEGLIGIBLE):
            break
        length = 1.0
        for attempt in range(_HALVINGS + 1):
            length = 0.5**attempt if attempt < _HALVINGS else 0.0  # the last attempt restores the iterate
            for i in range(inputs.size):
                trial[i // 2, i % 2] = inputs[i // 2, i % 2] + length * step[i]
            cost, violation, count = _evaluate(problem, trial, states, contacts, relaxations)
            if cost + price * violation < merit:
                break
        for i in range(inputs.size):
            inputs[i // 2, i % 2] = trial[i // 2, i % 2]
        if (
            length == 1
            and not damping
            and abs(cost + price * violation - expected) < max(_FAITHFUL * cost, _NEGLIGIBLE)
        ):
            break
        damping = damping / 4 if length == 1 else max(4 * damping, 0.02 * cost / max(length, 0.05))
    return cost, violation, iterations


@leaf_kernel
def _evaluate(
    problem: Problem, inputs: Floats, states: Floats, contacts: Floats, relaxations: Floats
) -> tuple[float, float, int]:
    roll_out(problem.setup, problem.state, inputs, states)
    count = find_contacts(problem.setup, problem.barriers, states, contacts, relaxations)
    return cost_of(problem, inputs, states, relaxations), violation_of(contacts[:count]), count


@leaf_kernel
def _clip_to_limits(problem: Problem, inputs: Floats) -> None:
    limits, speed = problem.setup.inputs, problem.state[SPEED]
    for k in range(len(inputs)):
        duration, allowed = problem.setup.durations[k], problem.reference.speed_limits[k]
        reached = min(max(speed + inputs[k, ACCELERATION] * duration, allowed[0]), allowed[1])
        inputs[k, ACCELERATION] = (reached - speed) / duration
        for j in range(2):
            previous, most = inputs[k - 1, j] if k else problem.last_input[j], limits[RATE, j] * duration
            value = min(max(inputs[k, j], previous - most), previous + most)
            inputs[k, j] = min(max(value, limits[LOWER, j]), limits[UPPER, j])
        speed += inputs[k, ACCELERATION] * duration
