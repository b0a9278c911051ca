"""What an install spends on compiling, and how the first start after it compares with a later one."""

import os
import resource
import subprocess
import sys
import tempfile
from time import perf_counter

from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.startup import STARTS, timed_starts
from polytope_dcbf_planner.bench.workbench import Workbench
from polytope_dcbf_planner.sim import precompile


def study(bench: Workbench) -> None:
    """Compile into an empty cache, as an install does, and then start. It takes about a minute."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "DCBF_CACHE_DIR": cache}
        bench.show(0.0, "compiling into an empty cache")
        started, spent = perf_counter(), _children_cpu()
        subprocess.run([sys.executable, "-m", precompile.__name__], env=environment, check=True)
        row: Record = {"Compiling (s)": perf_counter() - started, "Compiling, CPU (s)": _children_cpu() - spent}
        times = [seconds for seconds, _ in timed_starts(bench, bench.tasks[0], 1 + STARTS, environment)]
    if times:
        row |= {"First start (s)": times[0], "Later start (s)": percentile(times[1:])}
        bench.report.targets.append(Target("First start / a later one", times[0] / percentile(times[1:]), high=2))
    bench.report.tables.append(Table("First start", [row]))


def _children_cpu() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
