"""A stand-in for ros_gz_bridge's parameter_bridge, for where that cannot be had. It reads the same configuration.

Gazebo's Python need not be ROS's, so it is two processes, which pass each other lines of JSON.
GZ_PYTHON names Gazebo's.
"""

import json
import os
import subprocess
import sys
import threading


def gazebo_side(bridges):
    import importlib
    import re

    from google.protobuf.json_format import MessageToDict, ParseDict
    from gz.transport import Node

    node, publishers, lock = Node(), {}, threading.Lock()

    def forward(number, message):
        with lock:
            print(json.dumps([number, MessageToDict(message, preserving_proto_field_name=True)]), flush=True)

    for number, bridge in enumerate(bridges):
        name = bridge["gz_type_name"].rpartition(".")[2]
        module = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower().replace("laser_scan", "laserscan")
        kind = getattr(importlib.import_module(f"gz.msgs.{module}_pb2"), name)
        if bridge["direction"] == "GZ_TO_ROS":
            node.subscribe(kind, bridge["gz_topic_name"], lambda message, number=number: forward(number, message))
        else:
            publishers[number] = node.advertise(bridge["gz_topic_name"], kind), kind
    for line in sys.stdin:
        number, fields = json.loads(line)
        publisher, kind = publishers[number]
        publisher.publish(ParseDict(fields, kind()))
    os._exit(0)


def ros_side():
    from pathlib import Path

    import rclpy
    import yaml
    from builtin_interfaces.msg import Time
    from geometry_msgs.msg import TransformStamped, Twist
    from nav_msgs.msg import Odometry
    from rclpy.executors import ExternalShutdownException
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import LaserScan
    from std_msgs.msg import Header
    from tf2_msgs.msg import TFMessage

    def time_of(fields):
        return Time(sec=int(fields.get("sec", 0)), nanosec=fields.get("nsec", 0))

    def frames_of(fields):
        names = {pair["key"]: pair["value"][0] for pair in fields["header"]["data"]}
        header = Header(stamp=time_of(fields["header"].get("stamp", {})), frame_id=names["frame_id"])
        return {"header": header} | {key: names[key] for key in names.keys() & {"child_frame_id"}}

    def copy(fields, target):
        for axis in target.get_fields_and_field_types():
            setattr(target, axis, float(fields.get(axis, 0.0)))

    def odometry(fields):
        message = Odometry(**frames_of(fields))
        for part, names in (("pose", ("position", "orientation")), ("twist", ("linear", "angular"))):
            for name in names:
                copy(fields[part][name], getattr(getattr(getattr(message, part), part), name))
        return message

    def transform(fields):
        message = TransformStamped(**frames_of(fields))
        copy(fields["position"], message.transform.translation)
        copy(fields["orientation"], message.transform.rotation)
        return message

    def scan(fields):
        limits = {key: float(fields[key]) for key in ("angle_min", "angle_max", "range_min", "range_max")}
        ranges = [float(each) for each in fields["ranges"]]
        return LaserScan(**frames_of(fields), **limits, angle_increment=fields["angle_step"], ranges=ranges)

    readers = {
        "rosgraph_msgs/msg/Clock": (Clock, lambda fields: Clock(clock=time_of(fields.get("sim", {})))),
        "nav_msgs/msg/Odometry": (Odometry, odometry),
        "sensor_msgs/msg/LaserScan": (LaserScan, scan),
        "tf2_msgs/msg/TFMessage": (TFMessage, lambda fields: TFMessage(transforms=[*map(transform, fields["pose"])])),
    }
    rclpy.init()
    node = rclpy.create_node("ros_gz_bridge")
    bridges = yaml.safe_load(Path(node.declare_parameter("config_file", "").value).read_text())
    node.set_parameters([rclpy.Parameter("use_sim_time", value=False)])  # or it would spend its time on its own /clock
    environment = {name: value for name, value in os.environ.items() if name not in ("LD_LIBRARY_PATH", "PYTHONPATH")}
    command = [os.environ["GZ_PYTHON"], "-P", __file__, "gazebo", json.dumps(bridges)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    gazebo, publishers = subprocess.Popen(command, env=environment, start_new_session=True, **pipes), {}

    def send(number, twist):
        fields = {"linear": {"x": twist.linear.x}, "angular": {"z": twist.angular.z}}
        print(json.dumps([number, fields]), file=gazebo.stdin)

    def relay():
        for line in gazebo.stdout:
            number, fields = json.loads(line)
            publisher, read = publishers[number]
            if rclpy.ok():
                publisher.publish(read(fields))

    for number, bridge in enumerate(bridges):
        if bridge["direction"] == "GZ_TO_ROS":
            kind, read = readers[bridge["ros_type_name"]]
            publishers[number] = node.create_publisher(kind, bridge["ros_topic_name"], 10), read
        else:
            node.create_subscription(Twist, bridge["ros_topic_name"], lambda sent, n=number: send(n, sent), 10)
    threading.Thread(target=relay, daemon=True).start()
    try:
        rclpy.spin(node)
    except (KeyboardInterrupt, ExternalShutdownException):
        os._exit(0)


if __name__ == "__main__":
    gazebo_side(json.loads(sys.argv[2])) if sys.argv[1:2] == ["gazebo"] else ros_side()
