"""The base's pose by the transforms. With a filter such as an EKF, the wheels' own topic disagrees with them."""

import math

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import Transform
from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.perception.pose_history import PoseHistory


class BasePose:
    """Brings the transform to the base frame to the moment of each odometry message."""

    def __init__(self) -> None:
        self._by_transform, self._by_odometry = PoseHistory(), PoseHistory()

    def at(self, odometry: Odometry, newest: Transform) -> Pose:
        """Return the pose at the odometry's stamp. If the transforms are behind, the odometry adds the motion since."""
        assert newest.stamp is not None
        self._by_odometry.add(odometry.stamp, odometry.pose, odometry.speed, odometry.yaw_rate)
        self._by_transform.add(newest.stamp, newest.pose, odometry.speed, odometry.yaw_rate)
        if newest.stamp == odometry.stamp:
            return newest.pose
        if newest.stamp > odometry.stamp:
            return self._by_transform.at(odometry.stamp)
        return compose(newest.pose, relative(odometry.pose, self._by_odometry.at(newest.stamp)))


class Freshness:
    """AMCL dates its transform into the future, so one is no fresher than the moment at which it was first seen."""

    def __init__(self) -> None:
        self._stamp = self._first_seen = math.nan

    def of(self, stamp: float | None, now: float) -> float | None:
        if stamp is None:
            return None
        if stamp != self._stamp or now < self._first_seen:
            self._stamp, self._first_seen = stamp, now
        return min(stamp, self._first_seen)
