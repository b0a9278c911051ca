"""What the simulated robot publishes: its map, clock, transforms, odometry and scans."""

from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from polytope_dcbf_planner.arrays import Pose
from polytope_dcbf_planner.errors import InputError
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.simulator import SimulatorParameters
from polytope_dcbf_planner.ros.frames import Odometry
from polytope_dcbf_planner.ros.graph import LIDAR_FRAME
from polytope_dcbf_planner.ros.messages import odometry_message, scan_message
from polytope_dcbf_planner.ros.node import LATCHED, RELIABLE
from polytope_dcbf_planner.ros.obstacle_messages import grid_message, polygons_message
from polytope_dcbf_planner.ros.quaternions import quaternion_of
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.world.maps import GridMap
from polytope_dcbf_planner.world.scenario import Scenario

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_CIRCLE_TOLERANCE = 0.002  # wheelbases


class Sensors:
    def __init__(self, node: Node, scenario: Scenario, interface: Interface, options: SimulatorParameters) -> None:
        self._scenario, self._offset = scenario, interface.base_offset
        self._map_frame, self._base_frame = interface.global_frame, options.base_frame
        self._odom_frame = options.odom_frame or self._map_frame
        if self._odom_frame != self._map_frame and TFMessage is None:
            raise InputError(
                "a frame of its own needs the package tf2_msgs; install it, or leave it empty", key="odom_frame"
            )
        self._clock = node.create_publisher(Clock, "/clock", RELIABLE)
        self._odometry = node.create_publisher(OdometryMessage, interface.odom_topic, RELIABLE)
        self._lidar = Lidar(scenario.plant, scenario.true_world()) if scenario.has_lidar else None
        self._scans = node.create_publisher(LaserScan, interface.scan_topic, RELIABLE) if self._lidar else None
        self._tf = node.create_publisher(TFMessage, "/tf", RELIABLE) if TFMessage else None
        self._last: list[tuple[Any, Any]] = []
        self._publish_map(node)
        if TFMessage and self._lidar:
            mount = _transform(Time(), self._base_frame, LIDAR_FRAME, (scenario.plant.lidar_x - self._offset, 0.0, 0.0))
            node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[mount]))

    def publish(self, stamp: Time, plant: Plant, *, scan: bool = True) -> None:
        x, y, yaw, speed = plant.odometry()
        east, north = self._scenario.origin
        pose = compose((x + east, y + north, yaw), (self._offset, 0.0, 0.0))
        links = []
        if self._odom_frame != self._map_frame:
            pose = relative(pose, self._scenario.start)
            links.append((self._map_frame, self._odom_frame, self._scenario.start))
        links.append((self._odom_frame, self._base_frame, pose))
        yaw_rate = self._scenario.robot.yaw_rate(speed, plant.steering)
        odometry = Odometry(0.0, self._odom_frame, self._base_frame, pose, speed, yaw_rate)
        self._last = [(self._clock, Clock(clock=stamp))]
        if self._tf and self._tf.get_subscription_count():
            self._last.append((self._tf, TFMessage(transforms=[_transform(stamp, *link) for link in links])))
        if self._lidar and scan:
            header = Header(stamp=stamp, frame_id=LIDAR_FRAME)
            self._last.append((self._scans, scan_message(header, self._lidar.scan(plant.state[:3]))))
        self._last.append((self._odometry, odometry_message(stamp, odometry, sideways=yaw_rate * self._offset)))
        self.repeat()

    def repeat(self) -> None:
        """Send the last messages again, for a node that has only just joined."""
        for publisher, message in self._last:
            publisher.publish(message)

    def _publish_map(self, node: Node) -> None:
        scenario, header = self._scenario, Header(frame_id=self._map_frame)
        known = scenario.map.edge_only() if scenario.plant.lidar_only else scenario.map
        if isinstance(known, GridMap):
            node.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid_message(header, known))
        else:
            outlines = polygons_message(header, known, _CIRCLE_TOLERANCE * scenario.robot.wheelbase)
            node.create_publisher(MarkerArray, "obstacles", LATCHED).publish(outlines)


def _transform(stamp: Time, parent: str, child: str, pose: Pose) -> TransformStamped:
    message = TransformStamped(header=Header(stamp=stamp, frame_id=parent), child_frame_id=child)
    message.transform.translation = Vector3(x=float(pose[0]), y=float(pose[1]))
    message.transform.rotation = quaternion_of(pose[2])
    return message
