"""What the two planners' nodes share: their parameters, and their subscriptions to odometry and obstacles."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.autonomy.inputs import Odometry, Update
from polytope_dcbf_planner.files.ros_parameters import read_configuration, robot_values
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.ros.messages.navigation import frame_of, odometry_of, seconds_of
from polytope_dcbf_planner.ros.messages.obstacles import drawn_markers, grid_of, polygons_of
from polytope_dcbf_planner.ros.nodes.base import LATCHED, NEWEST, BaseNode
from polytope_dcbf_planner.ros.nodes.declarations import Tuning, declare, take_given
from polytope_dcbf_planner.ros.nodes.transforms import tf_lookup
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.world import World


class PlannerNode(BaseNode, ABC):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.given = take_given(self)
        self.robot, self.parameters, self.interface = read_configuration(self.given)
        declare(self, Robot, robot_values(self.robot, self.interface.base_offset), "robot.")
        declare(self, Parameters, vars(self.parameters))
        declare(self, Interface, vars(self.interface))
        self._tuning = Tuning(self, self.given, self._reconfigure)
        self.lookup = tf_lookup(self, self.interface.transform_topic)

    def listen(self) -> None:
        topics = self.interface
        self.create_subscription(OdometryMessage, topics.odom_topic, lambda m: self.observe(odometry_of(m)), NEWEST)
        self.create_subscription(OccupancyGrid, "map", self._on_map, LATCHED)
        self.create_subscription(OccupancyGrid, topics.costmap_topic, self._on_costmap, LATCHED)
        self.subscribe_aside(MarkerArray, "obstacles", drawn_markers, self._on_obstacles)

    @abstractmethod
    def retune(self) -> None:
        """Pass on the new `parameters` and `interface`."""

    @abstractmethod
    def observe(self, odometry: Odometry) -> None:
        """Take odometry."""

    @abstractmethod
    def offer(self, source: str, update: Update) -> None:
        """Take obstacles."""

    def _reconfigure(self, given: dict[str, Any]) -> tuple[Parameters, Interface]:
        _, self.parameters, self.interface = read_configuration(given)
        self.retune()
        return self.parameters, self.interface

    def _on_map(self, grid: OccupancyGrid) -> None:
        free_up_to, unknown_is_free = self.interface.map_free_up_to, self.parameters.unknown_is_free
        self._offer("map", grid.header, lambda origin: grid_of(grid, free_up_to).world(origin, unknown_is_free))

    def _on_costmap(self, grid: OccupancyGrid) -> None:
        self._offer("costmap", grid.header, lambda origin: grid_of(grid).costmap_world(origin))

    def _on_obstacles(self, markers: list[Marker]) -> None:
        self._offer("obstacles", markers[0].header if markers else Header(), lambda at: polygons_of(markers).world(at))

    def _offer(self, source: str, header: Header, convert: Callable[[Point], World]) -> None:
        self.offer(source, Update(frame_of(header), seconds_of(header.stamp), convert))
