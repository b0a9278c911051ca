"""A robot played by the test, with our simulator and global planner absent. It owns /clock, so load changes nothing."""

import itertools
import math
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry as OdometryMessage
from nav_msgs.msg import Path
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from support.room import BOUNDS, room
from visualization_msgs.msg import MarkerArray

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.files.ros_parameters import robot_values
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.ros.graph import NodeSpec
from polytope_dcbf_planner.ros.messages.commands import commands_for
from polytope_dcbf_planner.ros.messages.navigation import nanoseconds_of, odometry_message, path_message, stamp_of
from polytope_dcbf_planner.ros.messages.obstacles import polygons_message
from polytope_dcbf_planner.ros.nodes.base import LATCHED
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.world.maps import PolygonMap

PERIOD = 10**8  # ns


class Car:
    def __init__(self, rig, changes=None, *, before_step=lambda car: None):
        self.rig, self.scenario = rig, room({"solve_deadline": 100.0} | (changes or {}))
        self.interface = self.scenario.interface()
        self.plant = Plant(self.scenario.robot, self.scenario.plant, self.scenario.parameters, (0.0, 0.0, 0.0))
        self.now, self.rows, self.before_step = 100 * 10**9, [], before_step
        self.odom_frame, self.garble = "map", lambda message: message
        robot = robot_values(self.scenario.robot, self.interface.base_offset)
        parameters = {f"robot.{name}": value for name, value in robot.items()} | self.scenario.given
        rig.launch(NodeSpec("local_planner", parameters | {"use_sim_time": True}))
        self._codec = commands_for(self.interface.command_type, self.scenario.robot)
        self.commands = rig.listen(self._codec.message_type, self.interface.command_topic)
        self.diagnostics = rig.listen(DiagnosticArray, "/diagnostics")
        self._clock, self._odometry = rig.publisher(Clock, "/clock"), rig.publisher(OdometryMessage, "odom")
        self._plans, self.obstacles = (
            rig.publisher(Path, "plan", LATCHED),
            rig.publisher(MarkerArray, "obstacles", LATCHED),
        )
        self._plan_number = 0
        while not self.commands:
            self.step()

    @property
    def header(self):
        return Header(stamp=stamp_of(self.now), frame_id="map")

    @property
    def state(self):
        return self.plant.state

    def step(self):
        """Move on by one period, and obey the command that the planner answers with."""
        self.rows += self.plant.advance_to(self.plant.time + PERIOD / 1e9)
        self.now += PERIOD
        self.before_step(self)
        x, y, yaw, speed = self.plant.odometry()
        base = compose((x, y, yaw), (self.interface.base_offset, 0.0, 0.0))
        yaw_rate = speed * math.tan(self.plant.steering) / self.scenario.robot.wheelbase
        odometry = Odometry(0.0, self.odom_frame, "base_link", base, speed, yaw_rate)
        if message := self.garble(odometry_message(stamp_of(self.now), odometry)):
            self._odometry.publish(message)
        self._set_clock()
        if not self.commands:  # until the planner has odometry, it sends nothing
            self.rig.holds_within(0.1, lambda: self.commands)
            return
        self.rig.wait(self._answered, self._set_clock)
        self.plant.send(self._codec.read(self.commands[-1]))

    def rewind(self, seconds):
        self.now -= seconds * 10**9
        for _ in range(3):  # the planner's timer starts afresh, so this time has no tick to wait for
            self._set_clock()
            self.rig.holds_within(0.2, lambda: False)

    def until(self, condition, steps=400):
        """This clock outruns the planner's searches on a busy computer, so the wall's must run out too."""
        began = time.monotonic()
        for step in itertools.count():
            self.step()
            if condition():
                return
            assert step < steps or time.monotonic() < began + 60, self.rig.local

    def until_state(self, state):
        self.until(lambda: self.rig.local.state == state and self.plant.resting)

    def until_named(self, cause):
        """Drive on until at rest with this cause, which /diagnostics must name too."""
        self.until(lambda: self.rig.local.cause.startswith(cause) and self.plant.resting)
        self.rig.wait(lambda: any(cause in message.status[0].message for message in self.diagnostics))

    def send_obstacles(self, *polygons):
        outlines = PolygonMap([np.array(polygon) for polygon in polygons], bounds=tuple(BOUNDS))
        self.obstacles.publish(polygons_message(self.header, outlines, 0.001))

    def send_plan(self, poses, frame="map"):
        self._plan_number += 1
        self._plans.publish(path_message(Header(stamp=stamp_of(self._plan_number), frame_id=frame), poses))
        self.rig.wait(lambda: self.rig.local.plan == self._plan_number)

    def go_home(self):
        """Leave the car at rest at the start of an empty room, with no plan."""
        self.garble = lambda message: message
        self.send_obstacles()
        self.send_plan(np.empty((0, 3)))
        self.until_named("empty plan")
        self.plant.correct(State(0.0, 0.0, 0.0, 0.0))
        for _ in range(3):
            self.step()
        del self.rows[:], self.diagnostics[:], self.commands[:-1]

    def _set_clock(self):
        self._clock.publish(Clock(clock=stamp_of(self.now)))

    def _answered(self):
        if nanoseconds_of(self.rig.local_status.header.stamp) != self.now:
            return False
        reported = self._codec.write(Header(), Command(self.rig.local.speed, self.rig.local.steering, 0.0))
        return self._codec.read(self.commands[-1]) == self._codec.read(reported)
