"""What is learnt about the base, and only from motion that the planner's own commands have caused."""

import math
from collections import deque
from typing import NamedTuple

from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.model_watch import Evidence, ModelWatch
from polytope_dcbf_planner.perception.noise import NEVER_BY_CHANCE
from polytope_dcbf_planner.perception.override import Period
from polytope_dcbf_planner.vehicle.base import Flaws
from polytope_dcbf_planner.vehicle.robot import Robot

_GAINS, _MOST_OFFSET = (0.7, 1.3), 0.15  # how far the estimates may go from where they begin
_NEGLIGIBLE = 1e-9  # a smaller correction of the steering is only rounding
_STALE_TURN, _FADING = 0.03, 3.0  # rad by which the model must misjudge the turns of the last so many wheelbases


class Learnt(NamedTuple):
    """All that is known of the base beyond its stated parameters."""

    flaws: Flaws
    evidence: Evidence


class Learner:
    """Keeps what has been learnt, and enough of its past to take back what an override has taught."""

    def __init__(self, robot: Robot, parameters: Parameters, override_delay: float) -> None:
        """An override may have begun `override_delay` seconds before it shows."""
        self._robot, self._parameters, self._override_delay = robot, parameters, override_delay
        self._watch = ModelWatch(robot, parameters)
        self.learnt = Learnt(Flaws.of(parameters), Evidence())
        self._earlier: deque[tuple[float, Learnt]] = deque()
        self._misjudged = 0.0  # rad of the recent turns

    def take_back(self) -> bool:
        """Forget what has lately been learnt. Return whether there was anything."""
        if not self._earlier:
            return False
        _, self.learnt = self._earlier[0]
        self._earlier.clear()
        self._misjudged = 0.0
        return True

    def observe(self, stamp: float, period: Period, wobble: float, in_command: bool) -> bool:
        """Return whether the steering should be learnt afresh, because what is known of it no longer fits."""
        self._earlier.append((stamp, self.learnt))
        while stamp - self._earlier[0][0] > self._override_delay:
            self._earlier.popleft()
        if in_command and self._parameters.watch_model and self._robot.is_bicycle:
            self.learnt = Learnt(self.learnt.flaws, self._watch.updated(self.learnt.evidence, period))
        return in_command and self._is_stale(period, wobble)

    def adjust_steering(self, gain: float, offset: float) -> None:
        """Take the filter's corrections."""
        if abs(gain) + abs(offset) < _NEGLIGIBLE:
            return
        old, given = self.learnt.flaws, self._parameters
        gain = min(max(old.steering_gain + gain, _GAINS[0] * given.steering_gain), _GAINS[1] * given.steering_gain)
        offset = min(max(old.steering_offset + offset - given.steering_offset, -_MOST_OFFSET), _MOST_OFFSET)
        flaws = old._replace(steering_gain=gain, steering_offset=given.steering_offset + offset)
        self.learnt = Learnt(flaws, self.learnt.evidence)

    def _is_stale(self, period: Period, wobble: float) -> bool:
        run, miss = abs(period.speed) * period.seconds / self._robot.wheelbase, period.turn - period.modelled_turn
        noise = NEVER_BY_CHANCE * (self._parameters.yaw_noise + wobble)
        if abs(miss) < run * self._robot.max_steering + noise:  # else it is a jump in localization
            self._misjudged = math.exp(-run / _FADING) * self._misjudged + miss
        stale = abs(self._misjudged) > _STALE_TURN + noise
        self._misjudged = 0.0 if stale else self._misjudged
        return stale
