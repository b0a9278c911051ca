"""How a tick grows with far obstacles, near obstacles and the horizon."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polytope_dcbf_planner.bench.plots import plot
from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.trial import timed_drive
from polytope_dcbf_planner.bench.workbench import Task, Workbench
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.shapes import outlines, within
from polytope_dcbf_planner.world.maps import PolygonMap

_SIDE = 10  # the map is repeated this many times each way
_POSTS_PER_REACH = (0.5, 1, 2, 4, 8, 16, 32, 64)
_HORIZONS = (6, 11, 16, 22, 33, 44)
_TICKS = 40  # in each drive of the two growth curves
_TICK = "Median tick (ms)"
_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


def study(bench: Workbench) -> None:
    far = [row for row in bench.each("far obstacles", _far, bench.tasks) if row]
    tasks = [bench.tasks[0].changed(solver=solver) for solver in bench.solvers]
    near = bench.each("near obstacles", _near, [(task, density) for task in tasks for density in _POSTS_PER_REACH])
    horizons = bench.each("horizon", _horizon, [(task, steps) for task in tasks for steps in _HORIZONS])
    bench.report.tables += [
        Table("Far obstacles", far),
        Table("Growth with near obstacles", near, shown=False),
        Table("Growth with the horizon", horizons, shown=False),
    ]
    if far:
        growth = percentile(row["Ratio"] for row in far)
        bench.report.targets.append(Target("Tick with 100 times the obstacles / tick, median", growth, high=1.2))
    plot(bench, "growth.png", near + horizons, [("Near obstacles", _TICK), ("N", _TICK)], by="Solver", log=True)


def median_ticks(scenarios: Sequence[Scenario], rounds: int = 3) -> list[float]:
    """Drive the scenarios in turn several times, and return each one's best median tick, in ms."""
    medians = [[_median_tick(scenario) for scenario in scenarios] for _ in range(rounds)]
    return np.min(medians, axis=0).tolist()


def _median_tick(scenario: Scenario) -> float:
    return percentile(tick.milliseconds for tick in timed_drive(scenario).ticks)


def _far(task: Task) -> Record:
    """Lay copies of a polygon map's obstacles beside it, out of the car's reach."""
    scenario = task.load()
    if not isinstance(scenario.map, PolygonMap) or not len((own := scenario.true_world().obstacles).radii):
        return {}
    shapes = [(points + scenario.origin, radius) for points, radius in zip(outlines(own), own.radii, strict=True)]
    span = max(np.ptp(own.boxes[1].reshape(2, 2), axis=0).max(), math.dist(scenario.start[:2], scenario.goal[:2]))
    shifts = [2 * span * np.array([i, j]) for i in range(_SIDE) for j in range(_SIDE)][1:]
    polygons = [points + shift for shift in shifts for points, radius in shapes if not radius]
    circles = [[*points[0] + shift, radius] for shift in shifts for points, radius in shapes if radius]
    circles += np.reshape(scenario.map.circles, (-1, 3)).tolist()
    chart = replace(scenario.map, polygons=[*scenario.map.polygons, *polygons], circles=np.reshape(circles, (-1, 3)))
    crowded = replace(scenario, map=chart)
    before, after = median_ticks([scenario, crowded])
    return {
        "Scenario": scenario.name,
        "Obstacles": len(own.radii),
        _TICK: before,
        "With far ones": len(crowded.true_world().obstacles.radii),
        "Median tick then (ms)": after,
        "Ratio": after / before,
    }


def _near(case: tuple[Task, float]) -> Record:
    """Drive, a little askew at first, down a lane between two rows of square posts."""
    scenario, reach = (scenario := case[0].load()), scenario.robot.reach
    given, spacing = scenario.parameters, reach / case[1]
    time = _TICKS * given.control_period
    length = 2 * given.reference_speed * time + 4 * reach
    side = np.abs(np.array(scenario.robot.footprint)[:, 1]).max() + given.grid_margin / 2 + 0.2 * reach
    post = _SQUARE * min(spacing / 2, reach / 4)
    left = [post + np.array([x, side]) for x in np.arange(-3 * reach, length, spacing)]
    lane = PolygonMap([*left, *(corners * [1, -1] for corners in left)])
    road = replace(scenario, map=lane, unmapped=None, start=(0.0, 0.0, 0.1), goal=(length, 0.0), time_limit=time)
    count = len(within(road.true_world().obstacles, 0.0, 0.0, 2 * reach).radii)
    return {"Solver": given.solver, "Near obstacles": count, _TICK: _median_tick(road)}


def _horizon(case: tuple[Task, int]) -> Record:
    task, steps = case
    scenario = task.changed(horizon=steps, barrier_horizon=round(steps * 6 / 11)).load()
    start = replace(scenario, time_limit=_TICKS * scenario.parameters.control_period)
    return {"Solver": scenario.parameters.solver, "N": steps, _TICK: _median_tick(start)}
