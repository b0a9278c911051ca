"""Any model's states over the horizon, and their sensitivities to the inputs."""

import functools
from typing import NamedTuple

import casadi
import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.jit.kernels import kernel, leaf_kernel
from polytope_dcbf_planner.vehicle.models.dynamics import Dynamics
from polytope_dcbf_planner.vehicle.models.tape import Tape, play, record


class Predictor(NamedTuple):
    step: Tape  # gives the next state
    slopes: Tape  # gives its Jacobian: each row is by the state, and then by the inputs


@functools.lru_cache(maxsize=32)
def predictor_of(dynamics: Dynamics, euler: bool) -> Predictor:
    step = dynamics.predictor(euler)
    state, inputs, duration = step.sx_in()
    slopes = casadi.jacobian(step(state, inputs, duration), casadi.vertcat(state, inputs))
    return Predictor(
        record(step), record(casadi.Function("slopes", [state, inputs, duration], [slopes], {"cse": True}))
    )


@kernel
def roll_out(step: Tape, start: Floats, inputs: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """Return x_0..x_N, whole and as their first four columns, which are all that the cost and the contacts read."""
    whole, states = np.empty((len(inputs) + 1, len(start))), np.empty((len(inputs) + 1, 4))
    registers = step.registers.copy()
    for i in range(len(start)):
        whole[0, i] = start[i]
    for k in range(len(whole)):
        if k:
            play(step, registers, whole[k - 1], inputs[k - 1], durations[k - 1], whole[k])
        for i in range(4):
            states[k, i] = whole[k, i]
    return whole, states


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
