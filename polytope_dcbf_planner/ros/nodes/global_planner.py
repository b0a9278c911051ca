"""The node `global_planner`: goals in, plans out."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from polytope_dcbf_planner.autonomy.global_planner import GlobalPlanner
from polytope_dcbf_planner.autonomy.inputs import Odometry, Poses, Update
from polytope_dcbf_planner.autonomy.reports import WAITING, GlobalReport, LocalReport
from polytope_dcbf_planner.planning.navigator import Decision
from polytope_dcbf_planner.ros.messages.clouds import discs_of
from polytope_dcbf_planner.ros.messages.navigation import nanoseconds_of, path_message, poses_of, stamp_of
from polytope_dcbf_planner.ros.nodes.base import LATCHED, RELIABLE
from polytope_dcbf_planner.ros.nodes.display import GoalDisplay
from polytope_dcbf_planner.ros.nodes.nav2_presence import announce_navigator
from polytope_dcbf_planner.ros.nodes.planner import PlannerNode
from polytope_dcbf_planner.ros.nodes.status import GLOBAL_STATUS, LOCAL_STATUS, StatusPublisher, report_of

_REPORT_PERIOD = 1.0  # s of wall time, while nothing changes


class GlobalPlannerNode(PlannerNode):
    """Connects a GlobalPlanner to its topics, services and actions."""

    def __init__(self) -> None:
        super().__init__("global_planner")
        wake = self.create_guard_condition(self._step)
        self._planner = GlobalPlanner(self.robot, self.parameters, self.interface, self.lookup, wake.trigger)
        self._plans = self.create_publisher(Path, self.interface.plan_topic, LATCHED)
        self._status = StatusPublisher(self, GLOBAL_STATUS, GlobalReport._fields)
        self._reported, self._display = self._planner.report, GoalDisplay(self)
        self._goal: Poses | None = None
        self.listen()
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal, RELIABLE)
        self.create_subscription(DiagnosticArray, LOCAL_STATUS, self._on_local_status, LATCHED)
        self.create_subscription(PointCloud2, "scan_memory", self._on_scan_memory, LATCHED)
        self.create_service(Trigger, "cancel_goal", self._on_cancel)
        self._local, self._actions = LocalReport(), self._serve_navigation() if self.interface.serve_navigation else []
        self.every(_REPORT_PERIOD, self._report)

    def beat(self) -> None:
        self.drain()
        for action in self._actions:
            action.update(self._local)

    def leave(self) -> None:
        self._display.clear()

    def retune(self) -> None:
        self._planner.retune(self.parameters)

    def observe(self, odometry: Odometry) -> None:
        self._planner.observe(odometry)
        self._step()

    def offer(self, source: str, update: Update) -> None:
        self._planner.offer(source, update)
        self._step()

    def _on_goal(self, message: PoseStamped) -> None:
        self._pursue(poses_of(message.header, [message]))

    def _on_cancel(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._pursue(None)
        return Trigger.Response(success=True)

    def _pursue(self, goal: Poses | None) -> None:
        for action in self._actions:
            action.give_way()
        self.drain()
        self._goal = goal
        if goal is None:
            self._planner.cancel()
        else:
            self._planner.set_goal(goal)
        self._step()

    def _serve_navigation(self) -> list[Any]:
        try:
            from polytope_dcbf_planner.ros.nodes.navigate import ACTIONS, NavigationServer
        except ImportError:
            return []
        announce_navigator(self, lambda: self._planner.report.state != WAITING)
        return [NavigationServer(self, name, self._planner, self._pursue) for name in ACTIONS]

    def _on_local_status(self, message: DiagnosticArray) -> None:
        self._local = report_of(LocalReport, message)
        self._planner.hear(self._local)
        self._step()

    def _on_scan_memory(self, cloud: PointCloud2) -> None:
        self._planner.remember_scans(discs_of(cloud), nanoseconds_of(cloud.header.stamp))
        self._step()

    def _step(self) -> None:
        planner = self._planner
        if decision := planner.step(self.get_clock().now().nanoseconds):
            self._publish(decision)
        if planner.report[:3] != self._reported[:3] or planner.report.answered != self._reported.answered:
            self._report()

    def _publish(self, decision: Decision) -> None:
        stamp = self._planner.report.plan
        self.journal.write((stamp, decision))
        if plan := self._planner.plan_of(decision):
            self._plans.publish(path_message(Header(stamp=stamp_of(stamp), frame_id=plan.frame), plan.poses))

    def _report(self) -> None:
        self._reported = self._planner.report
        self._status.publish(self._reported, self.get_clock().now().nanoseconds)
        self._display.show(self._goal, self._reported)
