"""Compiling the kernels once, on several cores. Run as a module, it does the jobs that are named.

With none named it does all that are left, as `dcbf compile` does. That needs only Numba, Shapely, Pillow, PyYAML and
transforms3d, so an install can begin it while the other packages are still coming.
"""

import gc
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from polytope_dcbf_planner.jit.kernels import cache_root, edition, only_one_process, start_compiler

_DRIVING = ("search", "control", "following", "driving")  # neighbours share the least
_SENSING = ("sensing", "traffic", "movers")
_MOST_AT_ONCE = 4  # each takes about 400 MB
_OBJECTS_PER_COLLECTION = 200_000  # at the default, a tenth of the time goes on looking for garbage
_MODULE = f"{__package__}.precompile"


def precompile(show: Callable[[float, str], object], *, senses: bool = True) -> bool:
    """Return whether there was anything to do. A second process waits for the first. `show` is told of progress.

    Without `senses`, what only scans and movers need is left out.
    """
    if not undone(senses=senses):
        return False
    show(0.0, "compiling for this machine; it takes up to a minute, and only the first time")
    with only_one_process("everything"):
        if jobs := undone(senses=senses):
            command = [sys.executable, "-m", _MODULE, *jobs]
            # If a job fails, its kernel's first use will show the error.
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as compiler:
                for count, job in enumerate(filter(jobs.get, map(str.strip, compiler.stdout or ())), 1):
                    jobs[job].touch()
                    show(count / len(jobs), f"compiled {count} of {len(jobs)} parts")
    return True


def undone(*, senses: bool = True) -> dict[str, Path]:
    """Return the jobs that are still to do, each with the file that will mark it as done."""
    if (root := cache_root()) is None or os.environ.get("NUMBA_DISABLE_JIT"):
        return {}
    name = edition()
    marks = {job: root / f"{name}-{job}.done" for job in _DRIVING + _SENSING * senses}
    return {job: mark for job, mark in marks.items() if not mark.exists()}


def _work(jobs: list[str]) -> None:
    """Print each job's name as it ends. The workers are forked, so that they share the imports."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    start_compiler()
    from polytope_dcbf_planner.sim import rehearsals

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ProcessPoolExecutor(min(cores, len(jobs), _MOST_AT_ONCE), multiprocessing.get_context("fork")) as pool:
        started = {pool.submit(getattr(rehearsals, job)): job for job in jobs}
        for ended in as_completed(started):
            ended.result()
            print(started[ended], flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        _work(sys.argv[1:])
    else:
        precompile(lambda share, remark: None)
