"""A still picture of a run."""

from pathlib import Path
from typing import Any

from polytope_dcbf_planner.sim.record import Record
from polytope_dcbf_planner.viz.drawing import DRIVE_LAYERS, TICK_LAYERS, drawing_of
from polytope_dcbf_planner.viz.text import headline


def write_picture(record: Record, file: Path, width: int = 1200, at: float | None = None) -> None:
    """Write a PNG or an SVG, by the file's ending, of the whole drive or of the tick at one time."""
    with drawing_of(record, headline(record.summary), width, DRIVE_LAYERS if at is None else TICK_LAYERS) as drawing:
        if at is None:
            drawing.whole_drive()
        else:
            drawing.moment(at)
        quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if file.suffix.lower() == ".png" else {}
        drawing.figure.savefig(file, **quickly)
