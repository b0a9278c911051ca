"""What each layer of the planner is worth: the same drives with that layer alone turned off."""

import math
from collections.abc import Callable
from typing import NamedTuple

from polytope_dcbf_planner.bench.encounters import close_speed, encounters
from polytope_dcbf_planner.bench.judge import least_clearance
from polytope_dcbf_planner.bench.layers import LAYERS, noting_use, turned_off
from polytope_dcbf_planner.bench.report import Record, Table, percentile
from polytope_dcbf_planner.bench.workbench import Task, Workbench
from polytope_dcbf_planner.sim.loop import Loop, drive_loop


class _Drive(NamedTuple):
    """The measures of one drive."""

    arrived: bool  # and untouched
    seconds: float
    clearance: float  # m; the least from what stands
    close_speed: float  # m/s; the most near a mover, or NaN if there are none
    brakings: int  # ticks in which the safety check braked


_Pair = tuple[_Drive, _Drive]  # with a layer, and without it


def study(bench: Workbench) -> None:
    results = bench.each("ablation", _with_and_without_each, bench.tasks)
    suites = dict.fromkeys(task.suite for task in bench.tasks)
    by_suite, overall = [], []
    for name in LAYERS:
        pairs = [
            (task.suite, result[name]) for task, result in zip(bench.tasks, results, strict=True) if name in result
        ]
        overall.append({"Layer": name, **_record([pair for _, pair in pairs])})
        for suite in suites:
            if some := [pair for its_suite, pair in pairs if its_suite == suite]:
                by_suite.append({"Layer": name, "Suite": suite, **_record(some)})
    bench.report.tables += [
        Table("Each layer, on / off", overall),
        Table("Each layer by suite, on / off", by_suite, shown=False),
    ]


def _with_and_without_each(task: Task) -> dict[str, _Pair]:
    """A layer that a drive never calls cannot change it, so that drive is not repeated."""
    with noting_use() as used:
        whole = _measure(task)
    pairs = {}
    for name in used:
        with turned_off(name) as parameters:
            pairs[name] = whole, _measure(task.changed(**parameters))
    return pairs


def _measure(task: Task) -> _Drive:
    scenario, causes = task.load(), []
    run = drive_loop(Loop(scenario, timed=False, recorded=False), lambda _, tick: causes.append(tick.cause))
    return _Drive(
        run.status == "arrived" and not encounters(run),
        run.rows[-1].t,
        least_clearance(run),
        close_speed(run) if scenario.movers else math.nan,
        sum("safety check" in cause for cause in causes),
    )


def _record(pairs: list[_Pair]) -> Record:
    """Arrivals are of the drives that the layer changes. All else is of those among them that arrive either way."""
    changed = [pair for pair in pairs if _differ(*pair)]
    both = [pair for pair in changed if pair[0].arrived and pair[1].arrived]
    among_movers = [pair for pair in both if not math.isnan(pair[0].close_speed)]

    def compared(some: list[_Pair], measure: Callable[[list[_Drive]], float], digits: int = 0) -> str:
        return " / ".join(f"{measure(list(side)):.{digits}f}" for side in zip(*some, strict=True))

    return {
        "Drives changed": len(changed),
        "Arrived untouched": compared(changed, lambda drives: sum(each.arrived for each in drives)),
        "Total time (s)": compared(both, lambda drives: sum(each.seconds for each in drives)),
        "Median clearance (mm)": compared(both, lambda drives: 1000 * percentile(each.clearance for each in drives)),
        "Mean close speed (m/s)": compared(
            among_movers, lambda drives: sum(each.close_speed for each in drives) / len(drives), 2
        ),
        "Brakings": compared(both, lambda drives: sum(each.brakings for each in drives)),
    }


def _differ(first: _Drive, second: _Drive) -> bool:
    return first._replace(close_speed=0.0) != second._replace(close_speed=0.0)
