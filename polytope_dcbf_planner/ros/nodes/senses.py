"""The local planner's subscriptions to lidars, clouds and trackers."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from sensor_msgs.msg import LaserScan, PointCloud2
from visualization_msgs.msg import MarkerArray

from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.ros.messages.clouds import cloud_of
from polytope_dcbf_planner.ros.messages.movers import tracked_in, tracked_of_obstacles
from polytope_dcbf_planner.ros.messages.wire import sweep_in
from polytope_dcbf_planner.ros.nodes.base import BaseNode

_SAME_STEP = 1e-4  # s; far less than a period, and more than the rounding of a scan's float32 duration


class Senses:
    """Passes what is sensed to the planner, and in lock step knows whether all of a step's messages have come."""

    def __init__(self, planner: LocalPlanner) -> None:
        self._planner = planner
        self._awaited: dict[str, float] = {}  # in lock step, the last stamp of each source that the simulator has

    def listen(self, node: BaseNode, interface: Interface, on_step: Callable[[], None]) -> None:
        """In lock step, `on_step` is called after each new message."""
        planner, lock_step = self._planner, interface.lock_step
        self._awaited = {source: math.nan for source in ("scan", "movers") if getattr(interface, f"expect_{source}")}

        def take(source: str, read: Callable[[Any], Any], message: Any) -> None:
            news, now = read(message), node.now()
            if lock_step and not isinstance(news, str):
                now = news.stamp + getattr(news, "duration", 0.0)
                if (
                    now == self._awaited.get(source) and not planner.sources.lack
                ):  # else the first may have come too soon
                    return
                self._awaited |= {source: now} if source in self._awaited else {}
            if source in interface.sensors:
                planner.see(now, news, source)
            else:
                planner.track(now, source, news)
            if lock_step:
                on_step()

        def subscribe(kind: type, topic: str, source: str, read: Callable[[Any], Any]) -> None:
            if topic:
                raw = kind in (LaserScan, MarkerArray)
                node.subscribe_busy(kind, topic, partial(take, source, read), raw=raw, at_once=lock_step)

        for source, topic in interface.sensors.items():
            kind, read = (LaserScan, sweep_in) if source.startswith("scan") else (PointCloud2, cloud_of)
            subscribe(kind, topic, source, read)
        subscribe(MarkerArray, interface.movers_topic, "movers", tracked_in)
        with suppress(ImportError):
            from costmap_converter_msgs.msg import ObstacleArrayMsg

            subscribe(ObstacleArrayMsg, interface.teb_obstacles_topic, "teb_obstacles", tracked_of_obstacles)

    def have_come(self, stamp: float) -> bool:
        return all(abs(last - stamp) < _SAME_STEP for last in self._awaited.values())
