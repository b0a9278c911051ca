"""The paper's dual form, solved by one of CasADi's general solvers: IPOPT, as in the paper, or Fatrop."""

import functools
import math
from collections.abc import Mapping
from time import perf_counter
from typing import Any

import casadi
import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.nmpc.problem import LOWER, RATE, UPPER, Problem, Solution
from polytope_dcbf_planner.control.nmpc.solvers.dual_form import Form, formulate, numbers_of
from polytope_dcbf_planner.control.nmpc.solvers.program import Built, Numbers, Program
from polytope_dcbf_planner.vehicle.models.dynamics import Dynamics, predicted_states

_MOST_PROGRAMS = 128  # each takes a few megabytes
_SINC_ORDER = 14  # the highest power in its series, which is then right to 1e-13 up to a radian
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 100,
    "tol": 1e-4,
    "constr_viol_tol": 1e-5,
    # The guess is good, so the barrier starts low and the guess is barely pushed off its bounds.
    "mu_init": 1e-3,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    # These save a fifth of the time: the systems are small and well scaled.
    "fast_step_computation": "yes",
    "constr_mult_init_max": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 50,
}
_FATROP = {
    "print_level": 0,
    "max_iter": 100,
    "tol": 1e-3,
    "compl_inf_tol": 1e-3,
    "constr_viol_tol": 1e-4,
    # From as low a barrier as IPOPT's it is quicker, but jams in tight places and does not recover.
    "mu_init": 0.1,
    "bound_push": 1e-2,
    "bound_frac": 1e-2,
}
_UNTUNED = {"ipopt": {"print_level": 0, "sb": "yes"}}  # other options find other local minima than the authors'
OPTIONS: Mapping[str, Mapping[str, Any]] = {
    "ipopt": {"no_nlp_grad": True, "ipopt": _IPOPT},
    "fatrop": {"structure_detection": "auto", "fatrop": _FATROP},
}


class Nlp:
    """Builds one program for each set of polygon sizes that it meets, and keeps it.

    With `paper_duals`, the duals' first guess is their optimum at x_0, as in the paper; else that along the guess.
    """

    def __init__(
        self,
        plugin: str,
        *,
        multistep: bool = False,
        paper_duals: bool = False,
        as_published: bool = False,
        dynamics: Dynamics | None = None,
    ) -> None:
        self._plugin, self._multistep, self._paper_duals, self._dynamics = plugin, multistep, paper_duals, dynamics
        self._as_published = as_published
        self._programs: dict[tuple[Any, ...], Built] = {}
        self.building_time = 0.0  # s of wall time so far

    def solve(self, problem: Problem, guess: Floats) -> Solution | None:
        setup = problem.setup
        step = self._dynamics.predictor(setup.euler) if self._dynamics else bicycle_step(setup.wheelbase, setup.euler)
        states = predicted_states(step, problem.state, guess, setup.durations)
        if not np.isfinite(states).all():
            return None
        dual_poses = states[:1, :3] if self._paper_duals else states[1 : len(setup.decay) + 1, :3]
        rate_limited = tuple(j for j, rate in enumerate(setup.inputs[RATE]) if rate < math.inf)
        form = Form(
            step,
            len(problem.barriers.pairs),
            rate_limited,
            bool(setup.decay.all()),
            self._multistep,
            self._as_published,
        )
        own_limits = self._dynamics.own_limits if self._dynamics else np.empty((2, 0))
        numbers = numbers_of(problem, form, guess, dual_poses, own_limits)

        if (answer := self._program(form, numbers).solve(numbers)) is None:
            return None
        (inputs, states, relaxations), cost, iterations = answer
        inputs = np.ascontiguousarray(inputs.clip(setup.inputs[LOWER], setup.inputs[UPPER]))
        return Solution(inputs, states[:, :4].copy(), relaxations.ravel().clip(0.0), cost, 0.0, iterations)

    def _program(self, form: Form, numbers: Numbers) -> Built:
        key = (*form, *(array.shape for array in numbers.values()))
        built = self._programs.pop(key, None)
        if built is None:
            untuned = self._as_published and self._plugin == "ipopt"
            started, program = perf_counter(), Program(numbers, staged=self._plugin == "fatrop")
            built = program.built(
                self._plugin, _UNTUNED if untuned else OPTIONS[self._plugin], formulate(program, form)
            )
            self.building_time += perf_counter() - started
        self._programs[key] = built  # the most recently used comes last
        if len(self._programs) > _MOST_PROGRAMS:
            del self._programs[next(iter(self._programs))]
        return built


@functools.cache
def bicycle_step(wheelbase: float, euler: bool) -> casadi.Function:
    """Return the bicycle's (state, inputs, duration) -> next state: the exact arc, or forward Euler."""
    state, inputs, duration = casadi.SX.sym("state", 4), casadi.SX.sym("inputs", 2), casadi.SX.sym("duration")
    (_, _, yaw, speed), (acceleration, steering) = casadi.vertsplit(state), casadi.vertsplit(inputs)
    distance = (speed if euler else speed + acceleration * duration / 2) * duration
    turn = distance * casadi.tan(steering) / wheelbase
    chord, heading = (distance, yaw) if euler else (distance * _sinc(turn / 2), yaw + turn / 2)
    change = casadi.vertcat(chord * casadi.cos(heading), chord * casadi.sin(heading), turn, acceleration * duration)
    return casadi.Function("bicycle", [state, inputs, duration], [state + change])


def _sinc(angle: casadi.SX) -> casadi.SX:
    """Return the series, which has no branch at zero."""
    series = casadi.SX(1.0)
    for n in range(_SINC_ORDER, 0, -2):
        series = 1 - series * angle**2 / (n * (n + 1))
    return series
