"""What gamma and N_CBF do, and whether the DCBF beats plain distance constraints.

Each drive follows the paper's A* route as it is, with no recovery, so that no detour or new plan hides a deadlock.
"""

from typing import Any

from polytope_dcbf_planner.bench.plots import plot
from polytope_dcbf_planner.bench.report import Record, Table, percentile
from polytope_dcbf_planner.bench.trial import trials
from polytope_dcbf_planner.bench.workbench import Workbench

_GAMMAS = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.99)
_BARRIER_HORIZONS = (1, 2, 3, 4, 6, 8, 11)
_MEASURES = ("Arrived", "Median drive (s)", "Median least clearance (mm)", "Safety brakings (% of ticks)")


def study(bench: Workbench) -> None:
    gammas = [{"gamma": gamma, **_measure(bench, gamma=gamma)} for gamma in _GAMMAS]
    horizons = [
        {"Formulation": form, "N_CBF": steps, **_measure(bench, formulation=form, barrier_horizon=steps)}
        for form in ("exponential", "distance")
        for steps in _BARRIER_HORIZONS
    ]
    bench.report.tables += [Table("Sweep of gamma", gammas), Table("Sweep of N_CBF", horizons)]
    plot(bench, "sweep-gamma.png", gammas, [("gamma", measure) for measure in _MEASURES])
    plot(bench, "sweep-horizon.png", horizons, [("N_CBF", measure) for measure in _MEASURES], by="Formulation")


def _measure(bench: Workbench, **settings: Any) -> Record:
    tasks = [task.changed(global_planner="astar", fit_paths=False, recovery=False, **settings) for task in bench.tasks]
    results = trials(bench, ", ".join(f"{name} {value}" for name, value in settings.items()), tasks)
    values = (
        sum(result.arrived for result in results),
        percentile(result.drive_time for result in results if result.arrived),
        percentile(1000 * result.clearance for result in results),
        100 * sum(result.interventions for result in results) / max(sum(len(result.ticks) for result in results), 1),
    )
    return dict(zip(_MEASURES, values, strict=True))
