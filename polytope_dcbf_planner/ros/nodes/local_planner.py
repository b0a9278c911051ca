"""The node `local_planner`: a plan in, a command out every control period."""

import math
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Header
from std_srvs.srv import Empty

from polytope_dcbf_planner.autonomy.inputs import Odometry, Poses, Update
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.autonomy.reports import NO_PLAN, WARMING_UP, LocalReport
from polytope_dcbf_planner.control.tick import Status, Tick
from polytope_dcbf_planner.files.ros_parameters import cautions
from polytope_dcbf_planner.ros.messages.clouds import discs_message
from polytope_dcbf_planner.ros.messages.navigation import nanoseconds_of, poses_of, stamp_of
from polytope_dcbf_planner.ros.nav2_settings import cautions_about
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE, settle
from polytope_dcbf_planner.ros.nodes.command_topic import CommandTopic
from polytope_dcbf_planner.ros.nodes.display import Display
from polytope_dcbf_planner.ros.nodes.nav2_check import Nav2Check
from polytope_dcbf_planner.ros.nodes.planner import PlannerNode
from polytope_dcbf_planner.ros.nodes.senses import Senses
from polytope_dcbf_planner.ros.nodes.status import LOCAL_STATUS, StatusPublisher
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.vehicle.bicycle import Command

_CLOCK_STOPPED = 0.5  # s of wall time beyond a period with no tick; a shutdown then waits no longer
_REPORT_PERIOD = 1.0  # s of wall time, while nothing ticks


