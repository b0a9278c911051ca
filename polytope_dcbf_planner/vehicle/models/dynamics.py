"""All that the planner and the simulator need of a model, derived from it with CasADi."""

import functools
import math

import casadi
import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.errors import InputError
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.chassis import Chassis
from polytope_dcbf_planner.vehicle.models.enclosure import validated_step
from polytope_dcbf_planner.vehicle.models.model import Model, model_of

_ROUNDING = 1e-9  # m/s or rad/s; a command this small is sent as zero
_NEWTON_STEPS = 4


@functools.lru_cache(maxsize=16)
def dynamics_of(robot: Chassis) -> "Dynamics":
    """Raise InputError if `robot.model` cannot be found or used."""
    return Dynamics(model_of(robot))


class Dynamics:
    """States and inputs are plain vectors. Inputs are held over a step."""

    def __init__(self, model: Model) -> None:
        self._model, robot = model, model.robot
        self.substeps = model.substeps
        self.input_limits = np.array(model.input_limits(), float).reshape(-1, 2).T  # (2, inputs): lower, upper
        self.own_limits = np.array(model.state_limits(), float).reshape(-1, 2).T  # of the states after the speed
        self.size, self.width = 4 + self.own_limits.shape[1], self.input_limits.shape[1]
        _check_limits(self.input_limits, self.own_limits)

        state, inputs, duration = casadi.SX.sym("state", self.size), casadi.SX.sym("u", self.width), casadi.SX.sym("t")
        rates = casadi.densify(casadi.SX(casadi.vertcat(*model.derivative(state, inputs))))
        if rates.numel() != self.size:
            problem = f"the derivative has {rates.numel()} entries, for 4 states and {self.size - 4} with limits"
            raise InputError(f"{problem}; give each further state its limits", key="model")
        self._rate = casadi.Function("rate", [state, inputs], [rates])
        self._sweep = validated_step(self._rate, robot.reach).mapaccum(self.substeps)

        # Each is (state, inputs, duration) -> the next state.
        arguments = (state, inputs, duration)
        self._euler = casadi.Function("euler", arguments, [state + duration * rates])
        self._coarse = casadi.Function("coarse", arguments, [self._integrated(*arguments, self.substeps // 4 or 1)])
        self._substep = casadi.Function("substep", arguments, [self._integrated(*arguments, 1)])
        end = self._integrated(*arguments, self.substeps)
        twist = casadi.vertcat(end[3], self._rate(end, inputs)[2])
        self._twist = casadi.Function("twist", arguments, [casadi.horzcat(twist, casadi.jacobian(twist, inputs))])

    def predictor(self, euler: bool) -> casadi.Function:
        """Return the solvers' step. Its errors cost accuracy, never safety."""
        return self._euler if euler else self._coarse

    def rate(self, state: Floats, inputs: Floats) -> Floats:
        return self._rate(state, inputs).full().ravel()

    def substep(self, state: Floats, inputs: Floats, duration: float) -> Floats:
        return self._substep(state, inputs, duration).full().ravel()

    def sweep(self, ball: Floats, inputs: Floats, duration: float) -> tuple[Floats, Floats]:
        """Return the ball (size, 2) that holds the true end state, and the arcs on the way; see `enclosure`."""
        balls, arcs = self._sweep(ball, inputs, duration / self.substeps)
        return balls[:, -2:].full(), np.ascontiguousarray(arcs.full().T)

    def brake(self, state: Floats, period: float) -> Floats:
        inputs = np.array(self._model.brake(state.copy(), period), float)
        if inputs.shape != (self.width,):
            raise InputError(f"the braking law gives {inputs.size} inputs; return {self.width}", key="model")
        return inputs.clip(*self.input_limits)

    def command(self, state: Floats, inputs: Floats, period: float) -> Command:
        """Return inputs as a command, with the speed and the yaw rate that they reach in one period."""
        twist = self._twist(state, inputs, period).full()[:, 0].tolist()
        speed, yaw_rate = (0.0 if abs(value) < _ROUNDING else value for value in twist)
        return Command(speed, yaw_rate, (speed - state.item(3)) / period, tuple(inputs.tolist()))

    def obey(self, state: Floats, command: Command, period: float) -> Floats:
        """Return the inputs with which a base that is sent only a Twist comes nearest to it in one period."""
        low, high = self.input_limits
        inputs = self.brake(state, period)
        for _ in range(_NEWTON_STEPS):
            linear = self._twist(state, inputs, period).full()
            error = np.array(command[:2]) - linear[:, 0]
            if not _ROUNDING < np.abs(error).max() < math.inf:
                break
            change = np.linalg.lstsq(linear[:, 1:] * (high - low), error, rcond=1e-9)[0] * (high - low)
            inputs = (inputs + change).clip(low, high)
        return inputs

    def _integrated(self, state: casadi.SX, inputs: casadi.SX, duration: casadi.SX, steps: int) -> casadi.SX:
        """Return the state after some steps of the classical Runge-Kutta method."""
        h = duration / steps
        for _ in range(steps):
            slopes = [self._rate(state, inputs)]
            for share in (0.5, 0.5, 1.0):
                slopes.append(self._rate(state + share * h * slopes[-1], inputs))
            state = state + h / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
        return state


def predicted_states(step: casadi.Function, start: Floats, inputs: Floats, durations: Floats) -> Floats:
    """Return x_0..x_N under a function (state, inputs, duration) -> the next state."""
    return np.vstack([start, _repeated(step, len(inputs))(start, inputs.T, durations[None]).full().T])


@functools.lru_cache(maxsize=64)
def _repeated(step: casadi.Function, count: int) -> casadi.Function:
    return step.mapaccum(count)


def _check_limits(inputs: Floats, states: Floats) -> None:
    if not (inputs.size and np.isfinite(inputs).all() and (inputs[0] < inputs[1]).all()):
        raise InputError("the input limits are unusable; give each input a finite (lower, upper)", key="model")
    if not ((states[0] <= 0) & (states[1] >= 0) & (states[0] < states[1])).all():
        raise InputError("a state's limits leave out zero, at which it starts; widen them", key="model")
