"""The paper's own settings, in both of its DCBF formulations, and with the two changes that matter most."""

from pathlib import Path

from polytope_dcbf_planner.bench.published import authors_settings
from polytope_dcbf_planner.bench.solvers import compare
from polytope_dcbf_planner.bench.workbench import Workbench

_VARIANTS: dict[str, dict[str, str]] = {
    "exponential": {},
    "multistep": {"formulation": "multistep"},
    "arc, shifted": {"prediction": "arc", "warm_start": "shifted"},
}
_STALL_TIME = 0.5  # with no recovery this ends a deadlock after 5 s, before its ticks can swamp the statistics


def study(bench: Workbench) -> None:
    tasks = [
        task.changed(**authors_settings(Path(str(task.source)).stem), solver="ipopt", stall_time=_STALL_TIME)
        for task in bench.tasks
    ]
    variants = {label: [task.changed(**changes) for task in tasks] for label, changes in _VARIANTS.items()}
    compare(bench, "The paper preset", variants)
