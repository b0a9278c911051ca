"""What the three nodes share: qualities of service, ways to subscribe, and the life of their process.

rclpy's executor rebuilds its wait set in Python for every message. So it sleeps on a thread of its own, and sees only
what is rare. The main thread keeps the beat, and takes the newest of each busy topic itself.
"""

import ctypes
import gc
import os
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress
from typing import Any, NoReturn

import rclpy
from rclpy.action import ActionServer
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.executors import ShutdownException, SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.ros.fast_dds import free_shared_memory, turn_off_type_lookup
from polytope_dcbf_planner.ros.journal import Journal
from polytope_dcbf_planner.ros.messages.wire import native
from polytope_dcbf_planner.ros.nodes.polling import GroupExecutor, PolledTopics
from polytope_dcbf_planner.sim.precompile import precompile

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=10)
QUEUE_DEPTH = 100  # messages; more transforms than a robot sends between two ticks
RECENT = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # matches a publisher of either reliability

# A tick gives up the GIL at each kernel, and by default would wait 5 ms to win it back from a worker.
_SWITCH_INTERVAL = 1e-4  # s
_LAST_WORDS = 0.1  # s for a finished node to answer what it still owes
_DEFAULT_BEAT = 0.1  # s
_LISTENER_GRACE = 1.0  # s for the executor's thread to end
_ERROR_PERIOD = 5.0  # s between tracebacks in the log, since a bad stream fails at each message


class NoAnswer(Exception):
    """Raised by a service's callback that only listens, and leaves the answer to another server."""


class BaseNode(Node):
    """A node with a beat on the main thread. Run it with `serve`."""

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.journal = Journal(name)
        self.finished = False
        self.lock = threading.RLock()  # held by the beat, and by every callback but an action's
        self.beat_period = _DEFAULT_BEAT  # s of wall time
        self.polled = PolledTopics(self)
        self.deliveries: list[Callable[[], None]] = []  # each passes on what a worker has finished
        self.unwatched = ReentrantCallbackGroup()  # no executor holds its entities

    def beat(self) -> None:
        """Called once in each `beat_period`."""

    def wind_down(self) -> None:
        """Called again and again after an interrupt, until the node has `finished`."""
        self.finished = True

    def leave(self) -> None:
        """Called once it has `finished`, while its messages still go out."""

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def every(self, wall_seconds: float, callback: Callable[[], None]) -> Any:
        return self.create_timer(wall_seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def subscribe_busy(
        self,
        kind: type,
        topic: str,
        take: Callable[[Any], None],
        qos: QoSProfile = NEWEST,
        *,
        raw: bool = False,
        at_once: bool = False,
    ) -> None:
        """Subscribe to a topic whose messages wait for `drain`, unless they are wanted `at_once`."""
        deliver = (lambda packed: take(native(packed, kind))) if raw else take
        if at_once:
            self.create_subscription(kind, topic, deliver, qos, raw=raw)
        else:
            self.polled.subscribe(kind, topic, deliver, qos, raw)

    def drain(self) -> None:
        """Take what has come on the busy topics, in the order in which they were subscribed to."""
        for deliver, message in self.polled.take():
            try:
                deliver(message)
            except Exception:
                self.survive()

    def survive(self) -> None:
        """No message may end a node. But under `dcbf run` every message is ours, so it is a bug, and must not hang."""
        if self.journal:
            traceback.print_exc()
            os._exit(1)
        self.get_logger().error(traceback.format_exc(), throttle_duration_sec=_ERROR_PERIOD)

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
        self.deliveries.append(deliver)  # for the beat, since rmw_fastrtps can lose a trigger
        self.create_subscription(kind, topic, receive, LATCHED, raw=True)

    def compile_once(self, *, senses: bool) -> None:
        precompile(lambda _, remark: self.get_logger().warning(remark), senses=senses)


def settle() -> None:
    """After warming up, give back the memory that loading took, and spare the collector all that will stay."""
    gc.collect()
    gc.freeze()  # a full collection would walk all of Numba's objects, and take several periods
    with suppress(AttributeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)


def serve(name: str, make: Callable[[], BaseNode], interrupted: Callable[[], bool]) -> NoReturn:
    """Run a node until it has finished. Bad parameters end the process with status 2."""
    sys.setswitchinterval(_SWITCH_INTERVAL)
    turn_off_type_lookup()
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
    free_shared_memory()
    sys.stderr.flush()
    os._exit(status)  # a worker may be in a compiled search, which cannot be interrupted


def _spin(node: BaseNode, interrupted: Callable[[], bool]) -> None:
    executor = GroupExecutor(lambda group: group not in (node.polled.group, node.unwatched))
    executor.add_node(node)
    closing, wake = threading.Event(), node.create_guard_condition(lambda: None)
    listener = threading.Thread(target=_listen, args=(node, executor, closing), daemon=True)
    listener.start()
    due = time.monotonic()
    while not node.finished:
        due = max(due + node.beat_period, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0.0))
        with node.lock:
            for duty in (*node.deliveries, node.beat):
                try:
                    duty()
                except Exception:
                    node.survive()
            if interrupted() or node.journal.abandoned:
                node.wind_down()
    node.leave()
    time.sleep(_LAST_WORDS)
    closing.set()
    wake.trigger()
    listener.join(_LISTENER_GRACE)
    executor.shutdown()  # last, since it pulls its guard conditions from under a thread that is still waiting


def _listen(node: BaseNode, executor: SingleThreadedExecutor, closing: threading.Event) -> None:
    while not closing.is_set():
        try:
            task, entity, _ = executor.wait_for_ready_callbacks()
            with nullcontext() if isinstance(entity, ActionServer) else node.lock:  # a goal must not wait for a tick
                task()
            task.result()
        except (TimeoutException, InvalidHandle, NoAnswer):
            continue
        except ShutdownException:  # the trigger that should have ended this thread was lost
            return
        except Exception:
            node.survive()
