import subprocess
import sys

import pytest

pytest.importorskip("rclpy")

from polytope_dcbf_planner.ros.processes import NodeProcesses

# The executor asks a timer's group while it builds its wait set, so a slow group keeps it there.
BUSY_NODE = """
import time
from rclpy.callback_groups import ReentrantCallbackGroup
from polytope_dcbf_planner.ros.nodes.base import BaseNode, serve

class Slow(ReentrantCallbackGroup):
    def can_execute(self, entity):
        time.sleep(0.3)
        return True

def make():
    node = BaseNode("busy")
    node.create_timer(60.0, lambda: None, callback_group=Slow())
    return node

serve("busy", make, interrupted=lambda: True)
"""

# The node hears its own message, but the worker's trigger goes to a guard condition that calls nothing.
UNWOKEN_NODE = """
import time
from std_msgs.msg import String
from polytope_dcbf_planner.ros.nodes.base import LATCHED, BaseNode, serve

class Unwoken(BaseNode):
    def create_guard_condition(self, callback):
        return super().create_guard_condition(lambda: None)

def make():
    node = Unwoken("unwoken")
    node.subscribe_aside(String, "plan", lambda message: message.data, taken.append)
    node.create_publisher(String, "plan", LATCHED).publish(String(data="ahead"))
    return node

def is_over():
    if taken:
        print(taken[0], flush=True)
    return bool(taken) or time.monotonic() > deadline

taken, deadline = [], time.monotonic() + 60
serve("unwoken", make, is_over)
"""


def ending_of(program):
    with NodeProcesses("car") as processes:
        command = [sys.executable, "-c", program]
        return subprocess.run(command, env=processes.environment, capture_output=True, text=True, timeout=300)


def test_a_node_ends_cleanly_while_its_executor_is_building_a_wait_set():
    ended = ending_of(BUSY_NODE)
    assert ended.returncode == 0 and "Traceback" not in ended.stderr, ended.stderr


def test_a_message_is_passed_on_though_its_trigger_is_lost():
    assert "ahead" in ending_of(UNWOKEN_NODE).stdout
