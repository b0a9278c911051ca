"""The whole of a first `make demo`, beside that of another version. Each downloads, installs, compiles and drives."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from time import perf_counter

from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.workbench import Workbench
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.jit.cache import PACKAGE

_SECONDS = "A cold make demo (s)"
_REPEATS = 2  # of each, in turn, since a download's speed changes by the minute
_MADE = shutil.ignore_patterns(".*", "out", "build", "install", "__pycache__", "*.egg-info")


def study(bench: Workbench, against: Path | None) -> None:
    checkouts = {"this": PACKAGE.parent} | ({"other": against} if against else {})
    for name, checkout in checkouts.items():
        if not (checkout / "Makefile").is_file():
            key = "--study" if name == "this" else "--against"
            raise InputError(f"{checkout} has no Makefile; this study needs a checkout of the package", key=key)
    runs, times = _REPEATS * list(checkouts), {name: list[float]() for name in checkouts}
    for count, name in enumerate(runs):
        bench.show(count / len(runs), f"make demo, of {name} version")
        times[name].append(_timed_demo(checkouts[name]))
    rows: list[Record] = [{"Version": name, _SECONDS: percentile(each)} for name, each in times.items()]
    bench.report.tables.append(Table("A cold demo", rows))
    if against:
        ours, theirs = (row[_SECONDS] for row in rows)
        bench.report.targets.append(Target("A cold make demo, this / other", ours / theirs, high=1))


def _timed_demo(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(checkout, Path(folder, "checkout"), ignore=_MADE)
        environment = {**os.environ, "DCBF_CACHE_DIR": f"{folder}/kernels", "PIP_NO_CACHE_DIR": "1"}
        started = perf_counter()
        made = subprocess.run(["make", "demo"], cwd=copy, env=environment, capture_output=True, text=True, check=False)
        if made.returncode:
            raise InputError(f"make demo failed in a copy of {checkout}: {made.stderr[-500:]}", key="--study")
        return perf_counter() - started
