"""Hearing a grid, and the patches that are sent in its place while it stays put."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from polytope_dcbf_planner.autonomy.inputs import Update
from polytope_dcbf_planner.ros.messages.navigation import frame_of, seconds_of
from polytope_dcbf_planner.ros.messages.obstacles import patch
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE
from polytope_dcbf_planner.world.maps import Point
from polytope_dcbf_planner.world.world import World


class GridTopic:
    """Keeps a topic's last grid, patches it, and passes each version to `offer`."""

    def __init__(
        self, node: Node, topic: str, convert: Callable[[OccupancyGrid, Point], World], offer: Callable[[Update], None]
    ) -> None:
        self._convert, self._offer = convert, offer
        self._grid: OccupancyGrid | None = None
        node.create_subscription(OccupancyGrid, topic, self._on_grid, LATCHED)
        with suppress(ImportError):
            from map_msgs.msg import OccupancyGridUpdate

            node.create_subscription(OccupancyGridUpdate, f"{topic}_updates", self._on_patch, RELIABLE)

    def _on_grid(self, grid: OccupancyGrid) -> None:
        self._grid = grid
        self._pass_on(grid, seconds_of(grid.header.stamp))

    def _on_patch(self, update: Any) -> None:
        stamp = seconds_of(update.header.stamp)  # Humble leaves it zero
        if self._grid is None or 0 < stamp < seconds_of(self._grid.header.stamp):
            return
        try:
            patch(self._grid, update)
        except ValueError as error:
            self._offer(Update(frame_of(self._grid.header), stamp, _raising(error)))
        else:
            self._pass_on(self._grid, stamp)

    def _pass_on(self, grid: OccupancyGrid, stamp: float) -> None:
        self._offer(Update(frame_of(grid.header), stamp, lambda origin: self._convert(grid, origin)))


def _raising(error: ValueError) -> Callable[[Point], World]:
    def convert(origin: Point) -> World:
        raise error

    return convert
