"""A stored run, so that tests of what follows a drive need not drive."""

import dataclasses
from pathlib import Path

import numpy as np

from polytope_dcbf_planner.sim.record import read_record
from polytope_dcbf_planner.world.maps import PolygonMap

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format_1"
MARKUP = r"</script><img src=x onerror=alert(1)> $\frac{ & [bold] /* data */ 地図"


def stored_record(**summary):
    record = read_record(FORMAT_1 / "run")
    return dataclasses.replace(record, summary=record.summary | summary)


def refused_record():
    """Return a run that never moved, on an empty map with no edge."""
    record = stored_record(status="no_path", drive_time=0.0)
    rows, goal = record.rows[:1].copy(), np.array([2.0, 0.0, np.nan])
    rows[0, -1] = np.nan
    nothing = {"map": PolygonMap(), "unmapped": PolygonMap(), "plans": [], "frames": []}
    return dataclasses.replace(record, rows=rows, clearances=record.clearances[:1], goal=goal, **nothing)
