"""One suite for every solver."""

import functools

import numpy as np
import pytest
from support.problems import ROBOT, gaps, in_the_way, posed

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.control.nmpc.solvers.registry import make_solver
from polytope_dcbf_planner.control.nmpc.solvers.sqp import solve_sqp
from polytope_dcbf_planner.parameters.planner import Parameters

every_solver = pytest.mark.parametrize("solver", ["sqp", "ipopt", "fatrop"])
SLACK = 2e-4  # m
WALL = [[0.5, -2], [1, -2], [1, 2], [0.5, 2]]


@functools.cache
def solver_for(parameters):
    return make_solver(ROBOT, parameters)


def solved(problem, guess, parameters):
    return problem, solver_for(parameters).solve(problem, guess)


def along(problem, solution):
    """Return h (N_CBF + 1, pairs) on the inputs' own roll-out."""
    states = solve_sqp(problem, solution.inputs, 0).states
    assert solution.states == pytest.approx(states, abs=1e-4)
    return np.array([gaps(problem, state) for state in states[: len(problem.setup.decay) + 1]])


@every_solver
@pytest.mark.parametrize(("prediction", "warm_start"), [("arc", "shifted"), ("euler", "braking")])
@pytest.mark.parametrize("seed", range(5))
def test_the_dcbf_inequality_and_the_limits_hold(solver, prediction, warm_start, seed):
    settings = {"solver": solver, "prediction": prediction, "warm_start": warm_start, "max_iterations": 30}
    problem, solution = solved(*in_the_way(seed, **settings))
    h = along(problem, solution)
    slack = h[1:] - np.outer(solution.relaxations * problem.setup.decay, h[0])
    assert -SLACK < slack.min() < 10 * SLACK  # it holds, and it binds
    assert solution.relaxations.min() >= 0
    assert (np.abs(solution.inputs) <= [2.5 + 1e-6, 0.5 + 1e-6]).all()
    assert np.abs(np.diff(solution.inputs[:, 1], prepend=0)).max() <= 2.0 * 0.1 + 1e-5
    assert np.abs(solution.states[:, 3]).max() <= 1 + 1e-5
    assert solution.cost == pytest.approx(solve_sqp(problem, solution.inputs, 0).cost, rel=5e-3)


@pytest.mark.parametrize("seed", range(5))
def test_all_solvers_agree_on_a_minimum(seed):
    problem, best = solved(*in_the_way(seed, solver="ipopt"))
    for name in ("sqp", "fatrop"):
        solver = solver_for(Parameters.create(ROBOT, {"solver": name, "max_iterations": 30}))
        assert solver.solve(problem, 0.9 * best.inputs).cost == pytest.approx(best.cost, rel=0.02)


@every_solver
def test_open_ground_is_driven_straight_at_the_speed_limit(solver):
    _, solution = solved(*posed(solver=solver))
    assert solution.states[-4, 3] == pytest.approx(1.0, abs=2e-3)
    assert np.abs(solution.states[:, 1:3]).max() < 1e-4
    assert solution.relaxations == pytest.approx(1.0)


@every_solver
def test_distance_constraints_let_the_body_reach_the_margin_and_a_dcbf_does_not(solver):
    least = {}
    for formulation in ("distance", "exponential"):
        settings = {"solver": solver, "formulation": formulation, "relaxation_weight": 1e4, "max_iterations": 30}
        h = along(*solved(*posed([WALL], speed=0.0, **settings)))
        least[formulation] = h.min() / h[0].min()
    assert least["distance"] == pytest.approx(0, abs=0.02)
    assert least["exponential"] == pytest.approx(0.8**6, abs=0.02)


@pytest.mark.parametrize("solver", ["ipopt", "fatrop"])
@pytest.mark.parametrize("seed", range(3))
def test_the_multistep_form_bounds_each_step_by_the_one_before(solver, seed):
    problem, solution = solved(*in_the_way(seed, solver=solver, formulation="multistep"))
    h = along(problem, solution)
    assert -SLACK < (h[1:] - 0.8 * solution.relaxations[:, None] * h[:-1]).min() < 10 * SLACK


def test_sqp_refuses_the_multistep_form():
    with pytest.raises(InputError, match="formulation: sqp cannot solve multistep; set solver to ipopt"):
        Parameters.create(ROBOT, {"formulation": "multistep"})


@every_solver
def test_a_crash_that_cannot_be_avoided_is_never_called_feasible(solver):
    _, solution = solved(*posed([WALL], speed=1.0, solver=solver))
    assert solution is None or solution.violation > 0.05


@every_solver
def test_a_nan_gives_no_finite_answer(solver):
    problem, guess, parameters = in_the_way(0, solver=solver)
    problem.reference.states[3, 0] = np.nan
    _, solution = solved(problem, guess, parameters)
    assert solution is None or np.isnan(solution.cost)


@pytest.mark.parametrize("solver", ["ipopt", "fatrop"])
def test_a_program_is_reused_and_remembers_nothing(solver):
    problem, guess, parameters = in_the_way(0, solver=solver)
    nlp = make_solver(ROBOT, parameters)
    first, building_time = nlp.solve(problem, guess), nlp.building_time
    nlp.solve(*in_the_way(1)[:2])
    assert (nlp.solve(problem, guess).inputs == first.inputs).all()
    assert nlp.building_time == building_time > 0


def test_the_paper_preset_changes_defaults_only():
    given = Parameters.create(ROBOT, {"preset": "paper", "gamma": 0.5})
    assert (given.solver, given.prediction, given.warm_start) == ("ipopt", "euler", "braking")
    assert (given.global_planner, given.recovery, given.position_weight, given.gamma) == ("astar", False, 100, 0.5)
