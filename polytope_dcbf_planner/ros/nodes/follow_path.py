"""Nav2's FollowPath action. Importing this raises ImportError where nav2_msgs is not installed."""

import math
from collections.abc import Callable
from typing import Any

from nav2_msgs.action import FollowPath
from rclpy.action import ActionServer, CancelResponse
from rclpy.node import Node
from rclpy.task import Future

from polytope_dcbf_planner.autonomy.action_outcome import NONE, ActionJudge, Outcome
from polytope_dcbf_planner.autonomy.inputs import Poses
from polytope_dcbf_planner.autonomy.reports import LocalReport
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.ros.messages.navigation import poses_of

_RESULT_LIFE = 10  # s; some releases keep results for 15 minutes, and Nav2 makes one each second


class FollowPathServer:
    """Each goal is a coroutine on the node's own thread, asleep until its outcome is known."""

    def __init__(self, node: Node, interface: Interface, follow: Callable[[Poses | None], None]) -> None:
        self._follow, self._judge = follow, ActionJudge()
        self._speed_in_z = interface.plan_speed_in_z
        self._active: Any = None
        self._outcomes: dict[bytes, Future] = {}
        self._server = ActionServer(
            node,
            FollowPath,
            interface.action_name,
            self._conclude,
            handle_accepted_callback=self._accept,
            cancel_callback=self._cancel,
            result_timeout=_RESULT_LIFE,
        )

    def update(self, now: float, report: LocalReport, patience: float) -> None:
        """After a tick, send feedback or end the goal."""
        if self._active is None:
            return
        if (outcome := self._judge.judge(now, report, patience)) is not None:
            self._end(outcome)
            self._follow(None)
        elif math.isfinite(report.remaining):
            self._active.publish_feedback(
                FollowPath.Feedback(distance_to_goal=float(report.remaining), speed=float(abs(report.speed)))
            )

    def give_way(self) -> None:
        """Abort the goal, if there is one, because another path has taken its place."""
        if self._active is not None:
            self._end(None)

    def _accept(self, goal: Any) -> None:
        if self._active is None:
            self._judge = ActionJudge()
        self.give_way()
        self._active, self._outcomes[_key(goal)] = goal, Future()
        self._follow(poses_of(goal.request.path.header, goal.request.path.poses, self._speed_in_z))
        goal.execute()

    def _cancel(self, goal: Any) -> CancelResponse:
        if self._active is not None and _key(goal) == _key(self._active):
            self._end(None)
            self._follow(None)
        return CancelResponse.ACCEPT

    def _end(self, outcome: Outcome | None) -> None:
        self._outcomes[_key(self._active)].set_result(outcome)
        self._active = None

    async def _conclude(self, goal: Any) -> Any:
        outcome = await self._outcomes[_key(goal)]
        del self._outcomes[_key(goal)]
        result = FollowPath.Result()
        if outcome is not None and hasattr(result, "error_code"):  # Humble's has neither field
            result.error_code, result.error_msg = outcome
        if goal.is_cancel_requested:
            goal.canceled()
        elif outcome is not None and outcome.code == NONE:
            goal.succeed()
        else:
            goal.abort()
        return result


def _key(goal: Any) -> bytes:
    return bytes(goal.goal_id.uuid)
