"""A robot that measures a running local planner, for the study `node`. It is given a process id and inputs."""

import json
import math
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path as File

import numpy as np
import rclpy
import shapely
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from polytope_dcbf_planner.autonomy import inputs as plain
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.bench.report import Record, percentile
from polytope_dcbf_planner.ros import proving_ground as ground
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
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.world.maps import GridMap, PolygonMap

_SETTLING, _IDLING, _DRIVING = 1.5, 4.0, 10.0  # s
_ODOMETRY, _SCAN, _MOVERS, _COSTMAP = 0.02, 0.049, 0.099, 0.5  # s; periods that drift against the planner's
_CELL, _CELLS = 0.05, 100


class Probe(Node):
    def __init__(self, process: int, inputs: list[str]) -> None:
        super().__init__("probe", namespace="dcbf")
        task = self._task = ground.scenario()
        self._process, self._began, self._executor = process, time.time(), SingleThreadedExecutor()
        self._plant, self._lidar = (
            Plant(task.robot, task.plant, task.parameters, task.start),
            Lidar(task.plant, task.true_world()),
        )
        self._codec, self._frame = commands_for("twist_stamped", task.robot), "odom" if "tf" in inputs else "map"
        self._sent: dict[str, list[float]] = {"Odometry": [], "Scan": []}
        self._commands: list[tuple[float, float]] = []  # the stamp, and when it came
        self._topics = {
            topic: self.create_publisher(kind, topic, qos)
            for kind, topic, qos in [
                (Odometry, "odom", RELIABLE),
                (LaserScan, "scan", RELIABLE),
                (MarkerArray, "movers", RELIABLE),
                (OccupancyGrid, "costmap", LATCHED),
                (MarkerArray, "obstacles", LATCHED),
                (Path, "plan", LATCHED),
                *([(TFMessage, "/tf", RELIABLE)] if "tf" in inputs else []),
            ]
        }
        assert isinstance(task.map, PolygonMap)
        self._posts = shapely.STRtree(shapely.points(task.map.circles[:, :2]))
        known = task.map.edge_only() if {"lidar", "costmap"} & set(inputs) else task.map
        self._topics["obstacles"].publish(polygons_message(Header(frame_id="map"), known, 0.01))
        self.create_subscription(TwistStamped, "cmd_vel", self._on_command, RELIABLE)
        senders = {
            "lidar": (_SCAN, self._send_scan),
            "movers": (_MOVERS, self._send_movers),
            "costmap": (_COSTMAP, self._send_costmap),
        }
        for period, send in [(_ODOMETRY, self._send_odometry), *(senders[name] for name in inputs if name in senders)]:
            self.create_timer(period, send)
        self._executor.add_node(self)

    def measure(self) -> Record:
        self._spin_until(lambda: bool(self._commands))
        self._cpu_a_cycle(_SETTLING)
        idle = self._cpu_a_cycle(_IDLING)
        self._topics["plan"].publish(path_message(self._header("map"), ground.ring()))
        self._cpu_a_cycle(_SETTLING)
        first, yaw = len(self._commands), self._plant.state.yaw
        driving = self._cpu_a_cycle(_DRIVING)
        resident = re.findall(r"VmRSS:\s*(\d+)", File(f"/proc/{self._process}/status").read_text())[0]
        record = {ground.IDLE: idle, ground.DRIVING: driving if self._plant.state.yaw > yaw + 1 else math.nan}
        record[ground.MEMORY] = int(resident) * 1024 / 1e6
        for name, sent in self._sent.items():
            ages = [came - sent[np.searchsorted(sent, stamp) - 1] for stamp, came in self._commands[first:] if sent]
            for label, rank in (("median", 50), ("p99", 99)):
                record[f"{name} to command, {label} (ms)"] = 1000 * percentile(ages, rank)
        return record

    def _cpu_a_cycle(self, seconds: float) -> float:
        clock = ~self._process << 3 | 2  # Linux's id for the CPU time of all a process's threads
        began, used = time.monotonic(), time.clock_gettime(clock)
        self._spin_until(lambda: time.monotonic() > began + seconds)
        return 1000 * (time.clock_gettime(clock) - used) * ground.PERIOD / (time.monotonic() - began)

    def _spin_until(self, done: Callable[[], bool]) -> None:
        while not done():
            self._executor.spin_once(timeout_sec=0.1)

    def _header(self, frame: str) -> Header:
        """Bring the car up to this moment."""
        now = time.time_ns()
        self._plant.advance_to(now / 1e9 - self._began)
        return Header(stamp=stamp_of(now), frame_id=frame)

    def _on_command(self, message: TwistStamped) -> None:
        self._commands.append((seconds_of(message.header.stamp), seconds_of(self._header("").stamp)))
        self._plant.send(self._codec.read(message))

    def _send_odometry(self) -> None:
        stamp, (x, y, yaw, speed) = self._header("").stamp, self._plant.state
        if "/tf" in self._topics:
            links = Link("map", "odom", Transform((0.0, 0.0, 0.0))), Link("odom", "base_link", Transform((x, y, yaw)))
            self._topics["/tf"].publish(TFMessage(transforms=[transform_message(stamp, link) for link in links]))
        turning = self._task.robot.yaw_rate(speed, self._plant.steering)
        self._topics["odom"].publish(
            odometry_message(stamp, plain.Odometry(0.0, self._frame, "base_link", (x, y, yaw), speed, turning))
        )
        self._sent["Odometry"].append(time.time())

    def _send_scan(self) -> None:
        self._topics["scan"].publish(scan_message(self._header("laser"), self._lidar.scan(self._plant.state[:3])))
        self._sent["Scan"].append(time.time())

    def _send_movers(self) -> None:
        self._topics["movers"].publish(movers_message(self._header("map"), ground.walkers(self._plant.time)))

    def _send_costmap(self) -> None:
        header, (x, y) = (
            self._header(self._frame),
            (np.floor(np.divide(self._plant.state[:2], _CELL)) - _CELLS / 2) * _CELL,
        )
        rows, columns = np.indices((_CELLS, _CELLS)).reshape(2, -1) + 0.5
        cells = np.zeros(_CELLS**2, np.int8)
        cells[self._posts.query(shapely.points(x + columns * _CELL, y + rows * _CELL), "dwithin", 0.075)[0]] = 100
        self._topics["costmap"].publish(grid_message(header, GridMap(cells.reshape(_CELLS, -1), _CELL, (x, y, 0.0))))


if __name__ == "__main__":
    if TFMessage is None and "tf" in sys.argv:
        sys.exit("tf2_msgs is not installed, so nothing is measured with tf")
    rclpy.init()
    print(json.dumps(Probe(int(sys.argv[1]), sys.argv[2:]).measure()))
