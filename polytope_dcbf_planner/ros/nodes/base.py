"""What the three nodes share: qualities of service, wall-clock timers, and the life of their process."""

import math
import os
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NoReturn

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions

from polytope_dcbf_planner.compiled import on_first_compile
from polytope_dcbf_planner.errors import InputError
from polytope_dcbf_planner.ros.journal import Journal

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=10)
RECENT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches a publisher of either reliability

# A tick gives up the GIL at each kernel, and by default would wait 5 ms to win it back from a worker.
_SWITCH_INTERVAL = 1e-4  # s
_LAST_WORDS = 0.1  # s for a finished node to answer what it still owes


class BaseNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.journal = Journal(name)
        self.finished = False
        on_first_compile(self._announce_compiling)

    def wind_down(self) -> None:
        """Called again and again after an interrupt, until the node has `finished`."""
        self.finished = True

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def every(self, wall_seconds: float, callback: Callable[[], None]) -> Any:
        return self.create_timer(wall_seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def subscribe_aside(self, kind: type, topic: str, read: Callable[[Any], Any], take: Callable[[Any], None]) -> None:
        """Subscribe to a latched topic of many small parts, which rclpy takes tens of microseconds each to unpack.

        A worker unpacks each message and passes it to `read`. `take` is given the newest result, on the node's thread.
        """
        worker, jobs = ThreadPoolExecutor(1), deque[Future[Any]]()

        def deliver() -> None:
            while jobs and jobs[0].done():
                if not (job := jobs.popleft()).cancelled():
                    take(job.result())

        def receive(packed: bytes) -> None:
            for waiting in jobs:
                waiting.cancel()
            jobs.append(worker.submit(lambda: read(deserialize_message(packed, kind))))
            jobs[-1].add_done_callback(lambda _: wake.trigger())

        wake = self.create_guard_condition(deliver)
        self.create_subscription(kind, topic, receive, LATCHED, raw=True)

    def _announce_compiling(self) -> None:
        self.get_logger().warning("compiling, which takes a minute or two; later starts will not need to")


def serve(name: str, make: Callable[[], BaseNode], interrupted: Callable[[], bool]) -> NoReturn:
    """Run a node until it has finished. Bad parameters end the process with status 2."""
    sys.setswitchinterval(_SWITCH_INTERVAL)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # rclpy's own would cut off the stop at shutdown
    status = 0
    try:
        node = make()
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        status = 2
    else:
        _spin(node, interrupted)
        node.destroy_node()
    rclpy.shutdown()
    sys.stderr.flush()
    os._exit(status)  # a worker may be in a compiled search, which cannot be interrupted


def _spin(node: BaseNode, interrupted: Callable[[], bool]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    deadline = math.inf
    while time.monotonic() < deadline:
        try:
            executor.spin_once(timeout_sec=0.1)
        except Exception:  # no message may end a node
            if node.journal:  # but under `dcbf run` every message is ours, so this is a bug, and must not be a hang
                raise
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
        if interrupted() or node.journal.abandoned:
            node.wind_down()
        if node.finished:
            deadline = min(deadline, time.monotonic() + _LAST_WORDS)
    executor.shutdown()
