"""The safety check for a model other than the bicycle.

A command is certified if its motion, and then the model's braking law down to rest, keep the body clear in continuous
time. Each motion is a chain of arcs, with a proved bound on how far the body strays from each.
"""

import math
from collections.abc import Iterator

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.control.safety.motion_check import TIME_ROUNDING, Finding, MotionCheck, Surroundings, Target
from polytope_dcbf_planner.geometry.moving import clear_during
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of
from polytope_dcbf_planner.vehicle.models.enclosure import DISTANCE, STRAY, TURN
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase
from polytope_dcbf_planner.vehicle.robot import Robot

_AT_REST = 1e-8  # wheelbases; a body that moves less than this in a period of braking has stopped
_OVERSHOOT = 1e-5  # by which a solver's rounding may take a state past its limit
_LONGEST_STOP = 20.0  # as a multiple of the time to stop at max_acceleration
_SPARE_PERIODS = 50  # added to that, for a model whose stop fades out


class ModelCheck(MotionCheck[Floats]):
    """A start is a ball (size, 2) that holds the true state, as centre and radii. A target is the model's inputs."""

    braking_shares = 0.0, 0.25, 0.5, 0.75, 0.95

    def __init__(self, robot: Robot, parameters: Parameters, twist: bool, braking: float = 1.0) -> None:
        super().__init__(robot, parameters, twist, braking)
        dynamics = self._dynamics = dynamics_of(robot)
        if twist and dynamics.width != 2:
            raise InputError(f"a Twist can command 2 inputs, and this model has {dynamics.width}", key="robot.model")
        self._parameters, self._waits = parameters, parameters.command_timeout > self.period
        self._state_limits = np.column_stack([(-robot.max_reverse_speed, robot.max_speed), dynamics.own_limits]).copy()
        self._most_periods = _SPARE_PERIODS + math.ceil(
            _LONGEST_STOP * robot.max_speed / robot.max_acceleration / self.period
        )
        cruising = np.zeros((dynamics.size, 2))
        cruising[SPEED, 0] = robot.max_speed
        if not all(np.isfinite(arcs).all() for arcs in self._stop_from(cruising)):
            mend = "check the braking law, or raise the model's substeps if its dynamics are fast"
            raise InputError(f"no stop from max_speed can be certified; {mend}", key="robot.model")

    def start_of(self, base: Base) -> Floats:
        assert isinstance(base, ModelBase)
        ball = np.zeros((len(base.vector), 2))
        ball[:, 0] = base.vector
        return ball

    def target_of_inputs(self, start: Floats, inputs: Floats) -> Target:
        return tuple(inputs.tolist())

    def target_of_arc(self, start: Floats, speed: float, steering: float) -> Target:
        twist = Command(speed, speed * math.tan(steering) / self.robot.wheelbase, 0.0)
        return tuple(self._dynamics.obey(start[:, 0], twist, self.period).tolist())

    def nearest(
        self, start: Floats, target: Target, braking: float = 0.0, shortfall: float | None = None
    ) -> tuple[Command, float]:
        state, inputs = start[:, 0].copy(), self._dynamics.clip(np.array(target))
        if braking:
            inputs += braking * (self._dynamics.brake(state, self.period) - inputs)
        return self._command(state, inputs), 0.0

    def examine(self, start: Floats, command: Command, surroundings: Surroundings) -> Finding:
        state, dynamics = start[:, 0].copy(), self._dynamics
        inputs = self._applied(state, command)
        ball, first = dynamics.sweep(start, inputs, self.period)
        grip = max(self.robot.max_lateral_acceleration, abs(state.item(SPEED) * dynamics.rate(state, inputs).item(YAW)))
        too_sharp = abs(command.speed * command.steering) > grip * (1 + _OVERSHOOT)
        if too_sharp or not keeps_limits(self._state_limits, start, ball):
            return Finding.UNSAFE
        # The planner's own stop may begin with the next command; if none ever comes, the base's begins at the timeout.
        endings = [self._stop_from(ball)]
        if self._waits:
            endings.append(self._unattended(ball, command))
        motions = [np.concatenate([first, *ending]) for ending in endings]
        standing, keep, movers = surroundings
        for arcs in motions:
            if keep >= self.margin:
                self._allow_for_errors(arcs, command)
            if not (np.isfinite(arcs).all() and all(all_clear(self.robot.body, arcs, each, keep) for each in standing)):
                return Finding.UNSAFE
        if movers and not all(self._clear_of_movers(arcs, movers) for arcs in motions):
            return Finding.MEETS_MOVER
        return Finding.SAFE

    def passes(self, start: Floats, command: Command, movers: Shapes) -> bool:
        _, arcs = self._dynamics.sweep(start, self._applied(start[:, 0], command), self.period)
        self._allow_for_errors(arcs, command)
        return bool(np.isfinite(arcs).all()) and self._clear_of_movers(arcs, movers)

    def after(self, start: Floats, command: Command) -> Floats:
        return self._dynamics.sweep(start, self._applied(start[:, 0], command), self.period)[0]

    def pose_of(self, start: Floats) -> Pose:
        x, y, yaw = start[:3, 0].tolist()
        return x, y, yaw

    def stop(self, start: Floats, last: Command | None) -> Command:
        state = start[:, 0].copy()
        return self._command(state, self._dynamics.brake(state, self.period))

    def stop_poses(self, start: Floats, command: Command) -> Floats:
        stop = () if self.is_rest(command) else self._stop_from(self.after(start, command))
        return np.array([self.pose_of(start), *(arcs[0, :3] for arcs in stop if np.isfinite(arcs[0]).all())])

    def stopping_distance(self, speed: float) -> float:
        """Return an estimate: the model's own stop need not be an arc."""
        return speed * (abs(speed) / self.robot.max_acceleration + self.period) / 2

    def _command(self, state: Floats, inputs: Floats) -> Command:
        command = self._dynamics.command(state, inputs, self.period)
        return command._replace(inputs=()) if self.twist else command

    def _applied(self, state: Floats, command: Command) -> Floats:
        """Return what the base makes of a command."""
        return np.array(command.inputs) if command.inputs else self._dynamics.obey(state, command, self.period)

    def _allow_for_errors(self, arcs: Floats, command: Command) -> None:
        allow_for_errors(arcs, self._parameters.heading_error, self._parameters.timing_error * abs(command.speed))

    def _clear_of_movers(self, arcs: Floats, movers: Shapes) -> bool:
        substeps = self._dynamics.substeps
        duration, early = self.period / substeps, substeps if self._waits else 0
        return clear_of_movers(self.robot.body, arcs, movers, self.margin, duration, early)

    def _unattended(self, ball: Floats, command: Command) -> Iterator[Floats]:
        left, twist = self._parameters.command_timeout - self.period, command._replace(inputs=())
        while left > TIME_ROUNDING:
            ball, arcs = self._dynamics.sweep(ball, self._applied(ball[:, 0], twist), min(left, self.period))
            left -= self.period
            yield arcs
        yield from self._stop_from(ball)

    def _stop_from(self, ball: Floats) -> Iterator[Floats]:
        """Yield each period's arcs under the braking law. If no rest can be proved, the last are not finite.

        The stop is the same if it is sent as Twists; see `Dynamics.obey`.
        """
        dynamics, reach, at_rest = self._dynamics, self.robot.reach, _AT_REST * self.robot.wheelbase
        for _ in range(self._most_periods):
            start = ball
            ball, arcs = dynamics.sweep(start, dynamics.brake(start[:, 0], self.period), self.period)
            yield arcs
            if is_over(start, ball, arcs, reach, at_rest):
                return
        yield np.full_like(arcs, math.nan)


