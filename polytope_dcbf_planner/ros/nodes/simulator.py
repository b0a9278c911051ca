"""The node `simulator`: a scenario's robot, either in lock step with the planners or free against the wall clock."""

import logging
import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from polytope_dcbf_planner.autonomy.reports import WARMING_UP, GlobalReport, LocalReport, summary_of
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.document import blaming, parse_yaml
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.files.values import read_group
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.parameters.simulator import SimulatorParameters
from polytope_dcbf_planner.ros.journal import Beginning, Ending, Progress
from polytope_dcbf_planner.ros.messages.commands import commands_for
from polytope_dcbf_planner.ros.messages.navigation import (
    frame_of,
    nanoseconds_of,
    path_message,
    pose_message,
    pose_of,
    stamp_of,
)
from polytope_dcbf_planner.ros.nodes.base import LATCHED, NEWEST, RELIABLE, BaseNode
from polytope_dcbf_planner.ros.nodes.declarations import declare, take_given
from polytope_dcbf_planner.ros.nodes.sensor_topics import SensorTopics
from polytope_dcbf_planner.ros.nodes.status import GLOBAL_STATUS, LOCAL_STATUS, report_of
from polytope_dcbf_planner.sim.lock_step import Gate
from polytope_dcbf_planner.sim.plant import make_plant
from polytope_dcbf_planner.sim.task import PathSender, goal_of
from polytope_dcbf_planner.vehicle.bicycle import Command, State

_REPEAT = 0.05  # s of wall time before an unanswered step is sent again
_GOAL_REPEAT = 1.0  # s
_LONG_WAIT = 3  # answer timeouts, after which a step says what it is waiting for
_ODOMETRY_PERIOD, _SCAN_PERIOD = 0.02, 0.05  # s, when running free
_ROUNDING = 1e-6  # s by which a sum of periods may pass the time limit


