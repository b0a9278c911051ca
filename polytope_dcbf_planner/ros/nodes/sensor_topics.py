"""What the simulated robot publishes: its map, clock, transforms, odometry, scans and movers."""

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

from polytope_dcbf_planner.autonomy.transforms import Link
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.simulator import SimulatorParameters
from polytope_dcbf_planner.ros.messages.movers import movers_message
from polytope_dcbf_planner.ros.messages.navigation import (
    nanoseconds_of,
    odometry_message,
    scan_message,
    seconds_of,
    stamp_of,
)
from polytope_dcbf_planner.ros.messages.obstacles import grid_message, polygons_message
from polytope_dcbf_planner.ros.messages.quaternions import quaternion_of
from polytope_dcbf_planner.ros.messages.scenery import scenery_message
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.sim.sensors import Sensors
from polytope_dcbf_planner.world.maps import GridMap

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_CIRCLE_TOLERANCE = 0.002  # wheelbases


class SensorTopics:
    """The simulator's publishers: the clock, the map, odometry, transforms, scans and tracked movers."""

    def __init__(self, node: Node, scenario: Scenario, interface: Interface, options: SimulatorParameters) -> None:
        self._scenario, self._offset = scenario, interface.base_offset
        self._map_frame, odom_frame = interface.global_frame, options.odom_frame or interface.global_frame
        if scenario.plant.odometry_drift and odom_frame == self._map_frame:
            odom_frame = "odom"
        topic = interface.transform_topic
        self._localization = node.create_publisher(TransformStamped, topic, RELIABLE) if topic else None
        if odom_frame != self._map_frame and TFMessage is None and not topic:
            raise InputError(
                "a frame of its own needs the package tf2_msgs; install it, set transform_topic, or leave this empty",
                key="odom_frame",
            )
        self._clock = node.create_publisher(Clock, "/clock", RELIABLE)
        self._odometry = node.create_publisher(OdometryMessage, interface.odom_topic, RELIABLE)
        self._sensors = Sensors(scenario, interface, options.base_frame, odom_frame, scenario.start)
        self._scans = (
            node.create_publisher(LaserScan, interface.sensors.get("scan", "scan"), RELIABLE)
            if scenario.has_lidar
            else None
        )
        self._movers = (
            node.create_publisher(MarkerArray, interface.movers_topic or "movers", RELIABLE)
            if scenario.has_tracker
            else None
        )
        self._tf = node.create_publisher(TFMessage, "/tf", RELIABLE) if TFMessage else None
        self._last: list[tuple[Any, Any]] = []
        self._publish_map(node, interface)
        if not options.one_drive:  # which nobody watches
            node.create_publisher(MarkerArray, "scenery", LATCHED).publish(scenery_message(scenario))
        if TFMessage and self._sensors.mounts:
            mounts = [transform_message(Time(), link) for link in self._sensors.mounts]
            node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=mounts))

    def publish(self, stamp: Time, plant: Plant, *, scan: bool = True) -> None:
        odometry, links, sweep, tracked = self._sensors.read(seconds_of(stamp), plant, scan=scan)
        self._last = [(self._clock, Clock(clock=stamp))]
        then = stamp_of(nanoseconds_of(stamp) - round(self._scenario.plant.odometry_delay * 1e9))
        if self._tf and (len(links) > 1 or self._tf.get_subscription_count()):
            self._last.append((self._tf, TFMessage(transforms=[transform_message(then, link) for link in links])))
        if self._localization and len(links) > 1:
            self._last.append((self._localization, transform_message(then, links[0])))
        if sweep:
            header = Header(stamp=stamp_of(nanoseconds_of(stamp) - round(sweep.duration * 1e9)), frame_id=sweep.frame)
            self._last.append((self._scans, scan_message(header, sweep.scan, sweep.duration)))
        if tracked and scan:
            self._last.append(
                (self._movers, movers_message(Header(stamp=stamp, frame_id=tracked.frame), tracked.movers))
            )
        self._last.append((self._odometry, odometry_message(then, odometry, odometry.yaw_rate * self._offset)))
        self.repeat()

    def repeat(self) -> None:
        """Send the last messages again, for a node that has only just joined."""
        for publisher, message in self._last:
            publisher.publish(message)

    def _publish_map(self, node: Node, interface: Interface) -> None:
        scenario, header = self._scenario, Header(frame_id=self._map_frame)
        known = scenario.map.edge_only() if scenario.plant.lidar_only else scenario.map
        if isinstance(known, GridMap):
            node.create_publisher(OccupancyGrid, interface.map_topic or "map", LATCHED).publish(
                grid_message(header, known)
            )
        else:
            outlines = polygons_message(header, known, _CIRCLE_TOLERANCE * scenario.robot.wheelbase)
            node.create_publisher(MarkerArray, interface.obstacles_topic or "obstacles", LATCHED).publish(outlines)


def transform_message(stamp: Time, link: Link) -> TransformStamped:
    parent, child, pose = link.parent, link.child, link.transform.pose
    message = TransformStamped(header=Header(stamp=stamp, frame_id=parent), child_frame_id=child)
    message.transform.translation = Vector3(x=float(pose[0]), y=float(pose[1]))
    message.transform.rotation = quaternion_of(pose[2])
    return message