@direct
@leaf_kernel
def keeps_limits(limits: Floats, start: Floats, end: Floats) -> bool:
    """Whether the speed and each later state ends within its limits, or no further out than it began."""
    for i in range(limits.shape[1]):
        before, after = start[SPEED + i, 0], end[SPEED + i, 0]
        low, high = min(limits[0, i], before), max(limits[1, i], before)
        if not (low - after <= _OVERSHOOT and after - high <= _OVERSHOOT):
            return False
    return True


@direct
@leaf_kernel
def is_over(start: Floats, end: Floats, arcs: Floats, reach: float, at_rest: float) -> bool:
    """Whether a period of braking ends the stop: the body has all but stood still, or an arc is not finite."""
    travel = math.hypot(end[X, 0] - start[X, 0], end[Y, 0] - start[Y, 0])
    for arc in arcs:
        travel += abs(arc[DISTANCE]) + reach * abs(arc[TURN])
        for value in arc:
            if not math.isfinite(value):
                return True
    return travel < at_rest


@direct
@leaf_kernel
def allow_for_errors(arcs: Floats, per_distance: float, throughout: float) -> None:
    travelled = 0.0
    for arc in arcs:
        travelled += abs(arc[DISTANCE])
        arc[STRAY] += per_distance * travelled + throughout


@direct
@leaf_kernel
def all_clear(body: Shapes, arcs: Floats, obstacles: Shapes, keep: float) -> bool:
    for arc in arcs:
        if free_fraction(body, (arc[X], arc[Y], arc[YAW]), arc[DISTANCE], arc[TURN], obstacles, keep + arc[STRAY]) < 1:
            return False
    return True


@direct
@leaf_kernel
def clear_of_movers(body: Shapes, arcs: Floats, movers: Shapes, keep: float, duration: float, early: int) -> bool:
    """Each arc lasts `duration`, and may come `early` arcs sooner, where the timeout cuts a period short."""
    for i, arc in enumerate(arcs):
        pose, first = (arc[X], arc[Y], arc[YAW]), max(i - early, 0) * duration
        if not clear_during(body, pose, arc[DISTANCE], arc[TURN], movers, keep + arc[STRAY], first, (i + 1) * duration):
            return False
    return True
