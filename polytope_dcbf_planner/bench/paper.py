"""The paper's own runs, in both of its DCBF formulations."""

from polytope_dcbf_planner.bench.solvers import compare
from polytope_dcbf_planner.bench.workbench import Workbench


def study(bench: Workbench) -> None:
    variants = {
        form: [task.changed(preset="paper", solver="ipopt", formulation=form) for task in bench.tasks]
        for form in ("exponential", "multistep")
    }
    compare(bench, "The paper preset", variants)
