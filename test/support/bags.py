"""Recordings of a car that is driven as the manual says to drive it for calibration."""

import math

import numpy as np
from rosbags.rosbag2 import Writer

from polytope_dcbf_planner.files.bag_types import message_types
from polytope_dcbf_planner.vehicle.bicycle import Command

PERIOD = 0.05


def as_advised(time, top):
    """Return the speed and the steering to command: a slow start, steps, hard stops, and flicks to both sides."""
    if time < 10:
        return 0.02 * top * time, 0.0
    speed = top * (0.5, 0.6, 0.45, 1.0, 1.0, 0.0, 0.0, 0.3, 0.4, 0.7)[int((time - 10) / 2) % 10]
    return speed, (0.0, 0.08, 0.0, 0.15, 0.25, 0.1, 0.0, -0.08, -0.2, -0.3, -0.15)[int(time / 0.9) % 11]


def record(car, folder, top, seconds=70.0, pattern=as_advised, twist_wheelbase=None, clock=0.0):
    """Write Ackermann commands, or Twists given a wheelbase. `clock` is how far the recorder's is from the stamps'."""
    store = message_types()

    def new(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def twist(speed, yaw_rate):
        return new(
            "geometry_msgs/Twist", *(new("geometry_msgs/Vector3", *v) for v in ((speed, 0, 0), (0, 0, yaw_rate)))
        )

    with Writer(folder, version=8) as bag:
        connections = {}
        for step in range(round(seconds / PERIOD)):
            time, (x, y, yaw, speed) = step * PERIOD, car.odometry()
            command, stamp = pattern(time, top), round((time + 1000) * 1e9)
            header = new("std_msgs/Header", new("builtin_interfaces/Time", *divmod(stamp, 10**9)), "odom")
            turn = new("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
            pose = new("geometry_msgs/Pose", new("geometry_msgs/Point", x, y, 0), turn)
            parts = (
                new(f"geometry_msgs/{name}WithCovariance", value, np.zeros(36))
                for name, value in (("Pose", pose), ("Twist", twist(speed, 0)))
            )
            sent = new(
                "ackermann_msgs/AckermannDriveStamped",
                header,
                new("ackermann_msgs/AckermannDrive", command[1], 0, command[0], 0, 0),
            )
            if twist_wheelbase:
                command = command[0], command[1] * bool(command[0])
                sent = twist(command[0], command[0] * math.tan(command[1]) / twist_wheelbase)
            for topic, message in (
                ("/odom", new("nav_msgs/Odometry", header, "base_link", *parts)),
                ("/command", sent),
            ):
                if topic not in connections:
                    connections[topic] = bag.add_connection(topic, message.__msgtype__, typestore=store)
                bag.write(
                    connections[topic], stamp + round(clock * 1e9), store.serialize_cdr(message, message.__msgtype__)
                )
            car.send(Command(*command, 0.0))
            car.advance_to(time + PERIOD)
    return folder
