"""`dcbf run --ros`: one drive as three nodes in three processes. Importing this does not import ROS."""

import importlib.util
import math
import time
from collections.abc import Callable

from polytope_dcbf_planner.files.ros_parameters import check_command_type
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.ros.graph import simulation_nodes
from polytope_dcbf_planner.ros.journal import Beginning, Ending, JournalReader, Progress
from polytope_dcbf_planner.ros.processes import NodeProcesses
from polytope_dcbf_planner.sim.run import Run, given_plans
from polytope_dcbf_planner.vehicle.base import Row

# Nobody else publishes in a run's own domain, so nothing is compiled or loaded for what the scenario lacks.
_NO_SENSES = dict.fromkeys(("scan_topic", "movers_topic", "teb_obstacles_topic"), "")
_PATIENCE = 900.0  # s of wall time with no step; a first compile on a slow computer takes minutes
_POLL_PERIOD = 0.02  # s between looks at the journal
_ROUNDING = 1e-6  # s by which a tick's stamp may differ from its row's time


def available() -> bool:
    return all(map(importlib.util.find_spec, ("rclpy", "nav_msgs", "visualization_msgs", "diagnostic_msgs")))


def drive_over_ros(scenario: Scenario, on_progress: Callable[[float, float], None] | None = None) -> Run:
    """Drive as fast as the nodes can. `on_progress` is given the simulated time and the distance that remains."""
    check_command_type(scenario.interface().command_type, scenario.robot)
    with NodeProcesses("dcbf") as nodes:
        for node in simulation_nodes(scenario, real_time_factor=0.0, one_drive=True):
            is_deaf = node.name == "local_planner" and not scenario.needs_senses
            nodes.start(node._replace(parameters=_NO_SENSES | node.parameters) if is_deaf else node)
        epoch, rows, ending = _watch(nodes, on_progress)
        nodes.stop()
        decisions = list(JournalReader(nodes.folder, "global_planner").news())
        frames = [
            frame._replace(time=frame.time - epoch) for frame in JournalReader(nodes.folder, "local_planner").news()
        ]
    plans = [(max(stamp / 1e9 - epoch, 0.0), decision.path) for stamp, decision in decisions if decision.path]
    plan_ms = [decision.milliseconds for _, decision in decisions if decision.status != "arrived"]
    frames = [frame for frame in frames if 0 <= frame.time <= ending.row.t + _ROUNDING]
    return Run(
        scenario, ending.status, ending.message, [*rows, ending.row], given_plans(scenario) + plans, plan_ms, frames
    )


def _watch(nodes: NodeProcesses, on_progress: Callable[[float, float], None] | None) -> tuple[float, list[Row], Ending]:
    journal, heard_at = JournalReader(nodes.folder, "simulator"), time.monotonic()
    epoch, rows = 0.0, []
    while time.monotonic() - heard_at < _PATIENCE:
        ended = {name: process.returncode for name, process in nodes.processes.items() if process.poll() is not None}
        for entry in journal.news():
            heard_at = time.monotonic()
            match entry:
                case Beginning():
                    epoch = entry.epoch
                case Progress():
                    rows += entry.rows
                    if on_progress and math.isfinite(entry.remaining):
                        on_progress(rows[-1].t, entry.remaining)
                case Ending():
                    return epoch, rows, entry
        for name, status in ended.items():
            raise ChildProcessError(f"the node {name} ended early, with status {status}; see its message above")
        time.sleep(_POLL_PERIOD)
    raise ChildProcessError(f"the nodes made no step in {_PATIENCE:g} s; check that DDS can use the loopback interface")
