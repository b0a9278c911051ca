"""All that the planner and the simulator need of a model, derived from it with CasADi."""

import functools

import casadi
import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.jit.kernels import direct, kernel
from polytope_dcbf_planner.vehicle.bicycle import OWN_STATES, Command
from polytope_dcbf_planner.vehicle.chassis import Chassis
from polytope_dcbf_planner.vehicle.models.enclosure import validated_step
from polytope_dcbf_planner.vehicle.models.model import Model, model_of
from polytope_dcbf_planner.vehicle.models.recorder import record
from polytope_dcbf_planner.vehicle.models.tape import Tape, evaluate, play
from polytope_dcbf_planner.vehicle.models.twist import ROUNDING, pursue

_COARSER = 4  # times as long are the solvers' integration steps as the check's, since their errors cost no safety


@functools.lru_cache(maxsize=16)
def dynamics_of(robot: Chassis) -> "Dynamics":
    """Raise InputError if `robot.model` cannot be found or used."""
    return Dynamics(model_of(robot))


class Dynamics:
    """States and inputs are plain vectors. Inputs are held over a step. Threads can share one of these."""

    def __init__(self, model: Model) -> None:
        self._model, robot = model, model.robot
        self.substeps = model.substeps
        self.input_limits = np.array(model.input_limits(), float).reshape(-1, 2).T.copy()  # (2, inputs): lower, upper
        self.own_limits = np.array(model.state_limits(), float).reshape(-1, 2).T.copy()  # of the states after the speed
        self.size, self.width = OWN_STATES + self.own_limits.shape[1], self.input_limits.shape[1]
        _check_limits(self.input_limits, self.own_limits)

        state, inputs, duration = casadi.SX.sym("state", self.size), casadi.SX.sym("u", self.width), casadi.SX.sym("t")
        rates = casadi.densify(casadi.SX(casadi.vertcat(*model.derivative(state, inputs))))
        if rates.numel() != self.size:
            states = f"{OWN_STATES} states and {self.size - OWN_STATES} with limits"
            problem = f"the derivative has {rates.numel()} entries, for {states}"
            raise InputError(f"{problem}; give each further state its limits", key="model")
        self._derivative = casadi.Function("rate", [state, inputs], [rates])
        self._validated = record(validated_step(self._derivative, robot.reach))

        def function(name: str, *results: casadi.SX) -> casadi.Function:
            return casadi.Function(name, [state, inputs, duration], results, {"cse": True})

        self._euler = function("euler", state + duration * rates)
        self._coarse = function("coarse", self._integrated(state, inputs, duration, self.substeps // _COARSER or 1))
        self._rate = record(function("rate", rates))
        self._substep = record(function("substep", self._integrated(state, inputs, duration, 1)))
        end = self._integrated(state, inputs, duration, self.substeps)
        twist = casadi.vertcat(end[SPEED], self._derivative(end, inputs)[YAW])
        self._twist = record(function("twist", twist, casadi.jacobian(twist, inputs)))

    def predictor(self, euler: bool) -> casadi.Function:
        """Return the solvers' (state, inputs, duration) -> the next state. Its errors cost accuracy, never safety."""
        return self._euler if euler else self._coarse

    def predictor_tapes(self, euler: bool) -> tuple[Tape, Tape]:
        """Record the `predictor`, and its Jacobian by the state and then by the inputs."""
        step = self.predictor(euler)
        state, inputs, duration = step.sx_in()
        slopes = casadi.jacobian(step(state, inputs, duration), casadi.vertcat(state, inputs))
        return record(step), record(casadi.Function("slopes", [state, inputs, duration], [slopes], {"cse": True}))

    def rate(self, state: Floats, inputs: Floats) -> Floats:
        return evaluate(self._rate, state, inputs, 0.0)

    def substep(self, state: Floats, inputs: Floats, duration: float) -> Floats:
        return evaluate(self._substep, state, inputs, duration)

    def sweep(self, ball: Floats, inputs: Floats, duration: float) -> tuple[Floats, Floats]:
        """Return the ball (size, 2) that holds the true end state, and the arcs that lead there; see `enclosure`."""
        ball, inputs = np.ascontiguousarray(ball, float), np.ascontiguousarray(inputs, float)
        return _sweep(self._validated, ball, inputs, duration, self.substeps)

    def brake(self, state: Floats, period: float) -> Floats:
        inputs = np.array(self._model.brake(state.copy(), period), float)
        if inputs.shape != (self.width,):
            raise InputError(f"the braking law gives {inputs.size} inputs; return {self.width}", key="model")
        return self.clip(inputs)

    def clip(self, inputs: Floats) -> Floats:
        return np.minimum(np.maximum(inputs, self.input_limits[0]), self.input_limits[1])  # quicker than np.clip

    def command(self, state: Floats, inputs: Floats, period: float) -> Command:
        """Return inputs as a command, with the speed and the yaw rate that they reach in one period."""
        twist = evaluate(self._twist, state, inputs, period).tolist()[:2]
        speed, yaw_rate = (0.0 if abs(value) < ROUNDING else value for value in twist)
        return Command(speed, yaw_rate, (speed - state.item(SPEED)) / period, tuple(inputs.tolist()))

    def obey(self, state: Floats, command: Command, period: float) -> Floats:
        """Return the inputs with which a base that is sent only a Twist comes nearest to it in one period.

        They are sought from the braking law's, so the Twist of those inputs gives exactly them.
        """
        state, inputs = np.ascontiguousarray(state, float), self.brake(state, period)
        pursue(self._twist, self.input_limits, state, command.speed, command.steering, period, inputs)
        return inputs

    def _integrated(self, state: casadi.SX, inputs: casadi.SX, duration: casadi.SX, steps: int) -> casadi.SX:
        """Return the state after some steps of the classical Runge-Kutta method."""
        h = duration / steps
        for _ in range(steps):
            slopes = [self._derivative(state, inputs)]
            for share in (0.5, 0.5, 1.0):
                slopes.append(self._derivative(state + share * h * slopes[-1], inputs))
            state = state + h / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
        return state


def predicted_states(step: casadi.Function, start: Floats, inputs: Floats, durations: Floats) -> Floats:
    """Return x_0..x_N under a function (state, inputs, duration) -> the next state."""
    return np.vstack([start, _repeated(step, len(inputs))(start, inputs.T, durations[None]).full().T])


@functools.lru_cache(maxsize=64)
def _repeated(step: casadi.Function, count: int) -> casadi.Function:
    return step.mapaccum(count)


@direct
@kernel
def _sweep(validated: Tape, ball: Floats, inputs: Floats, duration: float, steps: int) -> tuple[Floats, Floats]:
    registers, result = validated.registers.copy(), np.empty(validated.results)  # the next ball, and then the arc
    end = ball.copy()
    flat, arcs = end.reshape(end.size), np.empty((steps, len(result) - end.size))
    for k in range(steps):
        play(validated, registers, flat, inputs, duration / steps, result)
        for i in range(len(flat)):
            flat[i] = result[i]
        for i in range(arcs.shape[1]):
            arcs[k, i] = result[len(flat) + i]
    return end, arcs


def _check_limits(inputs: Floats, states: Floats) -> None:
    if not (inputs.size and np.isfinite(inputs).all() and (inputs[0] < inputs[1]).all()):
        raise InputError("the input limits are unusable; give each input a finite (lower, upper)", key="model")
    if not ((states[0] <= 0) & (states[1] >= 0) & (states[0] < states[1])).all():
        raise InputError("a state's limits leave out zero, at which it starts; widen them", key="model")
