"""What speed costs: `sqp` against IPOPT on the problems of `sqp`'s own drives, from the same guesses."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.bench.report import Record, Table, Target, percentile
from polytope_dcbf_planner.bench.trial import recorded_problems
from polytope_dcbf_planner.bench.workbench import Task, Workbench
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.control.nmpc.problem import Problem, Solution
from polytope_dcbf_planner.control.nmpc.solvers.registry import make_solver
from polytope_dcbf_planner.control.nmpc.solvers.sqp import solve_sqp

_CLOSE = 1.02
_FEASIBLE = 1e-3  # wheelbases inside the margin; an answer that goes further has no cost worth comparing


class _Costs(NamedTuple):
    """Of each solver's answer to one problem."""

    sqp: float  # infinite where the solver failed
    ipopt: float


def study(bench: Workbench) -> None:
    drives = bench.each("cost", _compare, bench.tasks)
    together = _record("all", [costs for _, ticks in drives for costs in ticks])
    bench.report.tables.append(Table("Cost of sqp / cost of ipopt", [*(_record(*each) for each in drives), together]))
    share = together["Within 2% or better (%)"]
    bench.report.targets.append(Target("Ticks with sqp's cost within 2% of ipopt's, or better (%)", share, low=95))


def _compare(task: Task) -> tuple[str, list[_Costs]]:
    scenario, baseline = task.changed(solver="sqp").load(), task.changed(solver="ipopt").load()
    if not scenario.robot.is_bicycle:
        raise InputError("the cost study is of the bicycle's compiled solver; leave it out", source=scenario.name)
    ipopt = make_solver(baseline.robot, baseline.parameters)
    return scenario.name, [
        _Costs(_cost(problem, solution), _cost(problem, ipopt.solve(problem, guess)))
        for problem, guess, solution in recorded_problems(scenario)
    ]


def _cost(problem: Problem, solution: Solution | None) -> float:
    """Judge inputs alone, by one function for both solvers: their exact roll-out, with the best relaxations."""
    judged = solve_sqp(problem, solution.inputs, 0) if solution else None
    return judged.cost if judged and judged.violation <= _FEASIBLE * problem.setup.wheelbase else math.inf


def _record(name: str, ticks: list[_Costs]) -> Record:
    """Ticks at which IPOPT failed are left out; those at which only `sqp` failed count against it."""
    compared = [costs for costs in ticks if costs.ipopt < math.inf]
    ratios = [costs.sqp / costs.ipopt for costs in compared if costs.sqp < math.inf and costs.ipopt > 0]
    close = sum(costs.sqp <= _CLOSE * costs.ipopt for costs in compared)
    return {
        "Scenario": name,
        "Ticks": len(ticks),
        "ipopt failed": len(ticks) - len(compared),
        "sqp failed": sum(costs.sqp == math.inf for costs in ticks),
        "5th percentile": percentile(ratios, 5),
        "Median": percentile(ratios),
        "95th percentile": percentile(ratios, 95),
        "Within 2% or better (%)": 100 * close / len(compared) if compared else math.nan,
    }
