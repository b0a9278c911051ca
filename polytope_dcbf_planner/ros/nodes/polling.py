"""Busy topics, whose messages wait in DDS until a tick asks for them, so that those it would discard cost nothing."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.callback_groups import CallbackGroup, ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.qos import QoSProfile

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]


class GroupExecutor(SingleThreadedExecutor):
    """An executor that sees only the entities whose callback group it `accepts`, so that two can share a node."""

    def __init__(self, accepts: Callable[[CallbackGroup], bool]) -> None:
        super().__init__()
        self._accepts = accepts

    def can_execute(self, entity: Any) -> bool:
        return self._accepts(entity.callback_group) and super().can_execute(entity)


class PolledTopics:
    """Subscriptions that are read only by `take`. The node's own executor must leave their `group` alone."""

    def __init__(self, node: Node) -> None:
        self.group = ReentrantCallbackGroup()
        self._node = node
        self._executor = GroupExecutor(lambda group: group is self.group)
        self._inboxes: list[tuple[list[Any], int, Callable[[Any], None]]] = []  # with their depth and their reader

    def subscribe(self, kind: type, topic: str, deliver: Callable[[Any], None], qos: QoSProfile, raw: bool) -> None:
        inbox: list[Any] = []
        self._node.create_subscription(
            kind,
            topic,
            lambda message: inbox.append(message),
            qos,
            raw=raw,
            callback_group=self.group,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),  # any publisher's QoS suits these
        )
        self._inboxes.append((inbox, qos.depth, deliver))

    def take(self) -> list[tuple[Callable[[Any], None], Any]]:
        """Return each message that has come, after its reader, in the order in which the topics were subscribed to."""
        rounds = 0
        while rounds == 0 or any(len(inbox) == rounds < depth for inbox, depth, _ in self._inboxes):
            self._take_one_of_each()
            rounds += 1
        taken = [(deliver, message) for inbox, _, deliver in self._inboxes for message in inbox]
        for inbox, _, _ in self._inboxes:
            inbox.clear()
        return taken

    def _take_one_of_each(self) -> None:
        with suppress(TimeoutException):
            while True:
                task, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0, nodes=[self._node])
                task()
                task.result()
