"""A command as each of the three message types, and what a base makes of that message."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Header

from polytope_dcbf_planner.files.ros_parameters import check_command_type
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.robot import Robot


class TwistCommands:
    """`angular.z` is the yaw rate. As in ros2_control, a speed of zero straightens the wheels."""

    def __init__(self, robot: Robot, *, stamped: bool) -> None:
        self.message_type = TwistStamped if stamped else Twist
        self._robot, self._stamped = robot, stamped

    def write(self, header: Header, command: Command) -> Any:
        twist = Twist()
        twist.linear.x = float(command.speed)
        twist.angular.z = float(self._robot.yaw_rate(command.speed, command.steering))
        return TwistStamped(header=header, twist=twist) if self._stamped else twist

    def read(self, message: Any) -> Command:
        twist = message.twist if self._stamped else message
        return Command(twist.linear.x, self._robot.steering_for(twist.linear.x, twist.angular.z), 0.0)


class AckermannCommands:
    """AckermannDriveStamped, which can steer at rest. Making one needs ackermann_msgs."""

    def __init__(self) -> None:
        from ackermann_msgs.msg import AckermannDriveStamped

        self.message_type = AckermannDriveStamped

    def write(self, header: Header, command: Command) -> Any:
        message = self.message_type(header=header)
        fields = np.array([*command[:2], abs(command.acceleration)], np.float32).tolist()  # rounded as on the wire
        message.drive.speed, message.drive.steering_angle, message.drive.acceleration = fields
        return message

    def read(self, message: Any) -> Command:
        return Command(message.drive.speed, message.drive.steering_angle, 0.0)


def commands_for(command_type: str, robot: Robot) -> TwistCommands | AckermannCommands:
    check_command_type(command_type, robot)
    if command_type == "ackermann":
        return AckermannCommands()
    return TwistCommands(robot, stamped=command_type != "twist")
