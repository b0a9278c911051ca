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


def test_a_node_ends_cleanly_while_its_executor_is_building_a_wait_set():
    with NodeProcesses("car") as processes:
        ended = subprocess.run(
            [sys.executable, "-c", BUSY_NODE], env=processes.environment, capture_output=True, text=True, timeout=300
        )
    assert ended.returncode == 0 and "Traceback" not in ended.stderr, ended.stderr
