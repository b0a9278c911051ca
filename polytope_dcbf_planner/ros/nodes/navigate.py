"""Nav2's NavigateToPose and NavigateThroughPoses, for a robot without Nav2. Importing this needs nav2_msgs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from nav2_msgs.action import NavigateThroughPoses, NavigateToPose
from rclpy.duration import Duration
from std_msgs.msg import Header

from polytope_dcbf_planner.autonomy.action_outcome import navigation_outcome
from polytope_dcbf_planner.autonomy.global_planner import GlobalPlanner
from polytope_dcbf_planner.autonomy.inputs import Poses
from polytope_dcbf_planner.autonomy.reports import LocalReport
from polytope_dcbf_planner.ros.messages.navigation import frame_of, pose_message, poses_of
from polytope_dcbf_planner.ros.nodes.base import BaseNode
from polytope_dcbf_planner.ros.nodes.goal_server import GoalServer

ACTIONS = {"navigate_to_pose": NavigateToPose, "navigate_through_poses": NavigateThroughPoses}
_LONGEST_DURATION = 1e9  # s; a Duration's seconds are an int32
_MOST_POSES = 2**15 - 1  # the feedback counts them in an int16


class NavigationServer(GoalServer):
    """One of the `ACTIONS`, served by the global planner."""

    def __init__(self, node: BaseNode, name: str, planner: GlobalPlanner, send: Callable[[Poses | None], None]) -> None:
        """`send` is given each goal, and None to cancel it."""
        self._planner, self._send, self._began = planner, send, 0.0
        super().__init__(node, ACTIONS[name], name)

    def update(self, local: LocalReport) -> None:
        """Send feedback, or end the goal."""
        if self._active is None:
            return
        if not self._planner.busy and (outcome := navigation_outcome(self._planner.report)):
            self._end(outcome)
        elif local.plan == self._planner.report.plan and local.remaining > 0 and math.isfinite(local.x):
            self._active.publish_feedback(self._feedback(local))

    def _begin(self, goal: Any, replaces: bool) -> None:
        request, self._began = goal.request, self._node.now()
        listed = [request.pose] if hasattr(request, "pose") else request.poses
        poses = getattr(listed, "goals", listed)  # from Kilted on, the list has a header of its own
        message = poses_of(
            poses[0].header if poses and poses[0].header.frame_id else getattr(listed, "header", Header()), poses
        )
        if len({frame_of(each.header) for each in poses} - {""}) > 1:
            message = message._replace(poses=message.poses[:0])
        self._send(message)

    def _stop(self) -> None:
        self._send(None)

    def _feedback(self, local: LocalReport) -> Any:
        frames, feedback = self._planner.frames, self._action.Feedback(distance_remaining=float(local.remaining))
        axle = np.array([[local.x, local.y, local.yaw]]) - (*(frames.origin or (0.0, 0.0)), 0.0)
        here = feedback.current_pose
        here.header.stamp, here.header.frame_id = self._node.get_clock().now().to_msg(), frames.global_frame
        here.pose = pose_message(frames.path_out(axle)[-1])
        feedback.navigation_time = Duration(seconds=max(self._node.now() - self._began, 0.0)).to_msg()
        seconds = min(local.remaining / self._planner.parameters.reference_speed, _LONGEST_DURATION)
        feedback.estimated_time_remaining = Duration(seconds=seconds).to_msg()
        if hasattr(feedback, "number_of_poses_remaining"):
            feedback.number_of_poses_remaining = min(len(self._planner.via) + 1, _MOST_POSES)
        return feedback
