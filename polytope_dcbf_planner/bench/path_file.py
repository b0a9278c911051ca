"""Reading a long path's CSV: its time, and its memory beside the file's size."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from polytope_dcbf_planner.bench.report import Record, Table, Target
from polytope_dcbf_planner.bench.workbench import Workbench
from polytope_dcbf_planner.common.limits import MAX_PATH_POSES

# A process of its own, whose peak memory nothing else has raised. It reports before the reading and after it.
_PROBE = """
import pathlib, sys, time
from polytope_dcbf_planner.files.path_file import load_path

print(pathlib.Path("/proc/self/status").read_text())
started = time.perf_counter()
load_path(pathlib.Path(sys.argv[1]))
print("Seconds:", time.perf_counter() - started, pathlib.Path("/proc/self/status").read_text())
"""
_FORMS = {"Four columns, at full precision": (4, "%.21e"), "x and y, to the millimetre": (2, "%.3f")}
_RADIUS, _SPEED = 500.0, 2.0  # m and m/s, of the circle that the path is
_MOST_PER_BYTE = 5  # bytes of memory
_KILOBYTE, _MEGABYTE = 1024, 1e6  # bytes: as the kernel counts, and as the table does


def study(bench: Workbench) -> None:
    angles = np.linspace(0.0, 2 * np.pi, MAX_PATH_POSES)
    table = np.column_stack([_RADIUS * np.sin(angles), -_RADIUS * np.cos(angles), angles, np.full(len(angles), _SPEED)])
    rows: list[Record] = []
    for done, (name, (columns, spelling)) in enumerate(_FORMS.items()):
        bench.show(done / len(_FORMS), "reading a long path")
        with tempfile.TemporaryDirectory() as folder:
            file, header = Path(folder, "path.csv"), ",".join(("x", "y", "yaw", "speed")[:columns])
            np.savetxt(file, table[:, :columns], spelling, ",", header=header, comments="")
            said = subprocess.check_output([sys.executable, "-c", _PROBE, file], text=True)
            size = file.stat().st_size / _MEGABYTE
        before, peak = (
            int(re.findall(rf"{key}:\s*(\d+)", said)[at]) * _KILOBYTE / _MEGABYTE
            for key, at in (("VmRSS", 0), ("VmHWM", -1))
        )
        seconds = float(re.findall(r"Seconds: (\S+)", said)[0])
        rows.append(
            {
                "File": name,
                "Size (MB)": size,
                "Read (s)": seconds,
                "Memory to read it (MB)": peak - before,
                "Whole process (MB)": peak,
            }
        )
    worst = max(row["Memory to read it (MB)"] / row["Size (MB)"] for row in rows)
    bench.report.tables.append(Table(f"Reading a path of {MAX_PATH_POSES:,} poses", rows))
    bench.report.targets.append(Target("Memory to read a path / its file's size", worst, high=_MOST_PER_BYTE))
