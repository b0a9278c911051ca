"""A robot's side of the local planner's topics, in plain values, for a program that plays the robot itself."""

from collections.abc import Callable, Sequence

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import OccupancyGrid, Path
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import Link
from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.ros.messages.commands import commands_for
from polytope_dcbf_planner.ros.messages.movers import movers_message
from polytope_dcbf_planner.ros.messages.navigation import (
    odometry_message,
    path_message,
    scan_message,
    seconds_of,
    stamp_of,
)
from polytope_dcbf_planner.ros.messages.obstacles import grid_message, polygons_message
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE
from polytope_dcbf_planner.ros.nodes.sensor_topics import TFMessage, transform_message
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import GridMap, PolygonMap
from polytope_dcbf_planner.world.movers import Mover

HAS_TF = TFMessage is not None

_CIRCLE_TOLERANCE = 0.01  # m by which a circle's outline may exceed it
_LONGEST_WAIT = 0.1  # s between looks at a condition, when nothing comes


class RobotTopics:
    """Starts ROS and a node in `namespace`. Each `send_` method takes its stamp in nanoseconds."""

    def __init__(self, namespace: str, robot: Robot, on_command: Callable[[float, Command], None]) -> None:
        """`on_command` is given each command after its stamp, in seconds."""
        rclpy.init()
        node = self._node = rclpy.create_node("robot", namespace=namespace)
        self._odometry = node.create_publisher(OdometryMessage, "odom", RELIABLE)
        self._scans = node.create_publisher(LaserScan, "scan", RELIABLE)
        self._movers = node.create_publisher(MarkerArray, "movers", RELIABLE)
        self._costmap = node.create_publisher(OccupancyGrid, "costmap", LATCHED)
        self._obstacles = node.create_publisher(MarkerArray, "obstacles", LATCHED)
        self._plan = node.create_publisher(Path, "plan", LATCHED)
        self._tf = node.create_publisher(TFMessage, "/tf", RELIABLE) if HAS_TF else None
        codec = commands_for("twist_stamped", robot)
        node.create_subscription(
            TwistStamped, "cmd_vel", lambda sent: on_command(seconds_of(sent.header.stamp), codec.read(sent)), RELIABLE
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        self._node.create_timer(seconds, callback)

    def spin_until(self, done: Callable[[], bool]) -> None:
        while not done():
            self._executor.spin_once(timeout_sec=_LONGEST_WAIT)

    def send_odometry(self, stamp: int, odometry: Odometry) -> None:
        self._odometry.publish(odometry_message(stamp_of(stamp), odometry))

    def send_transforms(self, stamp: int, links: Sequence[Link]) -> None:
        assert self._tf, "tf2_msgs is not installed"
        self._tf.publish(TFMessage(transforms=[transform_message(stamp_of(stamp), link) for link in links]))

    def send_scan(self, stamp: int, frame: str, scan: Scan) -> None:
        self._scans.publish(scan_message(_header(stamp, frame), scan))

    def send_movers(self, stamp: int, frame: str, movers: list[Mover]) -> None:
        self._movers.publish(movers_message(_header(stamp, frame), movers))

    def send_costmap(self, stamp: int, frame: str, costmap: GridMap) -> None:
        self._costmap.publish(grid_message(_header(stamp, frame), costmap))

    def send_obstacles(self, stamp: int, frame: str, obstacles: PolygonMap) -> None:
        self._obstacles.publish(polygons_message(_header(stamp, frame), obstacles, _CIRCLE_TOLERANCE))

    def send_plan(self, stamp: int, frame: str, poses: Floats) -> None:
        self._plan.publish(path_message(_header(stamp, frame), poses))


def _header(stamp: int, frame: str) -> Header:
    return Header(stamp=stamp_of(stamp), frame_id=frame)
