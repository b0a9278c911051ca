"""The safety check for a model other than the bicycle.

A command is certified if its motion, and then the model's braking law down to rest, keep the body clear in continuous
time. Each motion is a chain of arcs, with a proved bound on how far the body strays from each.
"""

import math
from collections.abc import Iterator

import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.compiled import leaf_kernel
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
        self._limits = np.column_stack([(-robot.max_reverse_speed, robot.max_speed), dynamics.own_limits])
        self._most_periods = 50 + math.ceil(_LONGEST_STOP * robot.max_speed / robot.max_acceleration / self._period)
        cruising = np.zeros((dynamics.size, 2))
        cruising[3, 0] = robot.max_speed
        if not all(np.isfinite(arcs).all() for arcs in self._stop_from(cruising, self._twist)):
            mend = "check the braking law, or raise the model's substeps if its dynamics are fast"
            raise InputError(f"no stop from max_speed can be certified; {mend}", key="robot.model")

    def follow(self, layers: tuple[Shapes, ...], base: Base, inputs: Floats) -> tuple[Command | None, bool]:
        assert isinstance(base, ModelBase)
        state, dynamics = base.vector, self._dynamics
        proposed, braking = inputs.clip(*dynamics.input_limits), dynamics.brake(state, self._period)
        for share in _BRAKING_SHARES if np.isfinite(proposed).all() else ():
            command = self._command(state, proposed + share * (braking - proposed), self._twist)
            if self._is_certain(layers, state, command):
                return command, share > 0
        return None, True

    def brake(self, base: Base | None, last: Command | None) -> Command:
        if not isinstance(base, ModelBase):
            return Command(0.0, 0.0, 0.0)
        return self._command(base.vector, self._dynamics.brake(base.vector, self._period), self._twist)

    def stop_poses(self, state: State, command: Command) -> Floats:
        """Return poses along the stop that was last certified, from the one nearest the body on."""
        if not (len(self._certified) and (command.speed or command.steering)):
            return np.array([state[:3]])
        return self._certified[np.abs(self._certified - state[:3]).sum(axis=1).argmin() :]

    def _command(self, state: Floats, inputs: Floats, twist: bool) -> Command:
        command = self._dynamics.command(state, inputs, self._period)
        return command._replace(inputs=()) if twist else command

    def _applied(self, state: Floats, command: Command) -> Floats:
        """Return what the base makes of a command."""
        return np.array(command.inputs) if command.inputs else self._dynamics.obey(state, command, self._period)

    def _is_certain(self, layers: tuple[Shapes, ...], state: Floats, command: Command) -> bool:
        start = np.column_stack([state, np.zeros(len(state))])
        ball, first = self._dynamics.sweep(start, self._applied(state, command), self._period)
        low, high = np.minimum(self._limits[0], state[3:]), np.maximum(self._limits[1], state[3:])
        if not (np.abs(ball[3:, 0] - ball[3:, 0].clip(low, high)) <= _OVERSHOOT).all():
            return False
        grip = max(
            self._robot.max_lateral_acceleration,
            abs(state[3] * self._dynamics.rate(state, self._applied(state, command))[2]),
        )
        if abs(command.speed * command.steering) > grip * (1 + _OVERSHOOT):
            return False
        stop = np.concatenate([first, *self._stop_from(ball, self._twist)])
        # The planner's own stop may begin with the next command; if none ever comes, the base's begins at the timeout.
        waits = self._base.timeout > self._period
        futures = [stop, *([np.concatenate([first, *self._unattended(ball, command)])] if waits or self._twist else [])]
        for arcs in futures:
            if self._keep >= self._margin:
                arcs[:, 5] += self._base.heading_error * np.cumsum(np.abs(arcs[:, 3])) + self._base.timing_error * abs(
                    command.speed
                )
            if not (
                np.isfinite(arcs).all() and all(all_clear(self._robot.body, arcs, each, self._keep) for each in layers)
            ):
                return False
            slice_time = self._period / self._dynamics.substeps
            if self.movers and not clear_of_movers(
                self._robot.body, arcs, self.movers, self._margin, slice_time, self._dynamics.substeps * waits
            ):
                return False
        self._certified = stop[:: self._dynamics.substeps, :3]
        return True

    def _unattended(self, ball: Floats, command: Command) -> Iterator[Floats]:
        left, twist = self._base.timeout - self._period, command._replace(inputs=())
        while left > 1e-9:
            ball, arcs = self._dynamics.sweep(ball, self._applied(ball[:, 0], twist), min(left, self._period))
            left -= self._period
            yield arcs
        yield from self._stop_from(ball, twist=False)

    def _stop_from(self, ball: Floats, twist: bool) -> Iterator[Floats]:
        """Yield each period's arcs under the braking law. If no rest can be proved, the last are not finite."""
        dynamics, robot = self._dynamics, self._robot
        for _ in range(self._most_periods):
            inputs = dynamics.brake(state := ball[:, 0], self._period)
            if twist:
                inputs = self._applied(state, self._command(state, inputs, twist))
            ball, arcs = dynamics.sweep(ball, inputs, self._period)
            yield arcs
            travel = (np.abs(arcs[:, 3]) + robot.reach * np.abs(arcs[:, 4])).sum() + math.dist(state[:2], ball[:2, 0])
            if travel < _AT_REST * robot.wheelbase or not np.isfinite(arcs).all():
                return
        yield np.full_like(arcs, math.nan)


@leaf_kernel
def all_clear(body: Shapes, arcs: Floats, obstacles: Shapes, keep: float) -> bool:
    for arc in arcs:
        if free_fraction(body, (arc[0], arc[1], arc[2]), arc[3], arc[4], obstacles, keep + arc[5]) < 1:
            return False
    return True


@leaf_kernel
def clear_of_movers(body: Shapes, arcs: Floats, movers: Shapes, keep: float, duration: float, early: int) -> bool:
    """Each arc lasts `duration`, and may come `early` arcs sooner, where the timeout cuts a period short."""
    for i, arc in enumerate(arcs):
        pose, first = (arc[0], arc[1], arc[2]), max(i - early, 0) * duration
        if not clear_during(body, pose, arc[3], arc[4], movers, keep + arc[5], first, (i + 1) * duration):
            return False
    return True
