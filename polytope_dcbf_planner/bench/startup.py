"""From a second start of `dcbf run` to its first command, with the kernels cached."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.workbench import Task, Workbench

# The real command, which says how much memory it has used at its first tick, and then leaves.
_PROBE = """
import pathlib, re, sys
from polytope_dcbf_planner.cli.main import main
from polytope_dcbf_planner.sim.plant import Plant

def send(*command):
    print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1], flush=True)
    sys.exit(0)

Plant.send = send
main(sys.argv[1:])
"""
SECONDS, MEGABYTES = "To first command (s)", "Peak memory (MB)"
STARTS = 3  # the fewest whose median leaves out one that was disturbed


def study(bench: Workbench) -> None:
    row = first_command(bench, bench.tasks[0])
    bench.report.tables.append(Table("Second start", [row] if row else []))
    if row:
        bench.report.targets.append(Target("Second start to first command (s)", row[SECONDS], high=2))


def first_command(bench: Workbench, task: Task, starts: int = STARTS) -> Record:
    """Return the median of several starts, one at a time; nothing for a task that has no file or no first command."""
    measured = timed_starts(bench, task, 1 + starts, dict(os.environ))[1:]  # the first may have compiled
    if not (measured and isinstance(task.source, Path)):
        return {}
    times, sizes = zip(*measured, strict=True)
    return {"Scenario": task.source.stem, SECONDS: percentile(times), MEGABYTES: max(sizes)}


def timed_starts(bench: Workbench, task: Task, count: int, environment: dict[str, str]) -> list[tuple[float, float]]:
    """Return the seconds and the megabytes of each start; or nothing."""
    if not isinstance(task.source, Path):
        return []
    settings, measured = [f"--set={name}={value}" for name, value in task.overrides.items()], []
    for start in range(count):
        bench.show(start / count, f"starting {task.source.stem}")
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", _PROBE, "run", str(task.source.absolute()), f"--out={folder}", *settings]
            started = perf_counter()
            with subprocess.Popen(
                command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
            ) as probe:
                line = probe.stdout.readline().strip() if probe.stdout else ""
                seconds = perf_counter() - started
                probe.communicate()
        if not line.isdigit():
            return []
        measured.append((seconds, int(line) * 1024 / 1e6))
    return measured
