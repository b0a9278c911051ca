"""Reading a car's commands and odometry from a rosbag2."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.highlevel import AnyReader
from transforms3d.euler import quat2euler

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.bag_types import message_types
from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.vehicle.robot import Robot

_COMMAND_TYPES = {
    "geometry_msgs/msg/Twist": "twist",
    "geometry_msgs/msg/TwistStamped": "twist_stamped",
    "ackermann_msgs/msg/AckermannDriveStamped": "ackermann",
}
_ODOMETRY = "nav_msgs/msg/Odometry"
_SIMULATED_ODOMETRY = "/odom_reported"  # beside the true motion, in the bags of `dcbf run`
_SAME_CLOCK = 0.5  # s; stamps this near the times of recording are by the recorder's clock
_LEAD_IN = 1.0  # s of odometry that is kept before the first command, to show the car at rest
_FEWEST = 20  # messages of each kind


class Recording(NamedTuple):
    """What a car was told to do, and what it did."""

    commands: Floats  # (n, 3): time, speed, steering
    odometry: Floats  # (m, 5): time, x, y, yaw (unwrapped), speed
    command_type: str


def read_recording(bag: Path, robot: Robot, command_topic: str = "", odom_topic: str = "") -> Recording:
    """A topic need be named only where the bag has several of its type."""
    with blaming(source=bag):
        if not bag.exists():
            raise InputError("does not exist; give the folder that `ros2 bag record` made")
        try:
            with AnyReader([bag], default_typestore=message_types()) as reader:
                command = _choose(reader, _COMMAND_TYPES, command_topic, "--command-topic")
                commands = _rows(reader, command, lambda message: _command(message, robot))
                odometry = _rows(reader, _choose(reader, [_ODOMETRY], odom_topic, "--odom-topic"), _state)
        except InputError:
            raise
        except Exception as error:  # rosbags raises many kinds
            raise InputError(f"is not a whole rosbag2 ({error}); give its folder, or run `ros2 bag reindex`") from None
        # Stamps are nearer the truth than the times of recording, but only if they are by the recorder's clock.
        stamped = abs(float(np.median(odometry[:, 0] - odometry[:, 1]))) < _SAME_CLOCK
        commands, odometry = (_timed(rows, stamped) for rows in (commands, odometry))
        odometry = odometry[odometry[:, 0] >= commands[0, 0] - _LEAD_IN]
        if len(odometry) < _FEWEST or not (odometry[:, 4].any() and commands[:, 1].any()):
            raise InputError("the car does not move under its commands; record it driving")
    odometry[:, 3] = np.unwrap(odometry[:, 3])
    odometry[:, :3] -= (start := commands[0, 0], *odometry[0, 1:3])
    commands[:, 0] -= start
    return Recording(commands, odometry, _COMMAND_TYPES[command[0].msgtype])


def _choose(reader: AnyReader, kinds: Collection[str], topic: str, option: str) -> list[Any]:
    found = [each for each in reader.connections if each.msgtype in kinds]
    topics = sorted({each.topic for each in found})
    if not topics:
        raise InputError(f"has no {' or '.join(kind.split('/')[-1] for kind in kinds)}; record that topic too")
    wanted = f"/{topic.lstrip('/')}" if topic else _SIMULATED_ODOMETRY
    if wanted not in topics and (topic or len(topics) > 1):
        raise InputError(f"name one of {', '.join(topics)}", key=option)
    return [each for each in found if each.topic == wanted or len(topics) == 1]


def _rows(reader: AnyReader, connections: list[Any], values: Any) -> Floats:
    """Return, for each message, the time of its recording, its stamp, and its values."""
    rows = []
    for connection, recorded, data in reader.messages(connections):
        message: Any = reader.deserialize(data, connection.msgtype)
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9 if hasattr(message, "header") else 0.0
        rows.append((recorded / 1e9, stamp, *values(message)))
    rows = [row for row in rows if math.isfinite(sum(row))]
    if len(rows) < _FEWEST:
        raise InputError(f"{connections[0].topic} has only {len(rows)} usable messages; record for longer")
    return np.array(rows)


def _timed(rows: Floats, stamped: bool) -> Floats:
    times = np.where(stamped & (np.abs(rows[:, 0] - rows[:, 1]) < _SAME_CLOCK), rows[:, 1], rows[:, 0])
    return np.column_stack([times, rows[:, 2:]])[np.unique(times, return_index=True)[1]]


def _command(message: Any, robot: Robot) -> tuple[float, float]:
    if hasattr(message, "drive"):
        return message.drive.speed, message.drive.steering_angle
    twist = getattr(message, "twist", message)
    return twist.linear.x, robot.steering_for(twist.linear.x, twist.angular.z)


def _state(message: Any) -> tuple[float, ...]:
    position, turn = message.pose.pose.position, message.pose.pose.orientation
    return position.x, position.y, quat2euler([turn.w, turn.x, turn.y, turn.z])[2], message.twist.twist.linear.x
