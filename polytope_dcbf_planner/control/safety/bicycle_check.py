"""The safety check for the bicycle. Its stop holds the wheels, and so is one arc."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.control.safety import bicycle_sweep
from polytope_dcbf_planner.control.safety.commands import Limits, nearest_command
from polytope_dcbf_planner.control.safety.motion_check import Finding, MotionCheck, Surroundings, Target
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command, State, Steering, steering_for, wheels_for
from polytope_dcbf_planner.vehicle.motor import command_for, reached
from polytope_dcbf_planner.vehicle.robot import Robot

_is_safe, _after_period = direct(bicycle_sweep.is_safe), direct(bicycle_sweep.after_period)
_slower, _stopping_distance = direct(bicycle_sweep.slower), direct(bicycle_sweep.stopping_distance)
_growth, _command_for, _reached = direct(bicycle_sweep.growth), direct(command_for), direct(reached)
_wheels_for, _steering_for = direct(wheels_for), direct(steering_for)
_SHOWN_ARCS = 4  # into which a stop is cut for display


class BicycleStart(NamedTuple):
    """The car as a command will find it."""

    state: State
    wheels: float  # their angle
    steering: Steering
    # For a state that is some commands ahead: what those add to the doubt about where the car is.
    travelled: float = 0.0  # m
    sharpest: float = 0.0  # 1/m
    eager: float = 0.0  # m that a motor which gains its speed at once has gone further


class BicycleCheck(MotionCheck[BicycleStart]):
    """Checks a bicycle's commands. A target is a speed and an angle of the wheels."""

    braking_shares = 0.0, 0.25, 0.5, 0.75, 1.0

    def __init__(self, robot: Robot, parameters: Parameters, twist: bool, braking: float = 1.0) -> None:
        super().__init__(robot, parameters, twist, braking)
        lag = parameters.steering_lag
        lengthening = max(1 / braking, robot.max_acceleration / parameters.coast_deceleration)
        self._response = bicycle_sweep.response_of(robot, parameters, twist)._replace(lengthening=lengthening)
        self._running_on = self._response._replace(runs_on=True)
        # Inside the margin the stated errors are already uncovered, and a growing gap would only hold the car there.
        self._cramped = self._response._replace(heading_error=0.0, steering_error=0.0)
        self._limits = Limits(
            self._response.motor,
            robot.max_speed,
            robot.max_reverse_speed,
            self._response.creep,
            grip=robot.max_lateral_acceleration * robot.wheelbase,
            swing=robot.max_steering_rate * self.period,
            overshoot=1 / (1 - math.exp(-self.period / lag)) if lag else 1.0,
        )

    def start_of(self, base: Base) -> BicycleStart:
        steering = Steering(self.robot.max_steering, base.flaws.steering_gain, base.flaws.steering_offset)
        return BicycleStart(base.state, base.steering, steering)

    def target_of_inputs(self, start: BicycleStart, inputs: Floats) -> Target:
        acceleration, steering = inputs.tolist()
        return start.state.speed + acceleration * self.period, steering

    def target_of_arc(self, start: BicycleStart, speed: float, steering: float) -> Target:
        return speed, steering

    def nearest(
        self, start: BicycleStart, target: Target, braking: float = 0.0, shortfall: float | None = None
    ) -> tuple[Command, float]:
        now, wanted = (start.state.speed, start.wheels), (target[0], target[1])
        may_round_up = shortfall is not None and not braking
        speed, steering, acceleration, shortfall = nearest_command(
            self._limits, start.steering, now, wanted, braking, shortfall or 0.0, may_round_up
        )
        return Command(speed, steering, acceleration), shortfall

    def examine(self, start: BicycleStart, command: Command, surroundings: Surroundings) -> Finding:
        standing, keep, movers = surroundings
        angle = _wheels_for(start.steering, command.steering)
        response = self._response if keep >= self.margin else self._cramped
        for obstacles in standing:
            if not _is_safe(response, obstacles, keep, start.state, start.wheels, command.speed, angle):
                return Finding.UNSAFE
        if movers and not _is_safe(
            self._response, movers, self._gap(start), start.state, start.wheels, command.speed, angle
        ):
            return Finding.MEETS_MOVER
        return Finding.SAFE if math.isfinite(command.speed + angle) else Finding.UNSAFE

    def passes(self, start: BicycleStart, command: Command, movers: Shapes) -> bool:
        angle = _wheels_for(start.steering, command.steering)
        return _is_safe(self._running_on, movers, self._gap(start), start.state, start.wheels, command.speed, angle)

    def after(self, start: BicycleStart, command: Command) -> BicycleStart:
        angle, before = _wheels_for(start.steering, command.steering), abs(start.state.speed)
        state, wheels = _after_period(self._response, start.state, start.wheels, command.speed, angle)
        gained = 0.0 if self._response.motor.lag else max(abs(state.speed) - before, 0.0)
        return BicycleStart(
            state,
            wheels,
            start.steering,
            travelled=start.travelled + max(before, abs(state.speed)) * self.period,
            sharpest=max(start.sharpest, abs(math.tan(wheels)) / self.robot.wheelbase),
            eager=start.eager + gained * self.period / 2,
        )

    def pose_of(self, start: BicycleStart) -> Pose:
        return start.state[:3]

    def stop(self, start: BicycleStart, last: Command | None) -> Command:
        """The ramp goes on from the last command, unless the base has already slowed by itself."""
        motor, creep, predicted = self._response.motor, self._response.creep, start.state.speed
        commanded = last.speed if last and not motor.lag else predicted
        speed = math.copysign(min(abs(commanded), abs(predicted)), commanded) if commanded * predicted > 0 else 0.0
        sent = _slower(motor, creep, speed)
        if motor.lag:
            rolling = abs(speed) > creep + motor.rest_speed / 2
            sent = math.copysign(max(abs(_command_for(motor, speed, sent)), creep), speed) if rolling else 0.0
        steering = 0.0 if self.twist and not sent else _steering_for(start.steering, start.wheels)
        return Command(sent, steering, (_reached(motor, speed, sent) - speed) / self.period)

    def stop_poses(self, start: BicycleStart, command: Command) -> Floats:
        speed = start.state.speed + command.acceleration * self.period
        run = (start.state.speed + speed) / 2 * self.period + self.stopping_distance(speed)
        curvature = math.tan(_wheels_for(start.steering, command.steering)) / self.robot.wheelbase
        runs = [run * i / _SHOWN_ARCS for i in range(_SHOWN_ARCS + 1)]
        return np.array([along_arc(start.state[:3], each, each * curvature) for each in runs])

    def stopping_distance(self, speed: float) -> float:
        return _stopping_distance(self._response, speed)

    def _gap(self, start: BicycleStart) -> float:
        """Return the gap to keep from movers."""
        return self.margin + start.eager + _growth(self._response, start.travelled, start.sharpest)
