"""The paper's own settings, in both of its DCBF formulations."""

from pathlib import Path

from polytope_dcbf_planner.bench.published import authors_settings
from polytope_dcbf_planner.bench.solvers import compare
from polytope_dcbf_planner.bench.workbench import Workbench


def study(bench: Workbench) -> None:
    tasks = [task.changed(**authors_settings(Path(str(task.source)).stem), solver="ipopt") for task in bench.tasks]
    forms = ("exponential", "multistep")
    compare(bench, "The paper preset", {form: [task.changed(formulation=form) for task in tasks] for form in forms})
