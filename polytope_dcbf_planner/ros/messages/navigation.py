"""Between standard messages and plain values: times, poses, paths, odometry and scans."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Odometry as OdometryMessage
from nav_msgs.msg import Path
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from polytope_dcbf_planner.autonomy.inputs import Odometry, Poses
from polytope_dcbf_planner.common import arrays
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.ros.messages.quaternions import attitude_of, quaternion_of, yaws_of


def nanoseconds_of(stamp: Time) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)


def seconds_of(stamp: Time) -> float:
    return nanoseconds_of(stamp) / 1e9


def stamp_of(nanoseconds: int) -> Time:
    return Time(sec=nanoseconds // 10**9, nanosec=nanoseconds % 10**9)


def frame_of(header: Header) -> str:
    return str(header.frame_id).lstrip("/")


def pose_of(message: Pose) -> arrays.Pose:
    return message.position.x, message.position.y, attitude_of(message.orientation).yaw


def frame_pose_of(message: Pose) -> arrays.Pose:
    """Return the pose of a map or a marker, whose orientation is often left at zero to mean unturned."""
    x, y, yaw = pose_of(message)
    turn = message.orientation
    return x, y, yaw if turn.x or turn.y or turn.z or turn.w else 0.0


def pose_message(pose: Sequence[float]) -> Pose:
    return Pose(position=Point(x=float(pose[0]), y=float(pose[1])), orientation=quaternion_of(pose[2]))


def poses_of(header: Header, poses: Sequence[PoseStamped], speed_in_z: bool = False) -> Poses:
    frame = frame_of(header) or (frame_of(poses[0].header) if poses else "")
    parts = ((each.pose.position, each.pose.orientation) for each in poses)
    rows = np.array([(at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w) for at, turn in parts]).reshape(-1, 7)
    speeds = rows[:, 2].copy() if speed_in_z and rows[:, 2].any() else None
    return Poses(frame, seconds_of(header.stamp), np.column_stack([rows[:, :2], yaws_of(rows[:, 3:])]), speeds)


def path_message(header: Header, poses: arrays.Floats, speeds: arrays.Floats | None = None) -> Path:
    path = Path(header=header, poses=[PoseStamped(header=header, pose=pose_message(pose)) for pose in poses.tolist()])
    for each, speed in zip(path.poses, [] if speeds is None else speeds.tolist(), strict=False):
        each.pose.position.z = speed
    return path


def odometry_message(stamp: Time, odometry: Odometry, sideways: float = 0.0) -> OdometryMessage:
    message = OdometryMessage(header=Header(stamp=stamp, frame_id=odometry.frame), child_frame_id=odometry.base_frame)
    message.pose.pose = pose_message(odometry.pose)
    twist = message.twist.twist
    twist.linear.x, twist.linear.y, twist.angular.z = float(odometry.speed), sideways, float(odometry.yaw_rate)
    return message


def scan_message(header: Header, scan: Scan, duration: float = 0.0) -> LaserScan:
    message = LaserScan(
        header=header,
        angle_min=float(scan.angle_min),
        angle_max=float(scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)),
        angle_increment=float(scan.angle_increment),
        time_increment=duration / max(len(scan.ranges) - 1, 1),
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
    )
    message.ranges.frombytes(scan.ranges.astype(np.float32).tobytes())
    return message
