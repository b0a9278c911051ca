from concurrent.futures import ThreadPoolExecutor
from itertools import product

import casadi
import numpy as np
import pytest
from support.models import MODELS
from support.tasks import racer

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of
from polytope_dcbf_planner.vehicle.models.enclosure import validated_step
from polytope_dcbf_planner.vehicle.models.model import model_of
from polytope_dcbf_planner.vehicle.models.recorder import record
from polytope_dcbf_planner.vehicle.models.tape import evaluate

A, B, T = (casadi.SX.sym(name) for name in "abt")
AWKWARD = (0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 1e300, np.inf, -np.inf, np.nan)


@pytest.mark.parametrize(
    "expression",
    [
        *(A + B, A - B, A * B, A / B, -A, 2 * A, A**2, 1 / A, A * T + 0.7),
        *(f(A) for f in (casadi.fabs, casadi.sqrt, casadi.exp, casadi.log, casadi.logic_not)),
        *(f(A) for f in (casadi.sin, casadi.cos, casadi.tan, casadi.atan, casadi.tanh)),
        *(f(A, B) for f in (casadi.lt, casadi.le, casadi.eq, casadi.logic_and)),
        casadi.if_else(A, B, np.inf),
    ],
    ids=str,
)
def test_each_operation_gives_what_casadi_does_even_where_that_is_not_finite(expression):
    function, pairs = casadi.Function("f", [A, B, T], [expression]), np.array(list(product(AWKWARD, repeat=2)))
    tape = record(function)
    played = [evaluate(tape, pair[:1], pair[1:], 0.5).item() for pair in pairs]
    np.testing.assert_allclose(played, function(pairs.T[:1], pairs.T[1:], 0.5).full()[0], rtol=1e-14)


def test_matrices_lie_row_by_row_with_their_structural_zeros():
    matrix = casadi.SX.sym("matrix", 2, 3)
    function = casadi.Function("f", [matrix, B, T], [casadi.diag(matrix[:, 1]), B * matrix.T, casadi.SX(3.0), T])
    values = np.arange(1.0, 7.0).reshape(2, 3)
    expected = np.concatenate([result.full().ravel() for result in function(values, 2.0, 0.5)])
    assert evaluate(record(function), values.ravel(), [2], 0.5).tolist() == expected.tolist()


def test_an_unknown_operation_is_refused_by_name():
    with pytest.raises(InputError, match="floor"):
        record(casadi.Function("f", [A, B, T], [casadi.floor(A)]))


def test_arguments_of_the_wrong_size_are_refused():
    with pytest.raises(ValueError, match="not of the model's size"):
        dynamics_of(racer(model="differential_drive")).rate(np.zeros(500), np.zeros(2))


@pytest.mark.parametrize("name", MODELS)
def test_sweeps_from_two_threads_are_casadis_own(name):
    robot, dice = racer(model=name), np.random.default_rng(0)
    dynamics = dynamics_of(robot)
    state, inputs = casadi.SX.sym("state", dynamics.size), casadi.SX.sym("inputs", dynamics.width)
    rate = casadi.Function("rate", [state, inputs], [casadi.vertcat(*model_of(robot).derivative(state, inputs))])
    sweep = validated_step(rate, robot.reach).mapaccum(dynamics.substeps)
    cases = [
        (dice.uniform([-0.3, 0], [0.3, 1e-4], (dynamics.size, 2)), dice.uniform(*dynamics.input_limits))
        for _ in range(50)
    ]
    with ThreadPoolExecutor(2) as pool:
        swept = list(pool.map(lambda case: dynamics.sweep(*case, 0.1), cases))
    for case, (ball, arcs) in zip(cases, swept, strict=True):
        balls, expected = sweep(*case, 0.1 / dynamics.substeps)
        np.testing.assert_allclose(ball, balls.full()[:, -2:], rtol=1e-12, atol=1e-15)
        np.testing.assert_allclose(arcs, expected.full().T, rtol=1e-12, atol=1e-15)
        np.testing.assert_allclose(dynamics.rate(ball[:, 0], case[1]), rate(ball[:, 0], case[1]).full().ravel())
