"""The solvers in closed loop, beside the paper's timing table."""

import math

import numpy as np

from polytope_dcbf_planner.bench.published import TIMES
from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.trial import Trial, ticks_of, trials
from polytope_dcbf_planner.bench.workbench import Task, Workbench


def study(bench: Workbench) -> None:
    """Compare the solvers, with all else at its default."""
    variants = {solver: [task.changed(solver=solver) for task in bench.tasks] for solver in bench.solvers}
    results = compare(bench, "Solvers", variants)
    if "sqp" not in results:
        return
    ticks = ticks_of(results["sqp"])
    bench.report.targets.append(
        Target("sqp: 99th-percentile tick / median", percentile(ticks, 99) / percentile(ticks), high=5)
    )
    if "ipopt" in results:
        totals = [sum(result.drive_time for result in results[solver]) for solver in ("sqp", "ipopt")]
        bench.report.targets += [
            Target("Median tick, ipopt / sqp", percentile(ticks_of(results["ipopt"])) / percentile(ticks), low=60),
            Target("Total drive time, sqp / ipopt", totals[0] / totals[1] if totals[1] else math.nan, high=1.05),
        ]


def compare(bench: Workbench, title: str, variants: dict[str, list[Task]]) -> dict[str, list[Trial]]:
    """Drive each variant of the tasks, and add their tables to the report."""
    # Taken in turn, so that a change in the machine's load falls on all alike.
    mixed = trials(bench, title.lower(), [task for row in zip(*variants.values(), strict=True) for task in row])
    results = {label: mixed[i :: len(variants)] for i, label in enumerate(variants)}
    times, outcomes = [], []
    for row in zip(*results.values(), strict=True):
        name, labelled = row[0].name, dict(zip(results, row, strict=True))
        published = {"Published": _joined(TIMES[name])} if name in TIMES else {}
        times.append(
            {"Scenario": name, **published, **{k: _joined(_spread(r.ticks * r.arrived)) for k, r in labelled.items()}}
        )
        outcomes.append({"Scenario": name, **{label: _outcome(result) for label, result in labelled.items()}})
    every_run = [_record(label, result) for label, runs in results.items() for result in runs]
    bench.report.tables += [
        Table(f"{title}: whole tick in ms, of the drives that arrive (median / deviation / minimum / maximum)", times),
        Table(f"{title}: drive time and least clearance", outcomes),
        Table(f"{title}: all runs together", [_summary(label, runs) for label, runs in results.items()]),
        Table(f"{title}: each run", every_run, shown=False),
    ]
    return results


def _spread(ticks: list[float]) -> list[float]:
    return [float(measure(ticks)) for measure in (np.median, np.std, np.min, np.max)] if ticks else []


def _joined(values: list[float] | tuple[int, ...]) -> str:
    return " / ".join(f"{value:.0f}" if value >= 10 else f"{value:.2g}" for value in values)


def _outcome(result: Trial) -> str:
    return (
        f"{'' if result.arrived else result.status + ' at '}{result.drive_time:.1f} s, {1000 * result.clearance:.1f} mm"
    )


def _record(label: str, result: Trial) -> Record:
    spread = dict(zip(("Median", "Deviation", "Minimum", "Maximum"), _spread(result.ticks), strict=False))
    return {
        "Variant": label,
        "Scenario": result.name,
        "Status": result.status,
        "Drive (s)": result.drive_time,
        "Least clearance (mm)": 1000 * result.clearance,
        **{f"{name} tick (ms)": value for name, value in spread.items()},
    }


def _summary(label: str, results: list[Trial]) -> Record:
    return {
        "Variant": label,
        "Arrived": sum(result.arrived for result in results),
        "Contacts": sum(result.clearance <= 0 for result in results),
        "Total drive (s)": sum(result.drive_time for result in results),
        "Ticks": len(ticks_of(results)),
        "Median tick (ms)": percentile(ticks_of(results)),
        "p99 tick (ms)": percentile(ticks_of(results), 99),
        "Failed solves": sum(result.failures for result in results),
        "Safety brakings": sum(result.interventions for result in results),
        "Building (s)": sum(result.building_time for result in results),
    }