class LocalPlannerNode(PlannerNode):
    """Connects a LocalPlanner to its topics, and ticks it: by the wall clock, by /clock, or in lock step."""

    def __init__(self) -> None:
        super().__init__("local_planner")
        for caution in cautions(self.given, self.interface):
            self.get_logger().warning(caution)
        self._planner = LocalPlanner(self.robot, self.parameters, self.interface, self.lookup)
        self._commands = CommandTopic(self, self.interface, self.robot)
        self._memory = self.create_publisher(PointCloud2, "scan_memory", LATCHED)
        self._status = StatusPublisher(self, LOCAL_STATUS, LocalReport._fields)
        self._display, self._senses = Display(self, self._planner.frames), Senses(self._planner)
        self._stamp = 0  # ns, of the last tick
        self._ticked_at = self._reported_at = -math.inf  # wall time
        self._step_time = math.nan  # in lock step, the simulator's
        self._started = self._keeps_time = self._idle = False
        self._actions: list[Any] = []  # a FollowPathServer for each name
        self._serve()  # before warming up, since Nav2 will not wait for it
        self._warming = ThreadPoolExecutor(1).submit(self._warm_up)

    def beat(self) -> None:
        if self._keeps_time:
            self._tick_now()
        elif not self._started and self._warming.done():
            self._start()
        elif (
            time.monotonic() - max(self._ticked_at, self._reported_at) > _REPORT_PERIOD + self.parameters.control_period
        ):
            self._report_silence()

    def retune(self) -> None:
        self._planner.retune(self.parameters, self.interface)

    def observe(self, odometry: Odometry) -> None:
        if not self.interface.lock_step:
            self._planner.observe(self.now(), odometry)
            return
        if self.lookup and not self._planner.frames.is_localized(odometry):
            return
        if (step_time := odometry.stamp + self.interface.lock_step_delay) != self._step_time:
            self._step_time = step_time
            self._planner.observe(step_time, odometry)
        self._answer_simulator()

    def offer(self, source: str, update: Update) -> None:
        self._planner.offer(self.now(), source, update)

    def wind_down(self) -> None:
        """Go on ticking through the certified stop, unless the clock has stopped too."""
        self._planner.shut_down()
        silent = time.monotonic() - self._ticked_at > self.parameters.control_period + _CLOCK_STOPPED
        announced = self._planner.report.cause == "shutdown" or self.interface.lock_step
        self.finished = silent or (self._planner.at_rest and announced)

    def leave(self) -> None:
        self._display.clear()

    def _serve(self) -> None:
        self.create_service(Empty, "clear_sensed", self._on_clear)
        if topic := self.interface.pause_topic:
            self.create_subscription(Bool, topic, lambda message: self._planner.pause(message.data), RELIABLE)
        try:
            from polytope_dcbf_planner.ros.nodes.follow_path import FollowPathServer
        except ImportError:
            self.get_logger().info("nav2_msgs is not installed, so there is no FollowPath action")
            return
        self._actions = [
            FollowPathServer(self, name, self.interface, self._follow) for name in self.interface.action_names
        ]
        if not self.interface.serve_navigation:  # so Nav2 does
            Nav2Check(self, self.interface.command_topic, self._cautions_about)
        with suppress(ImportError):
            from nav2_msgs.msg import SpeedLimit
            from nav2_msgs.srv import ClearEntireCostmap

            self.create_service(ClearEntireCostmap, "clear_sensed_costmap", self._on_clear)
            if topic := self.interface.speed_limit_topic:
                self.create_subscription(SpeedLimit, topic, self._on_speed_limit, RELIABLE)

    def _cautions_about(self, nav2_node: str, values: Mapping[str, Any]) -> list[str]:
        return cautions_about(nav2_node, values, self.robot, self.parameters, self.interface)

    def _warm_up(self) -> None:
        self.compile_once(senses=self.interface.has_senses)
        self._planner.warm_up(senses=self.interface.has_senses)

    def _start(self) -> None:
        if error := self._warming.exception():
            raise SystemExit(f"local_planner: warming up failed: {error!r}")
        settle()
        self._started = True
        self.listen()
        self._senses.listen(self, self.interface, self._answer_simulator)
        self.subscribe_aside(Path, self.interface.plan_topic, self._read_plan, self._on_plan)
        if self.interface.lock_step:
            return
        if self.get_parameter("use_sim_time").value:
            self.create_timer(self.parameters.control_period, self._tick_now)
        else:
            self._keeps_time, self.beat_period = True, self.parameters.control_period

    def _on_clear(self, request: Any, response: Any) -> Any:
        self._planner.forget_scans()
        if hasattr(response, "success"):  # ClearEntireCostmap's, from Lyrical on
            response.success = True
        return response

    def _on_speed_limit(self, message: Any) -> None:
        self._planner.limit_speed(message.speed_limit, message.percentage)

    def _read_plan(self, message: Path) -> tuple[Poses, int]:
        plan = poses_of(message.header, message.poses, self.interface.plan_speed_in_z)
        return plan, nanoseconds_of(message.header.stamp)

    def _on_plan(self, numbered: tuple[Poses, int]) -> None:
        self._follow(*numbered)
        self._status.publish(self._planner.report, self._stamp)

    def _follow(self, plan: Poses | None, number: int = NO_PLAN) -> None:
        """Whoever sends a plan, it takes the place of any action's goal."""
        for action in self._actions:
            action.give_way()
        self._planner.follow(plan, number)

    def _answer_simulator(self) -> None:
        """In lock step, tick once all of a step's inputs are in; the simulator repeats them until it is answered."""
        if math.isnan(self._step_time):
            return
        stamp, sources = round(self._step_time * 1e9), self._planner.sources
        if stamp == self._stamp:
            self._commands.repeat()
            self._status.publish(self._planner.report, stamp)
        elif self._senses.have_come(self._step_time):
            self._planner.prepare()
            if not sources.busy and (sources.problems or not sources.lack):
                self._tick(stamp)

    def _tick_now(self) -> None:
        began = time.perf_counter()
        self.drain()
        spent = time.perf_counter() - began
        self._planner.note_base(self._commands.check())
        self._tick(self.get_clock().now().nanoseconds, spent)

    def _tick(self, stamp: int, spent: float = 0.0) -> None:
        self._stamp, self._ticked_at = stamp, time.monotonic()
        frames, was_at_rest = self._planner.frames, self._planner.at_rest
        header = Header(stamp=stamp_of(stamp), frame_id=frames.base_frame)
        if tick := self._planner.tick(stamp / 1e9, spent):
            # It stays idle though the car moves, as it will under Nav2's recoveries.
            self._idle = tick.status is not Status.DRIVING and (self._idle or (was_at_rest and self._planner.at_rest))
            if not (self._idle and self.interface.quiet_at_rest):
                self._commands.send(header, tick.command)
            wanted = self.interface.lock_step or self._memory.get_subscription_count()
            if wanted and (discs := self._planner.scans_to_share(stamp)):
                self._memory.publish(discs_message(Header(stamp=header.stamp, frame_id=frames.global_frame), discs))
        elif self.interface.command_type == "ackermann" and not self.interface.quiet_at_rest:
            self._commands.send(header, Command(0.0, 0.0, 0.0))  # a VESC has no odometry until it has been steered
        self._status.publish(self._planner.report, stamp)
        for action in self._actions:
            action.update(stamp / 1e9, self._planner.report, self.interface.fault_patience)
        if tick:  # last, so that nothing which goes wrong in a display can hold up the rest
            self._show(tick)

    def _show(self, tick: Tick) -> None:
        if self.journal or self._display.watched:
            controller = self._planner.controller
            frame = ReplayFrame.of(
                self._stamp / 1e9, tick, controller.stop_poses(tick), self._planner.reported, controller.movers
            )
            self.journal.write(frame)
            self._display.show(stamp_of(self._stamp), tick.state[:3], frame, self._planner.report)

    def _report_silence(self) -> None:
        """Keep /diagnostics informed while nothing ticks: before the start, or with the clock stopped."""
        report, self._reported_at = self._planner.report, time.monotonic()
        if self._stamp == 0:
            report = LocalReport(cause=self._planner.fault() if self._started else WARMING_UP)
        self._status.publish(report, self._stamp)
        self._display.show_status(report)
