"""Where the car has lately been, so that each measurement can be placed at its own stamp."""

import bisect

from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.geometry.motion import along_arc, compose, part_of, relative

_KEPT = 1000  # poses


class PoseHistory:
    """Recent poses in order of time."""

    def __init__(self) -> None:
        self._stamps: list[float] = []
        self._poses: list[Pose] = []
        self._rates = 0.0, 0.0  # the speed and the yaw rate at the newest

    def __bool__(self) -> bool:
        return bool(self._stamps)

    @property
    def span(self) -> tuple[float, float]:
        """The oldest stamp and the newest."""
        return self._stamps[0], self._stamps[-1]

    def add(self, stamp: float, pose: Pose, speed: float, yaw_rate: float) -> None:
        """A pose replaces any that are not older."""
        kept = bisect.bisect_left(self._stamps, stamp)
        self._stamps[kept:], self._poses[kept:], self._rates = [stamp], [pose], (speed, yaw_rate)
        if kept > 2 * _KEPT:
            del self._stamps[:-_KEPT], self._poses[:-_KEPT]

    def at(self, stamp: float) -> Pose:
        """Interpolate between the poses on either side. Past the newest, the car is taken to keep its rates."""
        after = bisect.bisect_right(self._stamps, stamp)
        if after == len(self._stamps):
            elapsed, (speed, yaw_rate) = stamp - self._stamps[-1], self._rates
            return along_arc(self._poses[-1], speed * elapsed, yaw_rate * elapsed)
        if after == 0:
            return self._poses[0]
        share = (stamp - self._stamps[after - 1]) / (self._stamps[after] - self._stamps[after - 1])
        return compose(self._poses[after - 1], part_of(relative(self._poses[after], self._poses[after - 1]), share))
