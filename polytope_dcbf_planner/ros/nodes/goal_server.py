"""Serving an action as Nav2 does: one goal at a time, which the next replaces."""

from abc import ABC, abstractmethod
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future

from polytope_dcbf_planner.autonomy.action_outcome import NONE, Outcome
from polytope_dcbf_planner.ros.nodes.base import BaseNode

_RESULT_LIFE = 10  # s; some releases keep results for 15 minutes, and Nav2 makes one each second


class GoalServer(ABC):
    """Each goal is a coroutine on the executor's thread, asleep until its outcome is known."""

    def __init__(self, node: BaseNode, action: Any, name: str) -> None:
        self._node, self._action = node, action
        self._active: Any = None
        self._outcomes: dict[bytes, Future] = {}
        self._wake = node.create_guard_condition(lambda: None)
        self._server = ActionServer(
            node,
            action,
            name,
            self._conclude,
            handle_accepted_callback=self._accept,
            cancel_callback=self._cancel,
            result_timeout=_RESULT_LIFE,
        )

    def give_way(self) -> None:
        """Abort the goal, if there is one, because another has taken its place."""
        if self._active is not None:
            self._end(None)

    @abstractmethod
    def _begin(self, goal: Any, replaces: bool) -> None:
        """Set off for a goal."""

    @abstractmethod
    def _stop(self) -> None:
        """The goal has been cancelled."""

    def _accept(self, goal: Any) -> None:
        with self._node.lock:
            replaces = self._active is not None
            self.give_way()
            self._begin(goal, replaces)
            self._active, self._outcomes[key_of(goal)] = goal, Future()
        goal.execute()

    def _cancel(self, goal: Any) -> CancelResponse:
        with self._node.lock:
            if self._active is not None and key_of(goal) == key_of(self._active):
                self._end(None)
                self._stop()
        return CancelResponse.ACCEPT

    def _end(self, outcome: Outcome | None) -> None:
        self._outcomes[key_of(self._active)].set_result(outcome)
        self._active = None
        self._wake.trigger()

    async def _conclude(self, goal: Any) -> Any:
        outcome = await self._outcomes[key_of(goal)]
        del self._outcomes[key_of(goal)]
        result = self._action.Result()
        for name, value in zip(("error_code", "error_msg"), outcome or (), strict=False):
            if hasattr(result, name):  # Humble's has neither
                setattr(result, name, value)
        if goal.is_cancel_requested:
            goal.canceled()
        elif outcome is not None and outcome.code == NONE:
            goal.succeed()
        else:
            goal.abort()
        return result


def key_of(goal: Any) -> bytes:
    return bytes(goal.goal_id.uuid)
