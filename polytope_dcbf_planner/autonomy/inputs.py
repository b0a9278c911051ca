"""The messages that a planner takes, as plain values in the frames that they came in."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.common.limits import MAX_COORDINATE
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.movers import Mover
from polytope_dcbf_planner.world.world import World


class Odometry(NamedTuple):
    """The base frame's pose in the odometry's frame, and its twist."""

    stamp: float
    frame: str
    base_frame: str
    pose: Pose
    speed: float
    yaw_rate: float = 0.0

    @property
    def usable(self) -> bool:
        return all(abs(value) <= MAX_COORDINATE for value in (*self.pose, self.speed, self.yaw_rate))


class Poses(NamedTuple):
    """A plan or a goal as it came: poses of the base frame, where a yaw of NaN is no heading."""

    frame: str
    stamp: float
    poses: Floats
    speeds: Floats | None = None

    @property
    def usable(self) -> bool:
        paced = self.speeds is None or np.isfinite(self.speeds).all()
        return bool(paced and (np.abs(self.poses[:, :2]) <= MAX_COORDINATE).all())


class StampedScan(NamedTuple):
    """A scan as it came, with its sensor not yet placed."""

    frame: str
    stamp: float
    scan: Scan
    duration: float = 0.0  # s from the first beam, whose time is the stamp, to the last


class Cloud(NamedTuple):
    """A point cloud as it came."""

    frame: str
    stamp: float
    points: Floats  # (n, 3)


class Update(NamedTuple):
    """All that one source knows; it replaces the source's last update."""

    frame: str
    stamp: float
    convert: Callable[[Point], World]  # about a point of `frame`; slow, and raises ValueError for a bad message


class Discs(NamedTuple):
    """What the local planner remembers of its scans, in the global frame."""

    centres: Floats  # (n, 2)
    radius: float
    heights: Floats | None = None  # (n, 2), where some came from a cloud


class Tracked(NamedTuple):
    """All the movers that one tracker knows."""

    frame: str
    stamp: float
    movers: Sequence[Mover]  # a velocity or a yaw rate of NaN is found from the message before
    names: Sequence[Hashable] = ()  # by which each is known again
