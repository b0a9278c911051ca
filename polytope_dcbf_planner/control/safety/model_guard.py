"""The safety check for a model other than the bicycle.

A command is certified if its motion, and then the model's braking law down to rest, keep the body clear in continuous
time. Each motion is a chain of arcs, with a proved bound on how far the body strays from each.
"""

import math
from collections.abc import Iterator

import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.compiled import direct, leaf_kernel
from polytope_dcbf_planner.control.safety.guard import Guard
from polytope_dcbf_planner.errors import InputError
from polytope_dcbf_planner.geometry.moving import clear_during
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase

_BRAKING_SHARES = (0.0, 0.25, 0.5, 0.75, 0.95)  # from the proposed inputs to the braking law's
_AT_REST = 1e-8  # wheelbases; a body that moves less than this in a period of braking has stopped
_OVERSHOOT = 1e-5  # by which a solver's rounding may take a state past its limit
_LONGEST_STOP = 20.0  # as a multiple of the time to stop at max_acceleration


class ModelGuard(Guard):
    def retune(self, parameters: Parameters, braking: float = 1.0) -> None:
        super().retune(parameters, braking)
        robot, dynamics = self._robot, dynamics_of(self._robot)
        if self._twist and dynamics.width != 2:
            raise InputError(f"a Twist can command 2 inputs, and this model has {dynamics.width}", key="robot.model")
        self._dynamics, self._period, self._certified = dynamics, parameters.control_period, np.empty((0, 3))
        self._state_limits = np.column_stack([(-robot.max_reverse_speed, robot.max_speed), dynamics.own_limits]).copy()
        self._most_periods = 50 + math.ceil(_LONGEST_STOP * robot.max_speed / robot.max_acceleration / self._period)
        cruising = np.zeros((dynamics.size, 2))
        cruising[3, 0] = robot.max_speed
        if not all(np.isfinite(arcs).all() for arcs in self._stop_from(cruising)):
            mend = "check the braking law, or raise the model's substeps if its dynamics are fast"
            raise InputError(f"no stop from max_speed can be certified; {mend}", key="robot.model")

    def follow(self, layers: tuple[Shapes, ...], base: Base, inputs: Floats) -> tuple[Command | None, bool]:
        assert isinstance(base, ModelBase)
        state, dynamics = base.vector, self._dynamics
        proposed, braking = dynamics.clip(inputs), dynamics.brake(state, self._period)
        for share in _BRAKING_SHARES if np.isfinite(proposed).all() else ():
            command = self._command(state, proposed + share * (braking - proposed))
            if self._is_certain(layers, state, command):
                return command, share > 0
        return None, True

    def brake(self, base: Base | None, last: Command | None) -> Command:
        if not isinstance(base, ModelBase):
            return Command(0.0, 0.0, 0.0)
        return self._command(base.vector, self._dynamics.brake(base.vector, self._period))

    def stop_poses(self, state: State, command: Command) -> Floats:
        """Return poses along the stop that was last certified, from the one nearest the body on."""
        if not (len(self._certified) and (command.speed or command.steering)):
            return np.array([state[:3]])
        return self._certified[np.abs(self._certified - state[:3]).sum(axis=1).argmin() :]

    def _command(self, state: Floats, inputs: Floats) -> Command:
        command = self._dynamics.command(state, inputs, self._period)
        return command._replace(inputs=()) if self._twist else command

    def _applied(self, state: Floats, command: Command) -> Floats:
        """Return what the base makes of a command."""
        return np.array(command.inputs) if command.inputs else self._dynamics.obey(state, command, self._period)

    def _is_certain(self, layers: tuple[Shapes, ...], state: Floats, command: Command) -> bool:
        dynamics, inputs = self._dynamics, self._applied(state, command)
        start = np.zeros((len(state), 2))
        start[:, 0] = state
        ball, first = dynamics.sweep(start, inputs, self._period)
        grip = max(self._robot.max_lateral_acceleration, abs(state.item(3) * dynamics.rate(state, inputs).item(2)))
        too_sharp = abs(command.speed * command.steering) > grip * (1 + _OVERSHOOT)
        if too_sharp or not keeps_limits(self._state_limits, start, ball):
            return False
        stop = np.concatenate([first, *self._stop_from(ball)])
        if not self._is_clear(layers, stop, command):
            return False
        # The planner's own stop may begin with the next command; if none ever comes, the base's begins at the timeout.
        if self._waits and not self._is_clear(
            layers, np.concatenate([first, *self._unattended(ball, command)]), command
        ):
            return False
        self._certified = stop[:: dynamics.substeps, :3]
        return True

    def _is_clear(self, layers: tuple[Shapes, ...], arcs: Floats, command: Command) -> bool:
        body, substeps = self._robot.body, self._dynamics.substeps
        if self._keep >= self._margin:
            allow_for_errors(arcs, self._base.heading_error, self._base.timing_error * abs(command.speed))
        if not (np.isfinite(arcs).all() and all(all_clear(body, arcs, each, self._keep) for each in layers)):
            return False
        duration, early = self._period / substeps, substeps * self._waits
        return not self.movers or clear_of_movers(body, arcs, self.movers, self._margin, duration, early)

    @property
    def _waits(self) -> bool:
        return self._base.timeout > self._period

    def _unattended(self, ball: Floats, command: Command) -> Iterator[Floats]:
        left, twist = self._base.timeout - self._period, command._replace(inputs=())
        while left > 1e-9:
            ball, arcs = self._dynamics.sweep(ball, self._applied(ball[:, 0], twist), min(left, self._period))
            left -= self._period
            yield arcs
        yield from self._stop_from(ball)

    def _stop_from(self, ball: Floats) -> Iterator[Floats]:
        """Yield each period's arcs under the braking law. If no rest can be proved, the last are not finite.

        The stop is the same if it is sent as Twists; see `Dynamics.obey`.
        """
        dynamics, reach, at_rest = self._dynamics, self._robot.reach, _AT_REST * self._robot.wheelbase
        for _ in range(self._most_periods):
            start = ball
            ball, arcs = dynamics.sweep(start, dynamics.brake(start[:, 0], self._period), self._period)
            yield arcs
            if is_over(start, ball, arcs, reach, at_rest):
                return
        yield np.full_like(arcs, math.nan)


