"""What is learnt about the base, and only from motion that the planner's own commands have caused."""

import math
from collections import deque
from typing import NamedTuple

from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.model_watch import Evidence, ModelWatch
from polytope_dcbf_planner.perception.override import OverrideDetector, Period
from polytope_dcbf_planner.vehicle.base import Flaws
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.robot import Robot

_GAINS, _MOST_OFFSET = (0.7, 1.3), 0.15  # how far the estimates may go from where they begin
_UNLEARNT = 2.0  # the detector's memories; an override may have begun so long before it shows
_STALE_TURN, _FADING = 0.03, 3.0  # rad by which the model must misjudge the turns of the last so many wheelbases


class Learnt(NamedTuple):
    flaws: Flaws
    evidence: Evidence


class Learner:
    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self._watch, self._detector = ModelWatch(robot, parameters), OverrideDetector(robot, parameters)
        self.learnt = Learnt(Flaws.of(parameters), Evidence())
        self._earlier: deque[tuple[float, Learnt]] = deque()
        self._period: Period | None = None  # so far; odometry may come more often than commands
        self._is_telling, self._misjudged = False, 0.0

    @property
    def overridden(self) -> bool:
        return self._detector.overridden

    @property
    def unresponsive(self) -> bool:
        return self._detector.unresponsive

    def sent(self, now: float, command: Command) -> None:
        """The detector goes by the stated steering, since an override may have spoilt the learnt one."""
        given, lock = self._parameters, self._robot.max_steering
        wheels = min(max(given.steering_gain * command.steering + given.steering_offset, -lock), lock)
        self._detector.sent(now, Command(command.speed, wheels, command.acceleration))

    def observe(self, stamp: float, period: Period, wobble: float, in_command: bool) -> bool:
        """Return whether the steering should be learnt afresh, because what is known of it no longer fits."""
        self._is_telling = in_command and abs(period.speed) > self._robot.rest_speed  # a held car shows no steering
        period = self._period = self._period.then(period) if self._period else period
        if period.seconds < 0.99 * self._parameters.control_period:
            return False
        self._period, was_overridden = None, self.overridden
        self._detector.observe(stamp, period, wobble)
        if self.overridden and not was_overridden and self._earlier:
            self.learnt, self._earlier, self._misjudged = self._earlier[0][1], deque(), 0.0
            return True
        if self.overridden:
            return False
        self._earlier.append((stamp, self.learnt))
        while stamp - self._earlier[0][0] > _UNLEARNT * self._detector.memory:
            self._earlier.popleft()
        if in_command and self._parameters.watch_model and self._robot.is_bicycle:
            self.learnt = Learnt(self.learnt.flaws, self._watch.updated(self.learnt.evidence, period))
        return in_command and self._is_stale(period, wobble)

    def adjust_steering(self, gain: float, offset: float) -> None:
        """Take the filter's corrections."""
        if not self._is_telling or self.overridden or abs(gain) + abs(offset) < 1e-9:
            return
        old, given = self.learnt.flaws, self._parameters
        gain = min(max(old.steering_gain + gain, _GAINS[0] * given.steering_gain), _GAINS[1] * given.steering_gain)
        offset = min(max(old.steering_offset + offset - given.steering_offset, -_MOST_OFFSET), _MOST_OFFSET)
        flaws = old._replace(steering_gain=gain, steering_offset=given.steering_offset + offset)
        self.learnt = Learnt(flaws, self.learnt.evidence)

    def _is_stale(self, period: Period, wobble: float) -> bool:
        run, miss = abs(period.speed) * period.seconds / self._robot.wheelbase, period.turn - period.modelled_turn
        noise = 6 * (self._parameters.yaw_noise + wobble)
        if abs(miss) < run * self._robot.max_steering + noise:  # else it is a jump in localization
            self._misjudged = math.exp(-run / _FADING) * self._misjudged + miss
        stale = abs(self._misjudged) > _STALE_TURN + noise
        self._misjudged = 0.0 if stale else self._misjudged
        return stale
