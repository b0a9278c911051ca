"""Compiling all the kernels once, on several cores. Run as a module, it does one of the jobs."""

import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed

from polytope_dcbf_planner.compiled import cache_root, edition, only_one_process

_JOBS = ("control", "sensing", "search", "traffic", "following", "simulation")  # neighbours share the least
_MOST_AT_ONCE = 4  # each takes about 400 MB


def precompile(show: Callable[[float, str], None]) -> bool:
    """Return whether there was anything to do. A second process waits for the first. `show` is told of progress."""
    root = cache_root()
    if root is None or os.environ.get("NUMBA_DISABLE_JIT") or (done := root / f"{edition()}.done").exists():
        return False
    show(0.0, "compiling for this machine; it takes about a minute, and only the first time")
    with only_one_process("everything"):
        if not done.exists():
            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
            with ThreadPoolExecutor(min(cores, _MOST_AT_ONCE)) as pool:
                jobs = [
                    pool.submit(subprocess.run, [sys.executable, "-m", __name__, job], capture_output=True)
                    for job in _JOBS
                ]
                for count, _ in enumerate(as_completed(jobs), 1):
                    show(count / len(jobs), f"compiled {count} of {len(jobs)} parts")
            if not any(job.result().returncode for job in jobs):  # else the kernel's first use will show the error
                done.touch()
    return True


def _work(job: str) -> None:
    from polytope_dcbf_planner.sim import rehearsals

    getattr(rehearsals, job)()


if __name__ == "__main__":
    _work(sys.argv[1])
