"""Bags as recorders write them: of a car that is driven for calibration, and of any messages."""

import dataclasses
import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from polytope_dcbf_planner.files.bag_types import message_types
from polytope_dcbf_planner.vehicle.bicycle import Command

PERIOD = 0.05
EPOCH = 1000.0  # s; the first stamp
STORE = message_types()
SERVICE = "=" * 80 + "\nSRV: demo/srv/Add\nint64 a\nint64 b\n---\nint64 sum\n"  # as Jazzy defines a service's events


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def time_of(seconds):
    return new("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))


def header(stamp, frame):
    return new("std_msgs/Header", time_of(stamp), frame)


def twist(speed, yaw_rate):
    return new("geometry_msgs/Twist", *(new("geometry_msgs/Vector3", *v) for v in ((speed, 0, 0), (0, 0, yaw_rate))))


def pose(x, y, yaw):
    turn = new("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    return new("geometry_msgs/Pose", new("geometry_msgs/Point", x, y, 0), turn)


def odometry(stamp, place, speed, yaw_rate=0.0, frame="odom"):
    where = new("geometry_msgs/PoseWithCovariance", pose(*place), np.zeros(36))
    motion = new("geometry_msgs/TwistWithCovariance", twist(speed, yaw_rate), np.zeros(36))
    return new("nav_msgs/Odometry", header(stamp, frame), "base_link", where, motion)


def transform(stamp, parent, child, place):
    moved = new("geometry_msgs/Transform", new("geometry_msgs/Vector3", *place[:2], 0), pose(*place).orientation)
    return new("tf2_msgs/TFMessage", [new("geometry_msgs/TransformStamped", header(stamp, parent), child, moved)])


def write_bag(path, entries, *, services=False):
    """Write (time, topic, message) in order of time: as ROS 1 if the path ends in .bag, else as MCAP or SQLite."""
    is_ros1, connections, store = path.suffix == ".bag", {}, STORE
    if is_ros1:
        store = get_typestore(Stores.ROS1_NOETIC)
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    storage = rosbag2.StoragePlugin.MCAP if services else rosbag2.StoragePlugin.SQLITE3
    with rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8, storage_plugin=storage) as bag:
        if services:
            events = bag.add_connection(
                "/add/_service_event", "demo/srv/Add_Event", msgdef=SERVICE, rihs01="RIHS01_" + "0" * 64
            )
            bag.write(events, round(EPOCH * 1e9), bytes(8))
        for time, topic, message in sorted(entries, key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=store)
            data = (
                store.serialize_ros1(_in_ros1(message, store), kind) if is_ros1 else store.serialize_cdr(message, kind)
            )
            bag.write(connections[topic], round(time * 1e9), data)
    return path


def _in_ros1(value, store):
    if isinstance(value, list):
        return [_in_ros1(each, store) for each in value]
    if not dataclasses.is_dataclass(value):
        return value
    fields = {name: _in_ros1(getattr(value, name, 0), store) for name, _ in store.fielddefs[value.__msgtype__][1]}
    return store.types[value.__msgtype__](**fields)


def as_advised(time, top):
    """Return the speed and the steering to command: a slow start, steps, hard stops, and flicks to both sides."""
    if time < 10:
        return 0.02 * top * time, 0.0
    speed = top * (0.5, 0.6, 0.45, 1.0, 1.0, 0.0, 0.0, 0.3, 0.4, 0.7)[int((time - 10) / 2) % 10]
    return speed, (0.0, 0.08, 0.0, 0.15, 0.25, 0.1, 0.0, -0.08, -0.2, -0.3, -0.15)[int(time / 0.9) % 11]


def record(car, folder, top, seconds=70.0, pattern=as_advised, twist_wheelbase=None, clock=0.0, **how):
    """Write Ackermann commands, or Twists given a wheelbase. `clock` is how far the recorder's is from the stamps'.

    `pace` is the speed of the stamps' clock, `obeyed` changes each command on its way to the car, `poses_only` writes
    PoseStamped, and `ahead` is how far the pose is from the rear axle.
    """
    entries, ahead = [], how.get("ahead", 0.0)
    for step in range(round(seconds / PERIOD)):
        time, (x, y, yaw, speed) = step * PERIOD, car.odometry()
        command, stamp, place = (
            pattern(time, top),
            EPOCH + time,
            (x + ahead * math.cos(yaw), y + ahead * math.sin(yaw), yaw),
        )
        drive = new("ackermann_msgs/AckermannDrive", command[1], 0, command[0], 0, 0)
        sent = new("ackermann_msgs/AckermannDriveStamped", header(stamp, "odom"), drive)
        if twist_wheelbase:
            command = command[0], command[1] * bool(command[0])
            sent = twist(command[0], command[0] * math.tan(command[1]) / twist_wheelbase)
        heard = odometry(stamp, place, speed)
        if how.get("poses_only"):
            heard = new("geometry_msgs/PoseStamped", heard.header, heard.pose.pose)
        recorded = EPOCH + clock + time / how.get("pace", 1.0)
        entries += [(recorded, "/odom", heard), (recorded, "/command", sent)]
        car.send(Command(*how.get("obeyed", lambda *same: same)(*command), 0.0))
        car.advance_to(time + PERIOD)
    return write_bag(folder, entries, services=how.get("services", False))
