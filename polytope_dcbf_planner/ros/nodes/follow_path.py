"""Nav2's FollowPath action. Importing this raises ImportError where nav2_msgs is not installed."""

import math
from collections.abc import Callable
from typing import Any, NoReturn

from nav2_msgs.action import FollowPath

from polytope_dcbf_planner.autonomy.action_outcome import NO_VALID_CONTROL, ActionJudge, Outcome
from polytope_dcbf_planner.autonomy.inputs import Poses
from polytope_dcbf_planner.autonomy.reports import LocalReport
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.ros.messages.navigation import poses_of
from polytope_dcbf_planner.ros.nodes.base import BaseNode, NoAnswer
from polytope_dcbf_planner.ros.nodes.goal_server import GoalServer, key_of


class FollowPathServer(GoalServer):
    """Passes each goal's path to `follow`, and ends the goal by what the local planner reports."""

    def __init__(self, node: BaseNode, name: str, interface: Interface, follow: Callable[[Poses | None], None]) -> None:
        self._interface, self._follow, self._judge = interface, follow, ActionJudge()
        self._accepted_at = math.nan  # until the goal's result has been asked for
        super().__init__(node, FollowPath, name)
        if math.isfinite(interface.orphan_timeout):
            # rclpy does not say when a result is asked for, but every server of a service hears each request.
            node.create_service(FollowPath.Impl.GetResultService, f"{name}/_action/get_result", self._overhear)

    def update(self, now: float, report: LocalReport, patience: float) -> None:
        """After a tick, send feedback or end the goal."""
        if self._active is None:
            return
        outcome = self._judge.judge(now, report, patience)
        if abs(now - self._accepted_at) > self._interface.orphan_timeout:
            outcome = Outcome(NO_VALID_CONTROL, "orphaned goal: its sender has not asked for the result")
            self._node.get_logger().warning(outcome.message)
        if outcome is not None:
            self._end(outcome)
            self._follow(None)
        elif math.isfinite(report.remaining):
            self._active.publish_feedback(filled(FollowPath.Feedback(), report))

    def _begin(self, goal: Any, replaces: bool) -> None:
        path, self._accepted_at = goal.request.path, self._node.now()
        self._judge = self._judge if replaces else ActionJudge()
        self._follow(poses_of(path.header, path.poses, self._interface.plan_speed_in_z))

    def _overhear(self, request: Any, response: Any) -> NoReturn:
        if self._active is not None and key_of(request) == key_of(self._active):
            self._accepted_at = math.nan
        raise NoAnswer

    def _stop(self) -> None:
        self._follow(None)


def filled(feedback: Any, report: LocalReport) -> Any:
    """From Lyrical on, the figures are inside `tracking_feedback`."""
    fields = getattr(feedback, "tracking_feedback", feedback)
    fields.distance_to_goal, fields.speed = float(report.remaining), float(abs(report.speed))
    if fields is not feedback:
        fields.remaining_path_length = float(report.remaining)
    return feedback
