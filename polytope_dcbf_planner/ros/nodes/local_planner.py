"""The node `local_planner`: a plan in, a command out every control period."""

import gc
import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from nav_msgs.msg import Path
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Header

from polytope_dcbf_planner.autonomy.inputs import Odometry, Poses, Update
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.autonomy.reports import LocalReport
from polytope_dcbf_planner.control.tick import Status, Tick
from polytope_dcbf_planner.files.ros_parameters import cautions
from polytope_dcbf_planner.ros.messages.commands import commands_for
from polytope_dcbf_planner.ros.messages.navigation import nanoseconds_of, poses_of, stamp_of, sweep_of
from polytope_dcbf_planner.ros.messages.obstacles import discs_message
from polytope_dcbf_planner.ros.nodes.base import LATCHED, NEWEST, RELIABLE
from polytope_dcbf_planner.ros.nodes.display import Display
from polytope_dcbf_planner.ros.nodes.planner import PlannerNode
from polytope_dcbf_planner.ros.nodes.status import LOCAL_STATUS, StatusPublisher
from polytope_dcbf_planner.sim.run import Frame

_CLOCK_STOPPED = 0.5  # s of wall time beyond a period with no tick; a shutdown then waits no longer


class LocalPlannerNode(PlannerNode):
    def __init__(self) -> None:
        super().__init__("local_planner")
        for caution in cautions(self.given, self.interface):
            self.get_logger().warning(caution)
        self._planner = LocalPlanner(self.robot, self.parameters, self.interface, self.lookup)
        self._codec = commands_for(self.interface.command_type, self.robot)
        self._commands = self.create_publisher(self._codec.message_type, self.interface.command_topic, RELIABLE)
        self._memory = self.create_publisher(PointCloud2, "scan_memory", LATCHED)
        self._status, self._display = (
            StatusPublisher(self, LOCAL_STATUS),
            Display(self, self.robot, self._planner.frames),
        )
        self._action: Any = None
        self._command: Any = None  # the last message sent
        self._stamp = 0  # ns, of the last tick
        self._ticked_at = -math.inf  # wall time
        self._odometry_stamp = self._scan_stamp = math.nan
        self._warming = ThreadPoolExecutor(1).submit(self._planner.warm_up)
        self._warm_poll = self.every(0.05, self._start_when_warm)
        self.every(1.0, self._report_if_silent)

    def retune(self) -> None:
        self._planner.retune(self.parameters, self.interface)

    def observe(self, odometry: Odometry) -> None:
        if not self.interface.lock_step:
            self._planner.observe(self.now(), odometry)
            return
        if self.interface.transform_topic and not self._planner.frames.is_localized(odometry):
            return
        if odometry.stamp != self._odometry_stamp:
            self._odometry_stamp = odometry.stamp
            self._planner.observe(odometry.stamp, odometry)
        self._answer_simulator()

    def offer(self, source: str, update: Update) -> None:
        self._planner.offer(self.now(), source, update)

    def wind_down(self) -> None:
        """Go on ticking through the certified stop, unless the clock has stopped too."""
        self._planner.shut_down()
        silent = time.monotonic() - self._ticked_at > self.parameters.control_period + _CLOCK_STOPPED
        announced = self._planner.report.cause == "shutdown" or self.interface.lock_step
        self.finished = silent or (self._planner.at_rest and announced)

    def _start_when_warm(self) -> None:
        if not self._warming.done():
            return
        self._warm_poll.cancel()
        if error := self._warming.exception():
            raise SystemExit(f"local_planner: warming up failed: {error!r}")
        gc.freeze()  # a full collection would walk all of Numba's objects, and take several periods
        self.listen()
        self.create_subscription(LaserScan, self.interface.scan_topic, self._on_scan, NEWEST)
        self.subscribe_aside(Path, self.interface.plan_topic, self._read_plan, self._on_plan)
        self._serve_follow_path()
        if not self.interface.lock_step:
            start_timer = self.create_timer if self.get_parameter("use_sim_time").value else self.every
            start_timer(self.parameters.control_period, lambda: self._tick(self.get_clock().now().nanoseconds))

    def _serve_follow_path(self) -> None:
        try:
            from polytope_dcbf_planner.ros.nodes.follow_path import FollowPathServer
        except ImportError:
            self.get_logger().info("nav2_msgs is not installed, so there is no FollowPath action")
        else:
            self._action = FollowPathServer(self, self.interface, self._planner.follow)

    def _on_scan(self, message: LaserScan) -> None:
        sweep = sweep_of(message)
        if not self.interface.lock_step:
            self._planner.see(self.now(), sweep)
        elif (ended := sweep.stamp + sweep.duration) != self._scan_stamp:
            self._scan_stamp = ended
            self._planner.see(ended, sweep)
            if self._has_scan():
                self._answer_simulator()

    def _read_plan(self, message: Path) -> tuple[Poses, int]:
        plan = poses_of(message.header, message.poses, self.interface.plan_speed_in_z)
        return plan, nanoseconds_of(message.header.stamp)

    def _on_plan(self, numbered: tuple[Poses, int]) -> None:
        if self._action:
            self._action.give_way()
        self._planner.follow(*numbered)
        self._status.publish(self._planner.report, stamp_of(self._stamp))

    def _has_scan(self) -> bool:
        return abs(self._scan_stamp - self._odometry_stamp) < 1e-4

    def _answer_simulator(self) -> None:
        """In lock step, tick once all of a step's inputs are in; the simulator repeats them until it is answered."""
        stamp = round(self._odometry_stamp * 1e9)
        if stamp == self._stamp:
            if self._command is not None:
                self._commands.publish(self._command)
            self._status.publish(self._planner.report, stamp_of(stamp))
        elif self._has_scan() or not self.interface.expect_scan:
            self._planner.prepare()
            if not self._planner.sources.busy and (self._planner.sources.problems or not self._planner.sources.lack):
                self._tick(stamp)

    def _tick(self, stamp: int) -> None:
        self._stamp, self._ticked_at = stamp, time.monotonic()
        frames = self._planner.frames
        header = Header(stamp=stamp_of(stamp), frame_id=frames.base_frame)
        was_at_rest = self._planner.at_rest
        if tick := self._planner.tick(stamp / 1e9):
            self._command = self._codec.write(header, tick.command)
            idle = was_at_rest and self._planner.at_rest and tick.status is not Status.DRIVING
            if not (idle and self.interface.quiet_at_rest):
                self._commands.publish(self._command)
            if discs := self._planner.scans_to_share(stamp):
                self._memory.publish(discs_message(Header(stamp=header.stamp, frame_id=frames.global_frame), discs))
            self._show(tick)
        self._status.publish(self._planner.report, header.stamp)
        if self._action:
            self._action.update(stamp / 1e9, self._planner.report, self.interface.fault_patience)

    def _show(self, tick: Tick) -> None:
        if self.journal or self._display.watched:
            frame = Frame.of(self._stamp / 1e9, tick, self._planner.controller.stop_poses(tick), self._planner.reported)
            self.journal.write(frame)
            self._display.show(stamp_of(self._stamp), tick.state[:3], frame)

    def _report_if_silent(self) -> None:
        """Keep /diagnostics informed while nothing ticks: before the start, or with the clock stopped."""
        if time.monotonic() - self._ticked_at < 1.0 + self.parameters.control_period:
            return
        report = self._planner.report
        if self._stamp == 0:
            report = LocalReport(cause=self._planner.fault() if self._warming.done() else "warming up")
        self._status.publish(report, stamp_of(self._stamp))
