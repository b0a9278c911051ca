"""What the two planners' nodes share: their parameters, and their subscriptions to odometry and obstacles."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.autonomy.inputs import Odometry, Update
from polytope_dcbf_planner.common.settings import settings_of
from polytope_dcbf_planner.files.ros_parameters import read_configuration, robot_values
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.ros.messages.navigation import frame_of, seconds_of
from polytope_dcbf_planner.ros.messages.obstacles import drawn_markers, grid_of, polygons_of
from polytope_dcbf_planner.ros.messages.wire import odometry_in
from polytope_dcbf_planner.ros.nodes.base import BaseNode
from polytope_dcbf_planner.ros.nodes.declarations import Tuning, declare, take_given
from polytope_dcbf_planner.ros.nodes.grids import GridTopic
from polytope_dcbf_planner.ros.nodes.transforms import tf_lookup
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.world import World


class PlannerNode(BaseNode, ABC):
    """Each subclass makes its `_planner`, and passes it what comes."""

    _planner: Any

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.given = take_given(self)
        self.robot, self.parameters, self.interface = read_configuration(self.given)
        declare(self, Robot, robot_values(self.robot, self.interface.base_offset), "robot.", also_tunable={"footprint"})
        declare(self, Parameters, vars(self.parameters))
        declare(self, Interface, vars(self.interface))
        self._tuning = Tuning(self, self.given, self._reconfigure)
        self.lookup = tf_lookup(self, self.interface.transform_topic)

    def listen(self) -> None:
        topics = self.interface
        self.subscribe_busy(OdometryMessage, topics.odom_topic, self._on_odometry, raw=True, at_once=topics.lock_step)
        for source, convert in (("map", self._map_world), ("costmap", _lethal_cells), ("keepout", _lethal_cells)):
            if topic := getattr(topics, f"{source}_topic"):
                GridTopic(self, topic, convert, partial(self.offer, source))
        if topics.obstacles_topic:
            self.subscribe_aside(MarkerArray, topics.obstacles_topic, drawn_markers, self._on_obstacles)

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
        robot, parameters, interface = read_configuration(given)
        if robot != self.robot:
            self._planner.reshape(robot)
        self.robot, self.parameters, self.interface = robot, _live(self.parameters, parameters), interface
        self.retune()
        return self.parameters, self.interface

    def _on_odometry(self, packed: bytes) -> None:
        if self.interface.lock_step:
            self.drain()  # its transform
        self.observe(odometry_in(packed))

    def _map_world(self, grid: OccupancyGrid, origin: Point) -> World:
        return grid_of(grid, self.interface.map_free_up_to).world(origin, self.parameters.unknown_is_free)

    def _on_obstacles(self, markers: list[Marker]) -> None:
        header = markers[0].header if markers else Header()
        self.offer(
            "obstacles", Update(frame_of(header), seconds_of(header.stamp), lambda at: polygons_of(markers).world(at))
        )


def _live(old: Parameters, new: Parameters) -> Parameters:
    """A default that follows the footprint stays as it was if it cannot change during a run."""
    return replace(old, **{name: getattr(new, name) for name, spec in settings_of(Parameters).items() if spec.tunable})


def _lethal_cells(grid: OccupancyGrid, origin: Point) -> World:
    return grid_of(grid).costmap_world(origin)