class SimulatorNode(BaseNode):
    """Moves the plant by the commands that it hears, and publishes what its sensors read."""

    def __init__(self) -> None:
        super().__init__("simulator")
        options = self._options = read_group(SimulatorParameters, take_given(self))
        declare(self, SimulatorParameters, vars(options))
        with blaming("overrides"):
            if not isinstance(overrides := parse_yaml(options.overrides), dict):
                raise InputError("is not a mapping; write it as {safety_margin: 0.02}")
        if self.journal:
            logging.disable(logging.WARNING)  # `dcbf run` has read the same files, and given their warnings
        scenario = self._scenario = load_scenario(options.scenario or None, overrides)
        interface = self._interface = scenario.interface()
        (x, y, yaw), (east, north) = scenario.start, scenario.origin
        self._plant = make_plant(scenario.robot, scenario.plant, scenario.parameters, (x - east, y - north, yaw))
        self._plant.at(1.0)  # loads its kernels before the clock starts
        self._sensors = SensorTopics(self, scenario, interface, options)
        self._codec = commands_for(interface.command_type, scenario.robot)
        self._sender = PathSender(scenario, interface) if scenario.path and options.send_goal else None
        self._gate = Gate(awaits_goal=options.send_goal and not self._sender)
        self._command: Command | None = None  # the last one received
        self._tick_ms = math.nan  # for the next row
        self._out_of_time = False
        self._goal_sent_at = self._scanned_at = -math.inf

        self._goals = self.create_publisher(PoseStamped, "goal_pose", RELIABLE)
        sends_plans = options.one_drive or self._sender
        self._plans: Any = self.create_publisher(Path, interface.plan_topic, LATCHED) if sends_plans else None
        self.create_subscription(self._codec.message_type, interface.command_topic, self._on_command, NEWEST)
        self.create_subscription(DiagnosticArray, LOCAL_STATUS, self._on_local_status, LATCHED)
        self.create_subscription(DiagnosticArray, GLOBAL_STATUS, self._on_global_status, LATCHED)
        self.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, RELIABLE)
        self.every(_REPEAT, self._send_goal)
        self._start_clock()

    def _start_clock(self) -> None:
        period, factor = self._scenario.parameters.control_period, self._options.real_time_factor
        self._steps, self._local_stamp = 0, -1
        self._asked_at: float | None = None  # the wall time at which this step's odometry went out
        self._due = False  # whether real time has caught up with the next step
        if self._interface.lock_step:
            self._epoch = 10**9  # ns at the plant's time zero; to ROS, a time of zero is no time
            self.every(_REPEAT, self._repeat)
            if factor:
                self.every(period / factor, self._pace)
            self._ask()
        else:
            self._epoch, self._began = time.time_ns(), time.monotonic()
            self.every(min(period, _ODOMETRY_PERIOD), self._run_free)
        self.journal.write(Beginning(self._epoch / 1e9))

    @property
    def _stamp(self) -> int:
        return self._epoch + round(self._plant.time * 1e9)

    def _on_command(self, message: Any) -> None:
        self._command = self._codec.read(message)
        if self._interface.lock_step:
            self._proceed()
        else:
            self._advance(time.monotonic() - self._began)
            self._plant.send(self._command)

    def _on_local_status(self, message: DiagnosticArray) -> None:
        self._gate.hear(report_of(LocalReport, message))
        stamp = nanoseconds_of(message.header.stamp)
        if stamp != self._local_stamp:
            self._local_stamp, self._tick_ms = stamp, self._gate.local.tick_ms
            if self._sender:
                self._sender.hear(self._plant.time, self._gate.local)
        self._proceed()

    def _on_global_status(self, message: DiagnosticArray) -> None:
        self._gate.hear(report_of(GlobalReport, message))
        self._send_goal()
        self._proceed()

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        (x, y, yaw), (east, north) = pose_of(message.pose.pose), self._scenario.origin
        pose = compose((x - east, y - north, yaw), (-self._interface.base_offset, 0.0, 0.0))
        body, obstacles = self._scenario.robot.body, self._scenario.true_world().obstacles
        if frame_of(message.header) not in ("", self._interface.global_frame) or not math.isfinite(sum(pose)):
            self.get_logger().warning(
                f"initialpose ignored: it must be a whole pose in {self._interface.global_frame!r}"
            )
        elif clearance(body, pose, obstacles, 1.0) <= 0:
            self.get_logger().warning("initialpose ignored: the body would be in collision there")
        else:
            self._plant.correct(State(*pose, 0.0))

    def _send_goal(self) -> None:
        ready = self._gate.awaits_goal and self._gate.planner.state == "idle" and self._goals.get_subscription_count()
        if ready and time.monotonic() - self._goal_sent_at > _GOAL_REPEAT:
            self._goal_sent_at = time.monotonic()
            goal = goal_of(self._scenario, self._interface).poses[0].tolist()
            header = Header(stamp=stamp_of(self._stamp), frame_id=self._interface.global_frame)
            self._goals.publish(PoseStamped(header=header, pose=pose_message(goal)))

    def _send_path(self) -> None:
        if self._sender and not self._out_of_time and (plan := self._sender.due(self._plant.time)):
            self._gate.sent_plan = self._stamp
            header = Header(stamp=stamp_of(self._stamp), frame_id=plan.frame)
            self._plans.publish(path_message(header, plan.poses, plan.speeds))

    def _run_free(self) -> None:
        self._advance(time.monotonic() - self._began)
        self._send_path()
        scan = self._plant.time - self._scanned_at >= _SCAN_PERIOD
        self._scanned_at = self._plant.time if scan else self._scanned_at
        self._sensors.publish(stamp_of(self._stamp), self._plant, scan=scan)
        self._end_if_over()

    def _ask(self) -> None:
        self._asked_at, self._due = time.monotonic(), not self._options.real_time_factor
        self._send_path()
        self._sensors.publish(stamp_of(self._stamp), self._plant)

    def _pace(self) -> None:
        self._due = True
        self._proceed()

    def _repeat(self) -> None:
        if self._asked_at is not None and time.monotonic() - self._asked_at > _REPEAT and not self._may_step():
            self._sensors.repeat()
            self._explain_wait(time.monotonic() - self._asked_at)
        self._proceed()

    def _explain_wait(self, waited: float) -> None:
        patience, planner, local = _LONG_WAIT * self._options.answer_timeout, self._gate.planner, self._gate.local
        if waited > patience and WARMING_UP not in (planner.cause, local.cause):
            self.get_logger().warning(
                f"no step for {waited:.0f} s; the global planner says {summary_of(planner)!r}, "
                f"and the local planner {summary_of(local)!r}",
                throttle_duration_sec=patience,
            )

    def _proceed(self) -> None:
        """In lock step: once this step's command is in and no one is thinking, advance one period and ask again."""
        if not self._interface.lock_step or self._end_if_over() or not (self._due and self._may_step()):
            return
        if self._command is not None and self._answered():
            self._plant.send(self._command)
        self._steps += 1
        self._advance(self._steps * self._scenario.parameters.control_period)
        self._ask()

    def _may_step(self) -> bool:
        overdue = self._steps > 0 and time.monotonic() - (self._asked_at or 0.0) > self._options.answer_timeout
        if not (self._answered() or overdue):
            return False
        return self._gate.open or self._out_of_time or (overdue and not self.count_publishers(GLOBAL_STATUS))

    def _answered(self) -> bool:
        """A Twist has no stamp, so the command is known by its values, which the stamped status repeats."""
        reported = Command(self._gate.local.speed, self._gate.local.steering, 0.0)
        return self._local_stamp == self._stamp and self._command == self._codec.read(
            self._codec.write(Header(), reported)
        )

    def _advance(self, until: float) -> None:
        if rows := self._plant.advance_to(until):
            rows[0], self._tick_ms = rows[0]._replace(tick_ms=self._tick_ms), math.nan
            self.journal.write(Progress(rows, self._gate.local.remaining))

    def _end_if_over(self) -> bool:
        if not self._options.one_drive or self.finished:
            return self.finished
        if self._plant.time > self._scenario.time_limit + _ROUNDING and not self._out_of_time:
            self._out_of_time = True
            self._plans.publish(Path())  # the local planner makes its certified stop
        planner = self._gate.planner
        if self._sender and self._sender.ending:
            planner = GlobalReport(*self._sender.ending)
        if self._plant.resting and (self._out_of_time or planner.concluded):
            late = "timeout", f"the time limit of {self._scenario.time_limit:g} s ran out"
            status, message = late if self._out_of_time else (planner.state, planner.cause)
            self.journal.write(Ending(self._plant.row(), status, message))
            self.finished = True
        return self.finished
