"""The package's own QP solver against DAQP, both called from Python, on the first QP of each recorded tick."""

import importlib.util
import logging
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from polytope_dcbf_planner.bench.report import Table, percentile
from polytope_dcbf_planner.bench.trial import recorded_problems
from polytope_dcbf_planner.bench.workbench import Task, Workbench
from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.nmpc.problem import Problem
from polytope_dcbf_planner.control.nmpc.solvers.contacts import CONTACT_COLUMNS, find_contacts
from polytope_dcbf_planner.control.nmpc.solvers.qp import Rows, solve_qp
from polytope_dcbf_planner.control.nmpc.solvers.rollout import differentiate
from polytope_dcbf_planner.control.nmpc.solvers.sqp import solve_sqp
from polytope_dcbf_planner.control.nmpc.solvers.subproblem import pose_qp
from polytope_dcbf_planner.geometry.contacts import MAX_PER_PAIR
from polytope_dcbf_planner.jit.kernels import direct

_LOG = logging.getLogger(__name__)
_REPEATS = 5
_solve_qp = direct(solve_qp)


class _Timing(NamedTuple):
    """Of one QP, by each solver."""

    ours: float  # microseconds
    daqp: float
    daqp_inside: float  # by its own clock
    agree: bool


def study(bench: Workbench) -> None:
    if importlib.util.find_spec("daqp") is None:
        _LOG.warning("the qp study is skipped; it needs `pip install daqp`")
        return
    timings = [timing for drive in bench.each("qp", _compare, bench.tasks) for timing in drive]
    ours, daqp, inside = (percentile(timing[column] for timing in timings) for column in range(3))
    row = {
        "QPs": len(timings),
        "Same minimum": sum(timing.agree for timing in timings),
        "Ours (us)": ours,
        "DAQP (us)": daqp,
        "DAQP by its own clock (us)": inside,
        "DAQP / ours": daqp / ours,
    }
    bench.report.tables.append(Table("Median time of one QP", [row] if timings else []))


def first_qp(problem: Problem, guess: Floats) -> tuple[Floats, Floats, Rows]:
    """Return the QP that `sqp` solves first: its whole Hessian, its gradient, and rows with every entry filled.

    The variables are scaled to give the Hessian a unit diagonal. DAQP takes the unscaled one for singular.
    """
    setup, (inputs, states, relaxations, *_) = problem.setup, solve_sqp(problem, guess, 0)
    contacts = np.empty((len(setup.decay) * len(problem.barriers.pairs) * MAX_PER_PAIR, CONTACT_COLUMNS))
    count, sensitivities = (
        find_contacts(setup, problem.barriers, states, contacts, relaxations),
        np.zeros((len(inputs), 4, inputs.size)),
    )
    differentiate(setup, inputs, states, sensitivities)
    lower, gradient, rows, _ = pose_qp(problem, inputs, states, sensitivities, contacts[:count], 0.0)
    columns = np.arange(len(gradient))
    matrix = np.where((rows.spans[:, :1] <= columns) & (columns < rows.spans[:, 1:]), rows.matrix, 0.0)
    hessian, scale = np.tril(lower) + np.tril(lower, -1).T, np.diag(lower) ** -0.5
    return hessian * np.outer(scale, scale), gradient * scale, rows._replace(matrix=matrix * scale)


def _compare(task: Task) -> list[_Timing]:
    scenario = task.changed(solver="sqp").load()
    recorded = recorded_problems(scenario) if scenario.robot.is_bicycle else []
    return [_time_both(*first_qp(problem, guess)) for problem, guess, _ in recorded]


def _time_both(hessian: Floats, gradient: Floats, rows: Rows) -> _Timing:
    import daqp

    # DAQP is quicker with the bounds on single variables given as such.
    single = (np.diff(rows.spans).ravel() == 1) & (rows.matrix.sum(axis=1) > 0)
    bounds = np.tile([-np.inf, np.inf], (len(gradient), 1))
    bounds[rows.spans[single, 0]] = rows.limits[single] / rows.matrix[single].sum(axis=1, keepdims=True)
    low, high = np.concatenate([bounds, rows.limits[~single]]).clip(-1e30, 1e30).T.copy()
    general, sense, x = rows.matrix[~single], np.zeros(len(low), np.intc), np.empty(len(gradient))

    ours, minimum = _quickest(lambda: _solve_qp(hessian.copy(), gradient, rows, x))
    theirs, (_, other, flag, details) = _quickest(lambda: daqp.solve(hessian, gradient, general, high, low, sense))
    agree = flag > 0 and abs(minimum - other) <= 1e-3 * (1 + abs(other))
    return _Timing(ours, theirs, 1e6 * (details["setup_time"] + details["solve_time"]), bool(agree))


def _quickest(call: Callable[[], Any]) -> tuple[float, Any]:
    times = []
    for _ in range(_REPEATS):
        started, result = perf_counter(), call()
        times.append(perf_counter() - started)
    return 1e6 * min(times), result
