"""What the controller knows of its base: where it is, what it has shown that it can do, and who is driving it."""

import math
from dataclasses import replace
from typing import NamedTuple

from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.estimator import Estimator
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot

OVERRIDDEN = "overridden: the base is not following the commands, as when a multiplexer or an emergency stop has it"

_LOCK_STEP = 0.025  # of max_steering; a smaller change in its estimate is not worth planning afresh for
_LEAST_LOCK = 0.25  # of max_steering; an estimate below this is a fault, and no figure to plan with
_DOUBTFUL_SPEED = 0.5  # of reference_speed, for a car that does not move as modelled


class Ability(NamedTuple):
    """What the car has shown that it can do. Plans use no more than this."""

    lock: float  # rad; how far the wheels turn on their weaker side
    braking: float = 1.0  # the share of max_acceleration
    doubted: bool = False  # it does not move as modelled, so it is to go slowly

    def limit_robot(self, robot: Robot) -> Robot:
        if self.lock >= robot.max_steering and self.braking >= 1:
            return robot
        return replace(robot, max_steering=self.lock, max_acceleration=self.braking * robot.max_acceleration)

    def limit_parameters(self, robot: Robot, given: Parameters) -> Parameters:
        if not self.doubted:
            return given
        slowed = min(given.reference_speed, robot.max_speed) * min(_DOUBTFUL_SPEED, math.sqrt(self.braking))
        return replace(given, reference_speed=slowed, speed_limit=min(given.speed_limit, slowed))


class BaseMonitor:
    """Feeds the estimator, and draws from it what the controller must act on."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._period = robot, parameters.control_period
        self.estimator = Estimator(robot, parameters)
        self.ability = Ability(self._usable_lock())
        self._taken_at: float | None = None  # since when someone else has had the car
        self._brake_test = 0  # periods of it that are left

    def observe(self, stamp: float, state: State, in_command: bool, pose_noise: float | None) -> bool:
        """Take odometry, and return whether `ability` has changed."""
        self.estimator.observe(stamp, state, in_command=in_command, pose_noise=pose_noise)
        doubt, old = self.estimator.evidence.doubt, self.ability
        new = Ability(self._usable_lock(), doubt.braking, bool(doubt.cause))
        if new[1:] == old[1:] and abs(new.lock - old.lock) <= _LOCK_STEP * self._robot.max_steering:
            return False
        self.ability = new
        return True

    @property
    def warning(self) -> str:
        """What is wrong with the base, or nothing."""
        flaws = self.estimator.flaws
        if self.estimator.unresponsive:
            return "the base does not move when told to: check speed_dead_band, and that nothing holds it"
        if abs(flaws.steering_offset) >= flaws.steering_gain * self._robot.max_steering:
            return "the wheels cannot be straightened: steering_offset is beyond the lock"
        return f"the car is not as modelled: {self.estimator.evidence.doubt.cause}" if self.ability.doubted else ""

    def note_pause(self, now: float) -> None:
        self._taken_at = now

    def time_overridden(self, now: float) -> float:
        """Return for how long someone else has had the car, or infinity if nobody has it now."""
        if not self.estimator.overridden:
            return math.inf
        self._taken_at = now if self._taken_at is None else self._taken_at
        return now - self._taken_at

    def handed_back(self) -> bool:
        """Return true once, after a pause or an override has ended."""
        if self._taken_at is None or self.estimator.overridden:
            return False
        self._taken_at = None
        return True

    def tests_brakes(self, speed: float) -> bool:
        """Return whether to brake in this period, as a doubted car does now and then for half a stop."""
        if self._brake_test:
            self._brake_test -= 1
        elif self.ability.doubted and self.estimator.evidence.wants_brake_test:
            periods = abs(speed) / self._robot.max_acceleration / self._period
            self._brake_test = math.ceil(periods / 2) if periods > 1 else 0
        return self._brake_test > 0

    def _usable_lock(self) -> float:
        lock, flaws = self._robot.max_steering, self.estimator.flaws
        return min(max(flaws.steering_gain * lock - abs(flaws.steering_offset), _LEAST_LOCK * lock), lock)


def curvature_of(base: Base, robot: Robot) -> float:
    """Return the curvature of the arc that the base is on."""
    if robot.is_bicycle:
        return math.tan(base.steering) / robot.wheelbase
    return base.steering / base.state.speed if abs(base.state.speed) > robot.rest_speed else 0.0
