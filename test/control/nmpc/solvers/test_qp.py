import math

import daqp
import numpy as np
import pytest
from support.problems import in_the_way

from polytope_dcbf_planner.bench.qp import first_qp
from polytope_dcbf_planner.control.nmpc.solvers.qp import Rows, solve_qp


def dense(matrix, limits):
    matrix = np.array(matrix, float)
    return Rows(matrix, np.tile([0, matrix.shape[1]], (len(matrix), 1)), np.array(limits, float))


def assert_agrees_with_daqp(hessian, gradient, rows):
    low, high = rows.limits.clip(-1e30, 1e30).T.copy()
    sense = np.zeros(len(low), np.intc)
    expected, least, flag, _ = daqp.solve(hessian, gradient, rows.matrix, high, low, sense, primal_tol=1e-10)
    x = np.empty(len(gradient))
    minimum = solve_qp(np.tril(hessian), gradient, rows, x)
    if flag < 0:
        assert math.isnan(minimum)
    else:
        assert minimum == pytest.approx(least, rel=1e-6, abs=1e-8)
        assert x == pytest.approx(expected, abs=1e-5)
    return flag > 0


def test_random_qps_agree_with_daqp_feasible_or_not():
    feasible = []
    for dice in map(np.random.default_rng, range(300)):
        n, m = dice.integers(1, 20), dice.integers(1, 40)
        root, matrix = dice.normal(size=(n + 2, n)), dice.normal(size=(m, n))
        middles = matrix @ dice.normal(size=n) + dice.normal(size=m) * dice.choice([0.0, 1.0])
        limits = middles[:, None] + dice.choice([0.1, 1.0, math.inf], (m, 2)) * [-1, 1]
        feasible.append(assert_agrees_with_daqp(root.T @ root, 5 * dice.normal(size=n), dense(matrix, limits)))
    assert 20 < sum(feasible) < 280


@pytest.mark.parametrize("seed", range(10))
def test_the_solvers_own_qps_agree_with_daqp(seed):
    assert assert_agrees_with_daqp(*first_qp(*in_the_way(seed)[:2]))


def test_repeated_rows_and_an_equality():
    rows, x = dense([[1, 1], [2, 2], [1, 1], [1, -1]], [[2, 9], [4, 9], [2, 9], [1, 1]]), np.empty(2)
    assert solve_qp(np.eye(2), np.zeros(2), rows, x) == pytest.approx(1.25)
    assert x == pytest.approx([1.5, 0.5])


def test_entries_outside_a_rows_span_are_not_read():
    rows, x = dense([[np.nan, 1, np.nan]], [[1, 2]])._replace(spans=np.array([[1, 2]])), np.empty(3)
    assert solve_qp(np.eye(3), np.zeros(3), rows, x) == pytest.approx(0.5)


def test_a_hessian_that_is_not_positive_definite_has_no_minimum():
    assert math.isnan(solve_qp(np.diag([1.0, -1.0]), np.zeros(2), dense([[1, 0]], [[0, 1]]), np.empty(2)))
