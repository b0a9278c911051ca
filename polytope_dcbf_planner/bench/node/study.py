"""The study `node`: what the local planner's whole process costs, against the wall clock."""

import json
import math
import subprocess
import sys
import time
from pathlib import Path

from polytope_dcbf_planner.bench.node.proving_ground import DRIVING, IDLE, MEMORY, parameters_for
from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.workbench import Workbench
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.ros.graph import NodeSpec
from polytope_dcbf_planner.ros.processes import NodeProcesses
from polytope_dcbf_planner.ros.run import available

_VARIANTS = ((), ("tf",), ("tf", "costmap"), ("tf", "lidar"), ("tf", "lidar", "movers"))
# The most that each measure may be, as a share of that of release 48ac939.
_TARGETS = (("tf, lidar", DRIVING, 0.6), ("tf, lidar, movers", DRIVING, 0.4), ("tf, lidar", MEMORY, 0.8))
_REPEATS = 5  # of the rows that have a target, in turn, since a shared machine changes speed by the minute
_PATIENCE = 900.0  # s; another version may have to compile


def study(bench: Workbench, against: Path | None) -> None:
    if not available():
        raise InputError("the node study needs ROS 2; source an install, or add the extra `ros`", key="--study")
    if against and not (against / "polytope_dcbf_planner").is_dir():
        raise InputError(f"{against} is not a checkout of this package", key="--against")
    cases = [(inputs, checkout) for inputs in _VARIANTS for checkout in dict.fromkeys([None, against])]
    judged = [case for case in cases if against and any(", ".join(case[0]) == name for name, _, _ in _TARGETS)]
    runs, records = cases + (_REPEATS - 1) * judged, {case: list[Record]() for case in cases}
    for count, (inputs, checkout) in enumerate(runs):
        bench.show(count / len(runs), f"node with {', '.join(inputs) or 'odometry alone'}")
        records[inputs, checkout].append(_measure(inputs, checkout))
    rows = [
        {"Inputs": ", ".join(inputs) or "odometry", "Version": "other" if checkout else "this", **_medians(each)}
        for (inputs, checkout), each in records.items()
    ]
    bench.report.tables.append(Table("The node", rows))
    for name, measure, most in _TARGETS if against else ():
        ours, theirs = (row[measure] for row in rows if row["Inputs"] == name)
        bench.report.targets.append(Target(f"{measure}, this / other, with {name}", ours / theirs, high=most))


def _medians(records: list[Record]) -> Record:
    """A run in which the car did not drive has no figure for driving."""
    columns = {key: [each.get(key, math.nan) for each in records] for each in records for key in each}
    return {key: percentile(list(filter(math.isfinite, values))) for key, values in columns.items()}


def _measure(inputs: tuple[str, ...], checkout: Path | None) -> Record:
    with NodeProcesses("dcbf", journals=False) as nodes:
        node = nodes.start(NodeSpec("local_planner", parameters_for(inputs)), checkout=checkout)
        command = [sys.executable, "-m", "polytope_dcbf_planner.bench.node.probe", str(node.pid), *inputs]
        probe = nodes.enter_context(subprocess.Popen(command, env=nodes.environment, stdout=subprocess.PIPE))
        nodes.callback(probe.kill)
        deadline = time.monotonic() + _PATIENCE
        while probe.poll() is None and node.poll() is None and time.monotonic() < deadline:
            time.sleep(0.2)
        if node.poll() is not None or probe.poll() is None:
            fate = "sent no command" if node.returncode is None else f"ended with status {node.returncode}"
            raise InputError(
                f"the local planner of {checkout or 'this version'} {fate}; see what it printed",
                key="--against" if checkout else "--study",
            )
        printed, _ = probe.communicate()
    return json.loads(printed) if probe.returncode == 0 else dict.fromkeys((DRIVING, IDLE, MEMORY), math.nan)
