"""Goals, and paths to them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Pose


class Goal(NamedTuple):
    x: float
    y: float
    yaw: float | None = None  # None: any heading

    def reached_by(self, pose: Pose, position_tolerance: float, yaw_tolerance: float) -> bool:
        facing = self.yaw is None or abs(math.remainder(pose[2] - self.yaw, math.tau)) <= yaw_tolerance
        return facing and math.hypot(pose[0] - self.x, pose[1] - self.y) <= position_tolerance


@dataclass(frozen=True, eq=False)
class Path:
    """Poses to drive through, from any planner. A yaw of NaN is no heading.

    A path says where to go, roughly: the controller fits a way to it that the car can drive.
    """

    poses: Floats  # (n, 3), n >= 1
    speeds: Floats | None = None  # (n,) m/s; the most at each pose, in either gear

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.poses[:, :2], axis=0).T).sum())

    @cached_property
    def goal(self) -> Goal:
        x, y, yaw = self.poses[-1].tolist()
        return Goal(x, y, None if math.isnan(yaw) else yaw)