@direct
@leaf_kernel
def keeps_limits(limits: Floats, start: Floats, end: Floats) -> bool:
    """Whether the speed and each later state ends within its limits, or no further out than it began."""
    for i in range(limits.shape[1]):
        before, after = start[3 + i, 0], end[3 + i, 0]
        low, high = min(limits[0, i], before), max(limits[1, i], before)
        if not (low - after <= _OVERSHOOT and after - high <= _OVERSHOOT):
            return False
    return True


@direct
@leaf_kernel
def is_over(start: Floats, end: Floats, arcs: Floats, reach: float, at_rest: float) -> bool:
    """Whether a period of braking ends the stop: the body has all but stood still, or an arc is not finite."""
    travel = math.hypot(end[0, 0] - start[0, 0], end[1, 0] - start[1, 0])
    for arc in arcs:
        travel += abs(arc[3]) + reach * abs(arc[4])
        for value in arc:
            if not math.isfinite(value):
                return True
    return travel < at_rest


@direct
@leaf_kernel
def allow_for_errors(arcs: Floats, per_distance: float, throughout: float) -> None:
    travelled = 0.0
    for arc in arcs:
        travelled += abs(arc[3])
        arc[5] += per_distance * travelled + throughout


@direct
@leaf_kernel
def all_clear(body: Shapes, arcs: Floats, obstacles: Shapes, keep: float) -> bool:
    for arc in arcs:
        if free_fraction(body, (arc[0], arc[1], arc[2]), arc[3], arc[4], obstacles, keep + arc[5]) < 1:
            return False
    return True


@direct
@leaf_kernel
def clear_of_movers(body: Shapes, arcs: Floats, movers: Shapes, keep: float, duration: float, early: int) -> bool:
    """Each arc lasts `duration`, and may come `early` arcs sooner, where the timeout cuts a period short."""
    for i, arc in enumerate(arcs):
        pose, first = (arc[0], arc[1], arc[2]), max(i - early, 0) * duration
        if not clear_during(body, pose, arc[3], arc[4], movers, keep + arc[5], first, (i + 1) * duration):
            return False
    return True
