"""The fast solver for any model: CasADi rolls out the inputs, and the contacts and the QP are the compiled ones."""

import functools
import math
from typing import NamedTuple

import casadi
import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.control.nmpc.problem import LOWER, SPEED, UPPER, Problem, Solution
from polytope_dcbf_planner.control.nmpc.solvers.contacts import CONTACT_COLUMNS, find_contacts
from polytope_dcbf_planner.control.nmpc.solvers.qp import Rows, solve_qp
from polytope_dcbf_planner.control.nmpc.solvers.subproblem import cost_of, pose_qp, violation_of
from polytope_dcbf_planner.geometry.contacts import MAX_PER_PAIR
from polytope_dcbf_planner.vehicle.models.dynamics import Dynamics, predicted_states

_CONVERGED = 2e-3  # share of the merit; a step that gains less is the last
_PRICE = 1e4  # per wheelbase inside the margin, and per unit past a state's limit
_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1)


class _Iterate(NamedTuple):
    solution: Solution
    own_states: Floats  # (N, n): those after the speed
    contacts: Floats
    merit: float


class ModelSqp:
    def __init__(self, dynamics: Dynamics, max_iterations: int) -> None:
        self._dynamics, self._max_iterations = dynamics, max_iterations

    def solve(self, problem: Problem, guess: Floats) -> Solution | None:
        best, damping, iterations = self._evaluate(problem, guess), 0.0, 0
        while iterations < self._max_iterations:
            iterations += 1
            if (change := self._newton_step(problem, best, damping)) is None:
                return best.solution._replace(iterations=iterations) if iterations > 1 else None
            before = best
            for length in _STEP_LENGTHS:
                if (trial := self._evaluate(problem, before.solution.inputs + length * change)).merit < before.merit:
                    best = trial
                    break
            if length == 1 and before.merit - best.merit < _CONVERGED * before.merit:
                break
            damping = damping / 4 if length == 1 else max(4 * damping, 0.02 * best.solution.cost / length)
        return best.solution._replace(iterations=iterations)

    def _evaluate(self, problem: Problem, inputs: Floats) -> _Iterate:
        setup = problem.setup
        inputs = np.ascontiguousarray(inputs.clip(setup.inputs[LOWER], setup.inputs[UPPER]))
        whole = predicted_states(self._dynamics.predictor(setup.euler), problem.state, inputs, setup.durations)
        states, own, relaxations = whole[:, :4].copy(), whole[1:, 4:], np.empty(len(setup.decay))
        contacts = np.empty((len(setup.decay) * len(problem.barriers.pairs) * MAX_PER_PAIR, CONTACT_COLUMNS))
        contacts = contacts[: find_contacts(setup, problem.barriers, states, contacts, relaxations)]
        cost, violation = cost_of(problem, inputs, states, relaxations), violation_of(contacts)
        excess = _excess(states[1:, SPEED], problem.reference.speed_limits.T) + _excess(own, self._dynamics.own_limits)
        merit = cost + _PRICE * (violation / setup.wheelbase + excess)
        return _Iterate(Solution(inputs, states, relaxations, cost, violation, 0), own, contacts, merit)

    def _newton_step(self, problem: Problem, iterate: _Iterate, damping: float) -> Floats | None:
        (inputs, states, *_), setup = iterate.solution, problem.setup
        differentiate = _sensitivities(self._dynamics.predictor(setup.euler), len(inputs))
        slopes = (
            differentiate(problem.state, inputs.T, setup.durations[None]).full().reshape(len(inputs), -1, inputs.size)
        )
        hessian, gradient, rows, _ = pose_qp(problem, inputs, states, slopes[:, :4].copy(), iterate.contacts, damping)

        step, own_slopes = np.empty(len(gradient)), slopes[:, 4:].reshape(-1, inputs.size)
        first = len(step) - inputs.size  # the inputs' changes come last
        own_rows = (
            np.pad(own_slopes, ((0, 0), (first, 0))),
            np.tile([first, len(step)], (len(own_slopes), 1)),
            (self._dynamics.own_limits.T - iterate.own_states[..., None]).reshape(-1, 2),
        )
        rows = Rows(*(np.ascontiguousarray(np.concatenate(pair)) for pair in zip(rows, own_rows, strict=True)))
        return None if math.isnan(solve_qp(hessian, gradient, rows, step)) else step[first:].reshape(inputs.shape)


def _excess(values: Floats, limits: Floats) -> float:
    return float(np.abs(values - values.clip(*limits)).max(initial=0.0))


@functools.lru_cache(maxsize=16)
def _sensitivities(step: casadi.Function, count: int) -> casadi.Function:
    """Return the function that gives d x_1..x_N / d inputs."""
    start, inputs = casadi.SX.sym("start", step.size1_in(0)), casadi.SX.sym("inputs", step.size1_in(1), count)
    durations = casadi.SX.sym("durations", 1, count)
    states = step.mapaccum(count)(start, inputs, durations)
    return casadi.Function(
        "slopes", [start, inputs, durations], [casadi.jacobian(casadi.vec(states), casadi.vec(inputs))]
    )
