"""Occupancy grids: from file to first command, and what ten times the cells cost."""

import tempfile
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np
import yaml
from PIL import Image

from polytope_dcbf_planner.bench.report import Record, Table, Target
from polytope_dcbf_planner.bench.scaling import median_ticks
from polytope_dcbf_planner.bench.startup import MEGABYTES, SECONDS, first_command
from polytope_dcbf_planner.bench.workbench import Task, Workbench
from polytope_dcbf_planner.common.limits import MAX_CELLS
from polytope_dcbf_planner.files.map_file import load_map
from polytope_dcbf_planner.files.resources import locate
from polytope_dcbf_planner.world.maps import GridMap

_TILES = (2, 5)  # rows and columns of copies
_FREE_GREY, _UNKNOWN_GREY = 254, 205  # as map_saver writes them


def study(bench: Workbench) -> None:
    """Measure the largest grid among the scenarios, or else the shipped office."""
    sizes = bench.each("map sizes", _cells, bench.tasks)
    office = Task("gallery", locate("scenario", "office"), bench.tasks[0].overrides)
    task = bench.tasks[int(np.argmax(sizes))] if max(sizes) else office
    if start := first_command(bench, task):
        bench.report.tables.append(Table("From a map's file to the first command", [start]))
        bench.report.targets += [
            Target("Map file to first command (s)", start[SECONDS], high=3),
            Target("Map file to first command, peak memory (MB)", start[MEGABYTES], high=1000),
        ]
    if max(sizes) * np.prod(_TILES) <= MAX_CELLS:
        [[once, tenfold]] = bench.each("ten times the cells", _tenfold, [task])
        load, tick = (tenfold[column] / once[column] for column in ("Load (s)", "Median tick (ms)"))
        bench.report.tables.append(Table("Ten times the cells", [once, tenfold]))
        bench.report.targets += [
            Target("Load with ten times the cells / load", load, high=12),
            Target("Tick with ten times the cells / tick", tick, high=1.2),
        ]


def _cells(task: Task) -> int:
    chart = task.load().map
    return chart.cells.size if isinstance(chart, GridMap) else 0


def _tenfold(task: Task) -> list[Record]:
    """Write the grid, and ten of it side by side, in one format. Time each from file to indexed obstacles.

    The time is the processor's, since a busy machine interrupts the longer load more often.
    """
    scenario, rows, scenarios = task.load(), [], []
    assert isinstance(scenario.map, GridMap)
    for tiles in ((1, 1), _TILES):
        tiled = replace(scenario.map, cells=np.tile(scenario.map.cells, tiles))
        with tempfile.TemporaryDirectory() as folder:
            file, times = _saved(tiled, Path(folder)), []
            for _ in range(3):
                started = process_time()
                world = load_map(file).world(scenario.origin, scenario.parameters.unknown_is_free)
                times.append(process_time() - started)
        rows.append({"Cells": tiled.cells.size, "Obstacles": len(world.obstacles.radii), "Load (s)": min(times)})
        scenarios.append(replace(scenario, map=tiled))
    return [row | {"Median tick (ms)": tick} for row, tick in zip(rows, median_ticks(scenarios), strict=True)]


def _saved(chart: GridMap, folder: Path) -> Path:
    shades = np.full(256, 0, np.uint8)
    shades[: chart.free_up_to + 1], shades[-1] = _FREE_GREY, _UNKNOWN_GREY
    Image.fromarray(shades[chart.cells[::-1].view(np.uint8)]).save(folder / "map.pgm")
    keys = {"image": "map.pgm", "resolution": chart.resolution, "origin": list(chart.origin), "negate": 0}
    (folder / "map.yaml").write_text(yaml.safe_dump(keys | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    return folder / "map.yaml"
