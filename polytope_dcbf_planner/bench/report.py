"""A benchmark's results, as Markdown to read and JSON to process."""

import json
import math
import os
import platform
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polytope_dcbf_planner import __version__
from polytope_dcbf_planner.viz.text import printable

MARKDOWN, JSON = "benchmark.md", "benchmark.json"
Record = dict[str, Any]  # by column heading


class Table(NamedTuple):
    """Rows of results under a title."""

    title: str
    rows: list[Record]
    shown: bool = True  # else it is in the JSON alone


class Target(NamedTuple):
    """A measured value, and the bound that it is meant to meet."""

    measure: str
    value: float
    low: float = -math.inf
    high: float = math.inf

    def record(self) -> Record:
        goal = f"at least {self.low:g}" if self.low > -math.inf else f"at most {self.high:g}"
        return {
            "Measure": self.measure,
            "Value": self.value,
            "Target": goal,
            "Met": self.low <= self.value <= self.high,
        }


@dataclass
class Report:
    """All that the studies of one run have found."""

    command: str
    jobs: int
    tables: list[Table] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    plots: list[str] = field(default_factory=list)
    contacts: list[str] = field(default_factory=list)  # the runs in which the body touched something

    def lines(self) -> list[str]:
        lines = [f"`{printable(self.command)}`", "", f"{_machine()}; {self.jobs} at a time."]
        for table in self._all_tables():
            if table.shown:
                lines += ["", f"### {_cell(table.title)}", "", *_markdown(table.rows)]
        return lines

    def write(self, folder: Path) -> None:
        pictures = [f"\n![{Path(name).stem}]({name})" for name in self.plots]
        (folder / MARKDOWN).write_text("\n".join([*self.lines(), *pictures, ""]), encoding="utf-8")
        tables = {
            table.title: [{k: _plain(v) for k, v in row.items()} for row in table.rows] for table in self._all_tables()
        }
        document = {"command": self.command, "machine": _machine(), "jobs": self.jobs, "tables": tables}
        (folder / JSON).write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="utf-8")

    def _all_tables(self) -> list[Table]:
        targets = Table("Targets", [target.record() for target in self.targets])
        return [table for table in (*self.tables, targets) if table.rows]


def percentile(values: Iterable[float], rank: float = 50) -> float:
    """Return the median, or another percentile; NaN of nothing."""
    listed = list(values)
    return float(np.percentile(listed, rank)) if listed else math.nan


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _markdown(rows: Sequence[Record]) -> list[str]:
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    cells = [headings, *([_cell(row.get(heading, "")) for heading in headings] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if not math.isfinite(value):
            return "-"
        return f"{value:.0f}" if abs(value) >= 100 else np.format_float_positional(value, 3, fractional=False, trim="-")
    return re.sub(r"([\\|<*`\[])", r"\\\1", printable(str(value)))


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("NumPy", "Numba", "CasADi"))
    processor = named[1] if named else platform.machine()
    return f"{processor}, {cores()} cores; Python {platform.python_version()}, {versions}, dcbf {__version__}"
