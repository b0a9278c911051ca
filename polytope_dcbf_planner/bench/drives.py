"""Each scenario as it is: arrival, drive time, clearance, planning time and tick time."""

from polytope_dcbf_planner.bench.encounters import Encounter
from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.trial import Trial, ticks_of, trials
from polytope_dcbf_planner.bench.workbench import Workbench

_MOST_SHOWN = 25  # with more runs, only those that went wrong are listed outside the JSON


def study(bench: Workbench) -> None:
    results, report = trials(bench, "drives", bench.tasks), bench.report
    few = len(results) <= _MOST_SHOWN
    report.tables.append(Table("Drives", [_record(result) for result in results], shown=few))
    wrong = [result for result in results if not result.arrived or result.clearance <= 0]
    causes = [{"Scenario": r.name, "Status": r.status, "Contact": r.clearance <= 0, "Cause": r.message} for r in wrong]
    suites = {result.suite: [r for r in results if r.suite == result.suite] for result in results}
    report.tables += [
        Table("Drives that did not arrive untouched", causes),
        Table("Contacts with movers", [_encounter(r, each) for r in results for each in r.encounters[:1]]),
        Table("Suites", [_summary(name, suite) for name, suite in suites.items()]),
    ]
    planning = [result.planning_time for result in results]
    medians = [percentile(result.planning_time for result in suite) for suite in suites.values()]
    shares = [share for suite in suites.values() if (share := _tick_share(suite)) >= 0]
    report.targets += [
        Target("Drives with contact", sum(result.at_fault for result in results), high=0),
        Target("Global planning or refusal, median of the slowest suite (s)", max(medians), high=0.5),
        Target("Global planning or refusal, worst (s)", max(planning), high=10),
    ]
    if shares:
        report.targets.append(Target("99th-percentile tick / period, worst suite", max(shares), high=0.1))
    if random := [result for result, task in zip(results, bench.tasks, strict=True) if isinstance(task.source, int)]:
        least = 98 if random[0].suite == "random flaws" else 99
        report.targets.append(
            Target("Random tasks that arrive (%)", 100 * sum(r.arrived for r in random) / len(random), least)
        )


def _record(result: Trial) -> Record:
    return {
        "Suite": result.suite,
        "Scenario": result.name,
        "Status": result.status,
        "Drive (s)": result.drive_time,
        "Least clearance (mm)": 1000 * result.clearance,
        "Planning (s)": result.planning_time,
        "Median tick (ms)": percentile(result.ticks),
        "p99 tick (ms)": percentile(result.ticks, 99),
    }


def _encounter(result: Trial, encounter: Encounter) -> Record:
    time, moving, strayed = encounter
    return {"Scenario": result.name, "Time (s)": time, "Car moving": moving, "Mover strayed by (m/s)": strayed}


def _summary(name: str, suite: list[Trial]) -> Record:
    return {
        "Suite": name,
        "Runs": len(suite),
        "Arrived": sum(result.arrived for result in suite),
        "Refused": sum(result.status == "no_path" for result in suite),
        "Contacts": sum(result.clearance <= 0 or bool(result.encounters) for result in suite),
        "Median drive (s)": percentile(result.drive_time for result in suite if result.arrived),
        "Median planning (s)": percentile(result.planning_time for result in suite),
        "Worst planning (s)": max(result.planning_time for result in suite),
        "Median tick (ms)": percentile(ticks_of(suite)),
        "p99 tick / period": _tick_share(suite),
    }


def _tick_share(suite: list[Trial]) -> float:
    return percentile((tick / result.period for result in suite for tick in result.ticks), 99)
