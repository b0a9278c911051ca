"""Between quaternion messages and planar headings. A zero quaternion is no heading, which is a yaw of NaN."""

import math
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Quaternion

from polytope_dcbf_planner.common.arrays import Floats

try:
    from tf_transformations import quaternion_from_euler, quaternion_matrix
except ImportError:  # not on PyPI; it wraps transforms3d, which puts w first
    from transforms3d import euler, quaternions

    def quaternion_matrix(xyzw: list[float]) -> Floats:  # type: ignore[no-redef]
        return quaternions.quat2mat([xyzw[3], *xyzw[:3]])

    def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> list[float]:  # type: ignore[no-redef]
        w, *xyz = euler.euler2quat(roll, pitch, yaw)
        return [*xyz, w]


_LARGEST_NORM = 1e6  # a quaternion need not be normalized, but one beyond this is garbage


class Attitude(NamedTuple):
    """What a planar robot needs to know of an orientation."""

    yaw: float
    upside_down: bool


def attitude_of(quaternion: Quaternion) -> Attitude:
    xyzw = [quaternion.x, quaternion.y, quaternion.z, quaternion.w]
    if not 0 < math.hypot(*xyzw) < _LARGEST_NORM:
        return Attitude(math.nan, False)
    matrix = quaternion_matrix(xyzw)
    return Attitude(math.atan2(matrix[1, 0], matrix[0, 0]), bool(matrix[2, 2] < 0))


def yaws_of(rows: Floats) -> Floats:
    """The same for rows of x, y, z and w, all at once."""
    with np.errstate(all="ignore"):
        (x, y, z, w), sizes = rows.T, np.linalg.norm(rows, axis=1)
        return np.where(
            (sizes > 0) & (sizes < _LARGEST_NORM),
            np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
            np.nan,
        )


def quaternion_of(yaw: float) -> Quaternion:
    x, y, z, w = (0.0,) * 4 if math.isnan(yaw) else map(float, quaternion_from_euler(0.0, 0.0, yaw))
    return Quaternion(x=x, y=y, z=z, w=w)
