"""A robot that measures a running local planner, for the study `node`. It is given a process id and inputs."""

import json
import math
import re
import sys
import time
from pathlib import Path

import numpy as np
import shapely

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.bench.node import proving_ground as ground
from polytope_dcbf_planner.bench.report import Record, percentile
from polytope_dcbf_planner.ros.nodes.robot_topics import HAS_TF, RobotTopics
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.world.maps import GridMap, PolygonMap

_SETTLING, _IDLING, _DRIVING = 1.5, 4.0, 10.0  # s
_ODOMETRY, _SCAN, _MOVERS, _COSTMAP = 0.02, 0.049, 0.099, 0.5  # s; periods that drift against the planner's
_CELL, _CELLS = 0.05, 100


class Probe:
    """Plays the robot against the wall clock, and notes what the planner's process spends and when it answers."""

    def __init__(self, process: int, inputs: list[str]) -> None:
        task = self._task = ground.scenario()
        self._process, self._began = process, time.time()
        self._plant, self._lidar = (
            Plant(task.robot, task.plant, task.parameters, task.start),
            Lidar(task.plant, task.true_world()),
        )
        self._uses_tf = "tf" in inputs
        self._frame = "odom" if self._uses_tf else "map"
        self._sent: dict[str, list[float]] = {"Odometry": [], "Scan": []}
        self._commands: list[tuple[float, float]] = []  # the stamp, and when it came
        self._topics = RobotTopics("dcbf", task.robot, self._on_command)
        assert isinstance(task.map, PolygonMap)
        self._posts = shapely.STRtree(shapely.points(task.map.circles[:, :2]))
        known = task.map.edge_only() if {"lidar", "costmap"} & set(inputs) else task.map
        self._topics.send_obstacles(0, "map", known)
        senders = {
            "lidar": (_SCAN, self._send_scan),
            "movers": (_MOVERS, self._send_movers),
            "costmap": (_COSTMAP, self._send_costmap),
        }
        for period, send in [(_ODOMETRY, self._send_odometry), *(senders[name] for name in inputs if name in senders)]:
            self._topics.every(period, send)

    def measure(self) -> Record:
        self._topics.spin_until(lambda: bool(self._commands))
        self._cpu_a_cycle(_SETTLING)
        idle = self._cpu_a_cycle(_IDLING)
        self._topics.send_plan(self._advance(), "map", ground.ring())
        self._cpu_a_cycle(_SETTLING)
        first, yaw = len(self._commands), self._plant.state.yaw
        driving = self._cpu_a_cycle(_DRIVING)
        kilobytes = dict(re.findall(r"(\w+):\s*(\d+) kB", Path(f"/proc/{self._process}/status").read_text()))
        record = {ground.IDLE: idle, ground.DRIVING: driving if self._plant.state.yaw > yaw + 1 else math.nan}
        for name, key in ((ground.MEMORY, "VmRSS"), ("Of which libraries (MB)", "RssFile")):
            record[name] = int(kilobytes[key]) * 1024 / 1e6
        for name, sent in self._sent.items():
            ages = [came - sent[np.searchsorted(sent, stamp) - 1] for stamp, came in self._commands[first:] if sent]
            for label, rank in (("median", 50), ("p99", 99)):
                record[f"{name} to command, {label} (ms)"] = 1000 * percentile(ages, rank)
        return record

    def _cpu_a_cycle(self, seconds: float) -> float:
        clock = ~self._process << 3 | 2  # Linux's id for the CPU time of all a process's threads
        began, used = time.monotonic(), time.clock_gettime(clock)
        self._topics.spin_until(lambda: time.monotonic() > began + seconds)
        return 1000 * (time.clock_gettime(clock) - used) * ground.PERIOD / (time.monotonic() - began)

    def _advance(self) -> int:
        """Bring the car up to this moment, and return it in nanoseconds."""
        now = time.time_ns()
        self._plant.advance_to(now / 1e9 - self._began)
        return now

    def _on_command(self, stamp: float, command: Command) -> None:
        self._commands.append((stamp, self._advance() / 1e9))
        self._plant.send(command)

    def _send_odometry(self) -> None:
        stamp, (x, y, yaw, speed) = self._advance(), self._plant.state
        if self._uses_tf:
            links = Link("map", "odom", Transform((0.0, 0.0, 0.0))), Link("odom", "base_link", Transform((x, y, yaw)))
            self._topics.send_transforms(stamp, links)
        turning = self._task.robot.yaw_rate(speed, self._plant.steering)
        self._topics.send_odometry(stamp, Odometry(0.0, self._frame, "base_link", (x, y, yaw), speed, turning))
        self._sent["Odometry"].append(time.time())

    def _send_scan(self) -> None:
        self._topics.send_scan(self._advance(), "laser", self._lidar.scan(self._plant.state[:3]))
        self._sent["Scan"].append(time.time())

    def _send_movers(self) -> None:
        self._topics.send_movers(self._advance(), "map", ground.walkers(self._plant.time))

    def _send_costmap(self) -> None:
        stamp = self._advance()
        x, y = (np.floor(np.divide(self._plant.state[:2], _CELL)) - _CELLS / 2) * _CELL
        rows, columns = np.indices((_CELLS, _CELLS)).reshape(2, -1) + 0.5
        cells = np.zeros(_CELLS**2, np.int8)
        cells[self._posts.query(shapely.points(x + columns * _CELL, y + rows * _CELL), "dwithin", 0.075)[0]] = 100
        self._topics.send_costmap(stamp, self._frame, GridMap(cells.reshape(_CELLS, -1), _CELL, (x, y, 0.0)))


if __name__ == "__main__":
    if not HAS_TF and "tf" in sys.argv:
        sys.exit("tf2_msgs is not installed, so nothing is measured with tf")
    print(json.dumps(Probe(int(sys.argv[1]), sys.argv[2:]).measure()))
