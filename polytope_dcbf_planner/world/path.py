"""Goals, and paths to them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.common.errors import InputError


class Goal(NamedTuple):
    """Where the rear axle's midpoint is to come to rest."""

    x: float
    y: float
    yaw: float | None = None  # None: any heading

    def reached_by(self, pose: Pose, position_tolerance: float, yaw_tolerance: float) -> bool:
        facing = self.yaw is None or abs(math.remainder(pose[2] - self.yaw, math.tau)) <= yaw_tolerance
        return facing and math.hypot(pose[0] - self.x, pose[1] - self.y) <= position_tolerance


@dataclass(frozen=True, eq=False, init=False)
class Path:
    """Poses to drive through, from any planner. It says where to go, roughly: the controller fits a curve to it.

    Each pose is x, y and perhaps a yaw, in a list or an array. A yaw that is missing, None or NaN is no heading.
    """

    poses: Floats  # (n, 3), n >= 1
    speeds: Floats | None  # (n,) m/s; the most at each pose, in either gear

    def __init__(self, poses: ArrayLike, speeds: ArrayLike | None = None) -> None:
        object.__setattr__(self, "poses", _checked_poses(poses))
        object.__setattr__(self, "speeds", None if speeds is None else _checked_speeds(speeds, len(self.poses)))

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.poses[:, :2], axis=0).T).sum())

    @cached_property
    def goal(self) -> Goal:
        x, y, yaw = self.poses[-1].tolist()
        return Goal(x, y, None if math.isnan(yaw) else yaw)

    def same_as(self, other: "Path") -> bool:
        if self.speeds is None or other.speeds is None:
            return self.speeds is other.speeds and np.array_equal(self.poses, other.poses, equal_nan=True)
        return np.array_equal(self.speeds, other.speeds) and np.array_equal(self.poses, other.poses, equal_nan=True)


def _checked_poses(given: ArrayLike) -> Floats:
    try:
        if isinstance(given, list | tuple):
            given = [(*pose, math.nan) if len(pose) == 2 else pose for pose in given]
        poses = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError("must be a list of poses, each of them x, y and perhaps a yaw", key="poses") from None
    if poses.ndim != 2 or poses.shape[1] not in (2, 3) or not len(poses):
        raise InputError(f"have the shape {poses.shape}; give one or more rows of x, y and perhaps a yaw", key="poses")
    if not np.isfinite(poses[:, :2]).all():
        raise InputError("hold a position that is not a finite number", key="poses")
    return poses if poses.shape[1] == 3 else np.column_stack([poses, np.full(len(poses), math.nan)])


def _checked_speeds(given: ArrayLike, count: int) -> Floats:
    try:
        speeds = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError("must be numbers, one for each pose", key="speeds") from None
    if speeds.shape != (count,):
        raise InputError(f"have the shape {speeds.shape}; give one for each of the {count} poses", key="speeds")
    return speeds
