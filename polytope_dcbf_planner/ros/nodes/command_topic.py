"""Sending commands, in the type that the base takes, and noticing when no base takes them."""

import math
import time
from typing import Any

from std_msgs.msg import Header

from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.ros.messages.commands import commands_for
from polytope_dcbf_planner.ros.nodes.base import RELIABLE, BaseNode
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.robot import Robot

_TYPES = {
    "geometry_msgs/msg/TwistStamped": "twist_stamped",
    "geometry_msgs/msg/Twist": "twist",
    "ackermann_msgs/msg/AckermannDriveStamped": "ackermann",
}
_ONLOOKERS = ("_ros2cli", "rosbag2_recorder", "foxglove", "rqt", "rviz", "plotjuggler")  # they take any type
_LOOK_PERIOD = 1.0  # s, while all is well


class CommandTopic:
    """The publisher of commands. With `command_type: auto` it reopens in the Twist that its subscribers take."""

    def __init__(self, node: BaseNode, interface: Interface, robot: Robot) -> None:
        self._node, self._robot, self._topic = node, robot, interface.command_topic
        self._free_to_choose = interface.command_type == "auto"
        self._last: Any = None
        self._due = -math.inf
        self._open("twist_stamped" if self._free_to_choose else interface.command_type)

    def send(self, header: Header, command: Command) -> None:
        self._last = self._codec.write(header, command)
        self._publisher.publish(self._last)

    def repeat(self) -> None:
        if self._last is not None:
            self._publisher.publish(self._last)

    def check(self) -> str:
        """Return why commands cannot reach a base, or nothing."""
        matched = self._publisher.get_subscription_count()
        if matched and time.monotonic() < self._due:
            return ""
        topic = self._publisher.topic_name
        everyone = self._node.get_subscriptions_info_by_topic(topic)
        bases = [each for each in everyone if not each.node_name.startswith(_ONLOOKERS)] or everyone
        taken = {_TYPES.get(each.topic_type, each.topic_type) for each in bases}
        if self._type in taken and matched:
            self._due = time.monotonic() + _LOOK_PERIOD
            return ""
        if self._free_to_choose and self._type not in taken and (twists := taken & {"twist", "twist_stamped"}):
            self._node.destroy_publisher(self._publisher)
            self._open(twists.pop())
            self._node.get_logger().info(f"sending {self._type} on {topic}, as its subscriber takes")
        if taken and self._type not in taken:
            other = _TYPES.get(bases[0].topic_type, bases[0].topic_type)
            return (
                f"wrong command type: {bases[0].node_name} takes {other} on {topic}, not {self._type}; set command_type"
            )
        return f"no base: nothing takes commands on {topic}; start it, or check command_topic"

    def _open(self, command_type: str) -> None:
        self._type, self._codec, self._last = command_type, commands_for(command_type, self._robot), None
        # The executor must not hold its events, or the topic could not be opened again in another type.
        self._publisher = self._node.create_publisher(
            self._codec.message_type, self._topic, RELIABLE, callback_group=self._node.unwatched
        )
