"""Checking the speed that odometry reports against the motion of its own poses.

Lidar odometry often reports a twist of zero, and some simulators give it in the world's frame.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

from polytope_dcbf_planner.perception.noise import MEDIAN_DEVIATION
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot

_STEP, _STEPS_KEPT = 0.049, 20  # s; the least between two poses that are compared, and how many such steps count
_NOISE_SAMPLES = 60  # steps, of which the median gives the noise
_SHARE, _LEAST, _DEVIATIONS = 0.12, 0.02, 7.0  # allowed mismatch: of the distance, in wheelbases, and of the noise
_LAG = 0.1  # s by which a filtered twist may trail the pose
_REDEMPTION = 30.0  # s of motion for which they must agree, for the twist to be trusted again
_FEWEST_STEPS = 4  # so that one jump of the pose can be told from a wrong twist
_JITTER = math.sqrt(6)  # standard deviations of a position, in a second difference of three


class _Step(NamedTuple):
    """The motion between two poses."""

    by_pose: float  # m forwards
    by_twist: float
    speed: float  # as reported at its end


class TwistCheck:
    """Keeps a warning for as long as the twist and the poses disagree."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._last: tuple[float, State] | None = None
        self._steps: deque[_Step] = deque(maxlen=_STEPS_KEPT)
        self._jitters: deque[float] = deque(maxlen=_NOISE_SAMPLES)
        self._agreed = 0.0  # s
        self.noise = 0.0  # m; the standard deviation of the poses' positions
        self.warning = ""  # why the twist is not to be trusted

    def observe(self, stamp: float, state: State) -> None:
        """`state` is in a frame that localization does not move."""
        if self._last is None or stamp < self._last[0]:
            self._last = stamp, state
        then, before = self._last
        if (seconds := stamp - then) < _STEP:
            return
        self._last, heading = (stamp, state), before.yaw + math.remainder(state.yaw - before.yaw, math.tau) / 2
        by_pose = math.cos(heading) * (state.x - before.x) + math.sin(heading) * (state.y - before.y)
        step = _Step(by_pose, (before.speed + state.speed) / 2 * seconds, state.speed)
        if self._steps:
            self._jitters.append(abs(step.by_pose - step.by_twist - self._steps[-1].by_pose + self._steps[-1].by_twist))
            self.noise = statistics.median(self._jitters) / MEDIAN_DEVIATION / _JITTER
        self._steps.append(step)
        self._judge(seconds)

    def _judge(self, seconds: float) -> None:
        steps, misses = self._steps, [step.by_pose - step.by_twist for step in self._steps]
        total = sum(misses)
        total -= max(0.0, *misses) if total > 0 else min(0.0, *misses)  # the largest may be a jump of the pose
        by_pose, by_twist = sum(abs(step.by_pose) for step in steps), sum(abs(step.by_twist) for step in steps)
        allowed = _SHARE * by_twist + _LEAST * self._robot.wheelbase + _DEVIATIONS * self.noise
        allowed += _LAG * abs(steps[-1].speed - steps[0].speed)
        if total * sum(misses) > 0 and abs(total) > allowed and len(steps) >= _FEWEST_STEPS:
            self._agreed = 0.0
            self.warning = self.warning or (
                f"the odometry's twist disagrees with its pose: it accounts for {by_twist:.2f} m of {by_pose:.2f} m, "
                "so the pose's motion is used; give the twist in the base frame"
            )
        elif abs(steps[-1].speed) > self._robot.rest_speed:
            self._agreed += seconds
            self.warning = self.warning if self._agreed < _REDEMPTION else ""
