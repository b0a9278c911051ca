"""The results of a replay as files: a page to play, and a report for programs."""

import json
from pathlib import Path

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW
from polytope_dcbf_planner.replay.inspection import Inspection
from polytope_dcbf_planner.sim.record import Record
from polytope_dcbf_planner.viz.replay import Commentary, write_replay
from polytope_dcbf_planner.world.maps import PolygonMap


def headline_of(found: Inspection) -> str:
    counts = (
        f"{count or 'no'} {noun}{'' if count == 1 else 's'}"
        for count, noun in ((len(found.findings), "finding"), (len(found.stops), "stop"))
    )
    return f"{found.name}: {' and '.join(counts)} in {found.duration:.1f} s"


def write_report(found: Inspection, file: Path) -> None:
    listed = {
        "findings": [each._asdict() for each in found.findings],
        "stops": [each._asdict() for each in found.stops],
    }
    report = {"bag": found.name, "duration": found.duration, **listed, "notes": found.notes}
    file.write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")


def write_page(found: Inspection, file: Path) -> None:
    """With no drive to play, the page shows the findings beside a car at rest."""
    log = found.log
    rows = np.array(log.rows if log and log.rows else [(0.0,) * 8])
    frames = log.frames if log else []
    record = Record(
        summary={"scenario": found.name, "status": "", "drive_time": found.duration, "message": ""},
        origin=found.origin,
        map=log.map if log else PolygonMap(),
        unmapped=PolygonMap(),
        footprint=found.footprint,
        goal=rows[-1, 1 : 2 + YAW],
        rows=rows,
        clearances=np.array([frame.clearance for frame in frames] or [np.nan]),
        plans=[],
        frames=frames,
    )
    remarks = [(f"{each.name}.", f"{each.evidence} {each.mend}") for each in found.findings] + [
        ("note:", each) for each in found.notes
    ]
    write_replay(record, file, Commentary(headline_of(found), remarks, found.stops, log.snapshots if log else []))
