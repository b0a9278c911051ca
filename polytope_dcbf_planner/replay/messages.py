"""From a bag's messages to the plain values that the planner takes."""

import math
from typing import Any

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import Cloud, Odometry, StampedScan
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.common.arrays import IDENTITY, Floats, Pose
from polytope_dcbf_planner.common.limits import MAX_CELLS, MAX_CLOUD_POINTS
from polytope_dcbf_planner.files.bag_file import seconds_of
from polytope_dcbf_planner.perception.cloud_memory import too_many_points
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.world.maps import FREE, GridMap

_LONGEST_SWEEP = 2.0  # s; a longer one comes of a time_increment that is not what its name says
_FLOAT_SIZES = {7: 4, 8: 8}  # bytes, by PointField's codes for FLOAT32 and FLOAT64


def frame_of(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def stamp_of(message: Any) -> float:
    return seconds_of(message.header.stamp)


def odometry_of(message: Any) -> Odometry:
    pose, twist, base = _pose_of(message.pose.pose), message.twist.twist, message.child_frame_id.lstrip("/")
    return Odometry(stamp_of(message), frame_of(message), base, pose, twist.linear.x, twist.angular.z)


def links_of(message: Any, *, fixed: bool) -> list[Link]:
    """Read a TFMessage, or one TransformStamped."""
    return [
        Link(
            frame_of(each),
            each.child_frame_id.lstrip("/"),
            _transform(None if fixed else stamp_of(each) or None, each.transform.translation, each.transform.rotation),
        )
        for each in getattr(message, "transforms", [message])
    ]


def scan_of(message: Any) -> StampedScan:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        ranges = message.ranges.astype(float)
    scan = Scan(IDENTITY, message.angle_min, message.angle_increment, ranges, message.range_min, message.range_max)
    duration = message.time_increment * (len(ranges) - 1)
    return StampedScan(frame_of(message), stamp_of(message), scan, duration if abs(duration) < _LONGEST_SWEEP else 0.0)


def cloud_of(message: Any) -> Cloud | str:
    """Return a sensor's points, or what is wrong with the message."""
    if (count := message.width * message.height) > MAX_CLOUD_POINTS:
        return too_many_points(count)
    try:
        points = np.column_stack([_column(message, name) for name in "xyz"]) if count else np.empty((0, 3))
    except (TypeError, ValueError) as error:
        return f"its points cannot be read ({error})"
    return Cloud(frame_of(message), stamp_of(message), points)


def grid_of(message: Any, free_up_to: int = FREE) -> GridMap:
    """Raise ValueError for a grid that makes no sense."""
    info, (x, y, yaw) = message.info, _pose_of(message.info.origin)
    if not (0 < len(message.data) == info.width * info.height <= MAX_CELLS and 0 < info.resolution < math.inf):
        raise ValueError(
            f"it has {len(message.data)} cells, and says {info.width} by {info.height} of {info.resolution:g} m"
        )
    origin = x, y, 0.0 if math.isnan(yaw) else yaw  # a map's orientation is often left at zero
    return GridMap(
        message.data.reshape(info.height, info.width), float(str(np.float32(info.resolution))), origin, free_up_to
    )


def _pose_of(pose: Any) -> Pose:
    return _transform(None, pose.position, pose.orientation).pose


def _transform(stamp: float | None, place: Any, turn: Any) -> Transform:
    return Transform.of(stamp, place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w)


def _column(cloud: Any, name: str) -> Floats:
    field = next((each for each in cloud.fields if each.name == name and each.datatype in _FLOAT_SIZES), None)
    if field is None:
        raise ValueError(f"it has no field {name} of floats")
    kind = f"{'>' if cloud.is_bigendian else '<'}f{_FLOAT_SIZES[field.datatype]}"
    steps = max(cloud.row_step, cloud.width * cloud.point_step), cloud.point_step  # some leave row_step zero
    with np.errstate(invalid="ignore"):
        return np.ndarray((cloud.height, cloud.width), kind, cloud.data, field.offset, steps).astype(float).ravel()
