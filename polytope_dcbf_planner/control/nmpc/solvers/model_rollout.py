"""Any model's states over the horizon, and their sensitivities to the inputs."""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.vehicle.bicycle import OWN_STATES
from polytope_dcbf_planner.vehicle.models.tape import Tape, play

if TYPE_CHECKING:  # it needs CasADi, which the bicycle must not wait for
    from polytope_dcbf_planner.vehicle.models.dynamics import Dynamics

_MOST_PREDICTORS = 32  # that are kept; a process seldom has more than one model, with two kinds of step


class Predictor(NamedTuple):
    """One step of a model, in the form in which kernels can take it."""

    step: Tape  # gives the next state
    slopes: Tape  # gives its Jacobian: each row is by the state, and then by the inputs


@functools.lru_cache(maxsize=_MOST_PREDICTORS)
def predictor_of(dynamics: "Dynamics", euler: bool) -> Predictor:
    return Predictor(*dynamics.predictor_tapes(euler))


@leaf_kernel
def predict(step: Tape, registers: Floats, start: Floats, inputs: Floats, durations: Floats, whole: Floats) -> None:
    """Fill `whole` (N + 1, states) with x_0..x_N. `registers` is a copy of the tape's."""
    for i in range(len(start)):
        whole[0, i] = start[i]
    for k in range(len(inputs)):
        play(step, registers, whole[k], inputs[k], durations[k], whole[k + 1])


@kernel
def roll_out(step: Tape, start: Floats, inputs: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """Return x_0..x_N, whole and without the model's own states."""
    whole = np.empty((len(inputs) + 1, len(start)))
    predict(step, step.registers.copy(), start, inputs, durations, whole)
    return whole, whole[:, :OWN_STATES].copy()


@kernel
def differentiate(slopes: Tape, whole: Floats, inputs: Floats, durations: Floats) -> Floats:
    """Return d x_{k+1} / d inputs, as (N, states, N * inputs)."""
    sensitivities = np.zeros((len(inputs), whole.shape[1], inputs.size))
    registers, jacobian = slopes.registers.copy(), np.empty(slopes.results)
    for k in range(len(inputs)):
        play(slopes, registers, whole[k], inputs[k], durations[k], jacobian)
        _chain(jacobian, k, inputs.shape[1], sensitivities)
    return sensitivities


@leaf_kernel
def _chain(jacobian: Floats, k: int, width: int, sensitivities: Floats) -> None:
    size, now, before = sensitivities.shape[1], sensitivities[k], sensitivities[k - 1]
    for i in range(size):
        row = jacobian[i * (size + width) :]
        for through in range(size):
            slope = row[through]
            if slope != 0:
                for j in range(np.uint64(width * k)):
                    now[i, j] += slope * before[through, j]
        for j in range(width):
            now[i, width * k + j] = row[size + j]
