"""Telling a base that someone else is driving from one that is not as modelled.

A weak, slow or late base still moves towards one of its recent commands. One that a multiplexer has given to an
emergency stop or a joystick moves away from all of them, or stays at rest under commands that have moved it before.
"""

import math
from collections import deque
from typing import NamedTuple

from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.noise import NEVER_BY_CHANCE
from polytope_dcbf_planner.vehicle.base import Flaws
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.robot import Robot

_RECENT = 0.5  # s beyond the stated delay and lags, for which a command may still be acting
_CONTRARY_SPEED, _SPEED_LEAK = 0.1, 0.1  # of max_speed, gained or lost against orders; of max_acceleration, forgiven
_CONTRARY_TURN, _TURN_LEAK = 0.03, 0.1  # rad turned against orders, and rad of steering that is forgiven
_GAINS = 0.3, 1.7  # of a steering that is only wrongly modelled
_PROVEN_TURN = 0.2  # rad turned as commanded, after which a turn the other way is no longer a wrong sign
_PROVEN_RUN = 5.0  # wheelbases of driving that show the same, since a wrong sign soon throws the car off its path
_RESPONSIVE, _GENTLE = 0.1, 0.3  # shares: of the change in speed that is asked for, and of max_acceleration
_LONGEST_INDIFFERENCE = 10.0  # s; a base that moves within its orders for so long is only weak
_JUMP_LOCKS, _JUMP_TURN = 3, 0.1  # a turn of over so many times full lock, and rad more, is a jump in localization
_AS_STRONG = 0.9  # of a command that has moved the car from rest; one this strong should do so again


class Period(NamedTuple):
    """What the base did between two odometry messages, and what its model did."""

    seconds: float
    speed_before: float
    speed: float
    modelled_speed: float
    turn: float  # rad
    modelled_turn: float

    def then(self, later: "Period") -> "Period":
        return Period(
            self.seconds + later.seconds,
            self.speed_before,
            later.speed,
            self.modelled_speed + later.modelled_speed - later.speed_before,
            self.turn + later.turn,
            self.modelled_turn + later.modelled_turn,
        )


class OverrideDetector:
    """Compares what the base does with every command that could still be acting on it."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._heading_noise = robot, parameters.yaw_noise
        self._stated = Flaws.of(parameters)
        lags = parameters.steering_lag + parameters.braking_lag(-1)
        self.memory = _RECENT + parameters.command_delay + parameters.command_timeout + 2 * lags  # s
        self._swing = 2 * robot.max_steering / robot.max_steering_rate  # s from lock to lock
        self._commands: deque[tuple[float, float, float]] = deque()  # when each was sent, its speed and its wheels
        self.overridden = False
        self._contrary_speed = self._contrary_turn = 0.0  # m/s and rad against orders
        self._proven_turn = 0.0  # rad as ordered
        self._held = 0.0  # s at rest against orders
        self._calm = 0.0  # s within them, since it was overridden
        self._asked = self._got = 0.0  # m/s of change in speed over that time
        self._ignored = 0.0  # s at rest under commands of any strength
        self._least_obeyed = math.inf  # m/s; the weakest command that has moved the car from rest

    @property
    def unresponsive(self) -> bool:
        """Whether the car stays at rest though it is told to move, for whatever reason."""
        return self._ignored > self.memory

    def sent(self, now: float, command: Command) -> None:
        """This goes by the stated steering, since an override may have spoilt the learnt one."""
        wheels = self._stated.wheels_for(command.steering, self._robot.max_steering)
        self._commands.append((now, command.speed, wheels))
        while now - self._commands[0][0] > 2 * self.memory + self._swing:
            self._commands.popleft()

    def observe(self, stamp: float, period: Period, wobble: float) -> None:
        speeds = [speed for sent, speed, _ in self._commands if -self.memory <= sent - stamp < 0] or [0.0]
        wrong_speed, wrong_turn = self._speed_is_contrary(period, speeds), self._turn_is_contrary(stamp, period, wobble)
        if wrong_speed or wrong_turn or self._is_held(period, speeds):
            self.overridden = True
            self._calm = self._asked = self._got = 0.0
        elif self.overridden:
            self.overridden = not self._obeys_again(period)

    def _speed_is_contrary(self, period: Period, speeds: list[float]) -> bool:
        robot, before = self._robot, period.speed_before
        excess = max(min(*speeds, before) - period.speed, period.speed - max(*speeds, before), 0.0)
        forgiven, most = _SPEED_LEAK * robot.max_acceleration * period.seconds, _CONTRARY_SPEED * robot.max_speed
        self._contrary_speed = min(max(self._contrary_speed + excess - forgiven, 0.0), most)
        return self._contrary_speed >= most

    def _turn_is_contrary(self, stamp: float, period: Period, wobble: float) -> bool:
        """The contrary turn is summed with its sign, so that noise on the heading cancels."""
        robot, run = self._robot, (period.speed_before + period.speed) / 2 * period.seconds
        if (
            not (robot.is_bicycle and run)
            or abs(period.turn) > _JUMP_LOCKS * abs(run) * robot.max_curvature + _JUMP_TURN
        ):
            return False
        since = stamp - self.memory - self._swing
        angles = [wheels for sent, _, wheels in self._commands if since <= sent < stamp] or [0.0]
        low, high = min(min(angles) * gain for gain in _GAINS), max(max(angles) * gain for gain in _GAINS)
        if self._proven_turn < _PROVEN_TURN and not self.overridden:
            self._proven_turn += math.copysign(
                min(abs(period.turn), abs(period.modelled_turn)), period.turn * period.modelled_turn
            )
            self._proven_turn += _PROVEN_TURN * abs(run) / (_PROVEN_RUN * robot.wheelbase)
            mirrored = -_GAINS[1] * period.modelled_turn * robot.wheelbase / run  # what a wrong sign could give
            low, high = min(low, mirrored), max(high, mirrored)
        least, most = sorted(
            run * (angle + slack) / robot.wheelbase for angle, slack in ((low, -_TURN_LEAK), (high, _TURN_LEAK))
        )
        total, enough = (
            self._contrary_turn + period.turn,
            _CONTRARY_TURN + NEVER_BY_CHANCE * (self._heading_noise + wobble),
        )
        self._contrary_turn = min(max(total - min(max(total, least), most), -enough), enough)
        return abs(self._contrary_turn) >= enough

    def _is_held(self, period: Period, speeds: list[float]) -> bool:
        rest = self._robot.rest_speed
        strongest = max(map(abs, speeds))
        if abs(period.speed) > rest:
            if abs(period.speed_before) <= rest < strongest and period.speed * period.modelled_speed > 0:
                self._least_obeyed = min(self._least_obeyed, strongest)
            self._held = self._ignored = 0.0
        else:
            self._ignored = self._ignored + period.seconds if strongest > rest else 0.0
            urged = abs(period.modelled_speed) > rest and strongest >= _AS_STRONG * self._least_obeyed
            self._held = self._held + period.seconds if urged else 0.0
        return self._held > self.memory or (self.overridden and self._held > 0)

    def _obeys_again(self, period: Period) -> bool:
        asked, got = period.modelled_speed - period.speed_before, period.speed - period.speed_before
        self._calm, self._asked = self._calm + period.seconds, self._asked + abs(asked)
        self._got += got if asked > 0 else -got
        gentle = self._asked < _GENTLE * self._robot.max_acceleration * self._calm
        return self._calm > (_RECENT if gentle or self._got > _RESPONSIVE * self._asked else _LONGEST_INDIFFERENCE)
