"""What general dynamics cost: each task driven by the bicycle, and by a model that is written with CasADi."""

from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.trial import Trial, ticks_of, trials
from polytope_dcbf_planner.bench.workbench import Workbench
from polytope_dcbf_planner.common.errors import InputError

_MODELS = ("bicycle", "differential_drive")


def study(bench: Workbench) -> None:
    if any(isinstance(task.source, int) for task in bench.tasks):
        raise InputError("a random task's model cannot be changed; leave out the models study", key="--random")
    # In turn, so that a change in the machine's load falls on both alike.
    tasks = [task.changed(**{"robot.model": model}) for task in bench.tasks for model in _MODELS]
    results = trials(bench, "models", tasks)
    bicycle, general = results[::2], results[1::2]
    bench.report.tables.append(Table("Models", list(map(_record, _MODELS, (bicycle, general)))))
    ratio = percentile(ticks_of(general)) / percentile(ticks_of(bicycle))
    bench.report.targets.append(Target("Median tick, differential drive / bicycle", ratio, high=5))


def _record(model: str, results: list[Trial]) -> Record:
    return {
        "Model": model,
        "Runs": len(results),
        "Arrived": sum(result.arrived for result in results),
        "Contacts": sum(result.clearance <= 0 for result in results),
        "Median drive (s)": percentile(result.drive_time for result in results if result.arrived),
        "Median tick (ms)": percentile(ticks_of(results)),
        "p99 tick (ms)": percentile(ticks_of(results), 99),
    }
