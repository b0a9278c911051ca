"""The gate between the solver and the wheels: nothing leaves it that the safety check has not certified."""

import math

import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.compiled import direct
from polytope_dcbf_planner.control.safety.check import is_safe, response_of, slower, stopping_distance
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.robot import Robot

_NO_CLOSER = 0.99  # the share of its clearance that a body inside the margin must keep; the rest is for rounding
_LEAST_GAP = 1e-6  # wheelbases; kept even with no margin
_BRAKING_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)  # from the proposed speed to the stop's

_clearance, _is_safe = direct(clearance), direct(is_safe)


class Guard:
    def __init__(self, robot: Robot, parameters: Parameters, twist: bool) -> None:
        self._robot, self._twist, self._keep = robot, twist, 0.0
        self.retune(parameters)

    def retune(self, parameters: Parameters) -> None:
        self._base = response_of(self._robot, parameters, self._twist)
        self._margin = max(parameters.safety_margin, _LEAST_GAP * self._robot.wheelbase)
        lag, period = parameters.steering_lag, parameters.control_period
        # A lagging servo covers only part of the way in a period, so it is asked for more.
        self._steering_gain = 1 / (1 - math.exp(-period / lag)) if lag else 1.0

    def look(self, layers: tuple[Shapes, ...], state: State, enough: float) -> float:
        """Return the body's clearance, up to `enough`, and set the gap that commands from this state must keep.

        That is the margin. Inside it, the gap only ever grows, unless the world or the estimate jumps.
        """
        gap = max(enough, 2 * self._margin)
        for obstacles in layers:
            gap = _clearance(self._base.body, state[:3], obstacles, gap)
        held = self._keep if gap >= self._keep else 0.0
        self._keep = max(min(max(held, _NO_CLOSER * gap), self._margin), _LEAST_GAP * self._base.wheelbase)
        return gap

    def follow(self, layers: tuple[Shapes, ...], base: Base, inputs: Floats) -> tuple[Command | None, bool]:
        """Certify a solver's first inputs."""
        acceleration, steering = inputs.tolist()
        speed = base.state.speed + acceleration * self._base.period
        return self.certify(layers, base.state, base.steering, speed, steering)

    def certify(
        self, layers: tuple[Shapes, ...], state: State, wheels: float, speed: float, steering: float
    ) -> tuple[Command | None, bool]:
        """Return the proposal within the limits, or a slower one that is safe, or None; and whether it was slowed."""
        robot, base = self._robot, self._base
        swing, change = base.steering_rate * base.period, base.braking * base.period
        steering = wheels + min(max(steering - wheels, -swing), swing) * self._steering_gain
        steering = min(max(steering, -robot.max_steering), robot.max_steering)
        speed = min(max(speed, -robot.max_reverse_speed), robot.max_speed)
        speed = min(max(speed, state.speed - change), state.speed + change)
        speed, steering = self._within_grip(state.speed, wheels, speed, steering)
        for share in _BRAKING_SHARES:
            slowed = speed + share * (slower(base, state.speed) - speed)
            if abs(slowed) < base.creep:
                slowed = math.copysign(base.creep, speed if robot.max_reverse_speed else 1.0)
            for obstacles in layers:
                if not _is_safe(base, obstacles, self._keep, state, wheels, slowed, steering):
                    break
            else:
                return Command(slowed, steering, (slowed - state.speed) / base.period), share > 0
        return None, True

    def _within_grip(self, now: float, wheels: float, speed: float, steering: float) -> tuple[float, float]:
        """Steer no harder than the present speed allows, and go no faster than the steering does.

        The wheels pass only between their present angle and the commanded one, and a stop holds them as it slows.
        """
        grip = self._robot.max_lateral_acceleration * self._robot.wheelbase
        lock = math.atan2(grip, now**2)
        steering = min(max(steering, -lock), lock)
        top = math.sqrt(grip / max(math.tan(max(abs(steering), abs(wheels))), 1e-300))
        top = max(top, abs(slower(self._base, now)))
        return min(max(speed, -top), top), steering

    def brake(self, base: Base | None, last: Command | None) -> Command:
        """The stop's ramp goes on from the last command, unless the base has already slowed by itself."""
        predicted, wheels = (base.state.speed, base.steering) if base else (0.0, 0.0)
        commanded = last.speed if last else predicted
        return self.stop(math.copysign(min(abs(commanded), abs(predicted)), commanded), wheels)

    def stop(self, speed: float, wheels: float) -> Command:
        """Return the next command of the stop that was certified with the last command."""
        slowed = slower(self._base, speed)
        return Command(slowed, 0.0 if self._twist and not slowed else wheels, (slowed - speed) / self._base.period)

    def stop_poses(self, state: State, command: Command) -> Floats:
        """Return poses along a command and the stop after it, for display."""
        base = self._base
        run = (state.speed + command.speed) / 2 * base.period + stopping_distance(base, command.speed)
        curvature = math.tan(command.steering) / base.wheelbase
        return np.array([along_arc(state[:3], run * i / 4, run * i / 4 * curvature) for i in range(5)])
