"""A robot with a noisy lidar, played by the test under a live Nav2. Its clock waits for the planner's ticks."""

import math
import time

import numpy as np
import shapely
from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Odometry as OdometryMessage
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from shapely import affinity
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.common.settings import build
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.ros.messages.commands import commands_for
from polytope_dcbf_planner.ros.messages.navigation import nanoseconds_of, odometry_message, scan_message, stamp_of
from polytope_dcbf_planner.ros.messages.obstacles import grid_message
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE
from polytope_dcbf_planner.ros.nodes.sensor_topics import transform_message
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.world.maps import GridMap, PolygonMap

STEP, CELL = 0.05, 0.05  # s, m
WALLS = [(0, 0, 16, 0.2), (0, 7.8, 16, 8), (0, 0, 0.2, 8), (15.8, 0, 16, 8)]
FLAWS = {"command_delay": 0.1, "steering_lag": 0.1, "lidar_noise": 0.02, "lidar_beams": 720, "lidar_x": 0.3}


class Nav2Robot:
    def __init__(self, rig, file):
        self.rig, self.file, self.rows, self.steps = rig, file, [], 0
        self._flaws = build(PlantParameters, FLAWS, robot=file.robot)
        self.plant = Plant(file.robot, self._flaws, file.parameters, (1.0, 4.0, 0.0))
        self._publishers = {
            topic: rig.node.create_publisher(kind, topic, qos)
            for kind, topic, qos in (
                (Clock, "/clock", RELIABLE),
                (OdometryMessage, "odom", RELIABLE),
                (LaserScan, "scan", RELIABLE),
                (TFMessage, "tf", RELIABLE),
                (TFMessage, "tf_static", LATCHED),
                (OccupancyGrid, "map", LATCHED),
            )
        }
        rig.node.create_subscription(Twist, "cmd_vel", self._obey, RELIABLE)
        fixed = Link("map", "odom", Transform((0.0, 0.0, 0.0))), Link("base_link", "laser", Transform((0.0, 0.0, 0.0)))
        self._publishers["tf_static"].publish(TFMessage(transforms=[transform_message(stamp_of(0), x) for x in fixed]))
        self.place((1.0, 4.0, 0.0))

    @property
    def now(self):
        return 10**11 + self.steps * round(STEP * 1e9)

    def place(self, pose, mapped=(), unmapped=()):
        """Stand in a hall with these boxes, each (left, bottom, right, top)."""
        cells = np.zeros((160, 320), np.int8)
        for left, bottom, right, top in np.rint(np.divide([*WALLS, *mapped], CELL)).astype(int):
            cells[bottom:top, left:right] = 100
        self._publishers["map"].publish(grid_message(Header(frame_id="map"), GridMap(cells, CELL, (0.0, 0.0, 0.0))))
        self._boxes = [shapely.box(*box) for box in (*WALLS, *mapped, *unmapped)]
        world = PolygonMap([np.array(box.exterior.coords[:-1]) for box in self._boxes]).world((0.0, 0.0))
        self._lidar, self.lidar_works, self.held = Lidar(self._flaws, world), True, False
        self.plant.correct(State(*pose, 0.0))
        self.rows.clear()

    def step(self):
        began, self.steps = time.monotonic(), self.steps + 1
        self.rows += self.plant.advance_to(self.steps * STEP)
        (*pose, speed), stamp, send = self.plant.state, stamp_of(self.now), self._publishers
        base = compose(tuple(pose), (self.file.interface.base_offset, 0.0, 0.0))
        turning = self.file.robot.yaw_rate(speed, self.plant.steering)
        send["tf"].publish(TFMessage(transforms=[transform_message(stamp, Link("odom", "base_link", Transform(base)))]))
        send["odom"].publish(odometry_message(stamp, Odometry(0.0, "odom", "base_link", base, speed, turning)))
        if self.lidar_works and self.steps % 2:
            send["scan"].publish(scan_message(Header(stamp=stamp, frame_id="laser"), self._lidar.scan(tuple(pose))))
        send["/clock"].publish(Clock(clock=stamp))
        self.rig.holds_within(1.0, lambda: nanoseconds_of(self.rig.local_status.header.stamp) in (0, self.now))
        self.rig.holds_within(max(began + STEP - time.monotonic(), 0.01), lambda: False)  # Nav2's loops keep wall time

    def until(self, condition, seconds=120.0):
        end = self.plant.time + seconds
        while not condition():
            assert self.plant.time < end and self.rig.processes["launch"].poll() is None, self.rig.local
            assert "process has died" not in self.rig.printed
            self.step()

    def wait(self, seconds):
        end = self.plant.time + seconds
        self.until(lambda: self.plant.time >= end)

    def least_gap(self):
        body, solid = shapely.Polygon(self.file.robot.footprint), shapely.union_all(self._boxes)
        turned = ((affinity.rotate(body, row.yaw, (0, 0), use_radians=True), row) for row in self.rows)
        return min(affinity.translate(shape, row.x, row.y).distance(solid) for shape, row in turned)

    def reversals(self):
        gears = [math.copysign(1, row.speed) for row in self.rows if abs(row.speed) > 0.02]
        return int(np.count_nonzero(np.diff(gears)))

    def _obey(self, twist):
        self.plant.send(commands_for("twist", self.file.robot).read(Twist() if self.held else twist))
