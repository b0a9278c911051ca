import casadi
import numpy as np
import pytest
from support.models import MODELS, true_motion
from support.tasks import racer

from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.vehicle.models.balls import Ball, enclose
from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of
from polytope_dcbf_planner.vehicle.models.enclosure import validated_step

X = casadi.SX.sym("x", 2)
A, B = casadi.vertsplit(X)


def bounds(expression, middle, radius):
    ball = enclose(casadi.Function("f", [X], [expression]), Ball(casadi.SX(middle), casadi.SX(radius)))
    return float(casadi.evalf(ball.middle)), float(casadi.evalf(ball.radius))


@pytest.mark.parametrize(
    "expression",
    [
        *(A + B, A - B, -A, 2 * A, A * B, A**2, A**3, 1 / B, A / B),
        *(f(A) for f in (casadi.sin, casadi.cos, casadi.tan, casadi.exp, casadi.atan, casadi.tanh)),
        *(f(B) for f in (casadi.sqrt, casadi.log)),
    ],
    ids=str,
)
def test_each_operation_is_enclosed(expression):
    dice, function = np.random.default_rng(0), casadi.Function("f", [X], [expression])
    for _ in range(20):
        middle, radius = dice.uniform([-1, 0.6], [1, 3]), dice.uniform(0, 0.5, 2)
        points = middle + radius * dice.uniform(-1.5, 1.5, (200, 2)).clip(-1, 1)
        centre, spread = bounds(expression, middle, radius)
        assert np.abs(function(points.T).full() - centre).max() <= spread + 1e-12 < 20


def test_a_division_by_what_may_be_zero_has_no_bound():
    assert not np.isfinite(bounds(A / B, np.array([1.0, 0.1]), np.array([0.0, 0.2]))[1])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("period", [0.1, 0.4])
def test_the_true_motion_stays_within_the_bound_of_each_arc(model, period):
    robot, dice = racer(model=model), np.random.default_rng(1)
    dynamics, footprint, shares = dynamics_of(robot), np.array(robot.footprint), np.linspace(0, 1, 5)
    for _ in range(10):
        state = np.append(dice.uniform(-2, 2, 4), dice.uniform(*dynamics.own_limits) / 3)
        inputs = dice.uniform(*dynamics.input_limits) * (0.1 / period)
        ball, arcs = dynamics.sweep(np.column_stack([state, np.zeros_like(state)]), inputs, period)
        truth = true_motion(dynamics, state, inputs, np.linspace(0, period, 4 * len(arcs) + 1))
        assert (np.abs(truth[-1] - ball[:, 0]) <= ball[:, 1] + 1e-11).all()
        for k, (x, y, yaw, distance, turn, bound) in enumerate(arcs.tolist()):
            assert bound < 0.5 * period  # and so is of some use
            for share, true in zip(shares, truth[4 * k :], strict=False):
                on_arc = placed(footprint, along_arc((x, y, yaw), share * distance, share * turn))
                assert np.hypot(*(placed(footprint, tuple(true[:3])) - on_arc).T).max() <= bound + 1e-11


def test_a_step_too_long_for_the_dynamics_proves_nothing():
    state, inputs = casadi.SX.sym("state", 4), casadi.SX.sym("inputs")
    rate = casadi.Function("rate", [state, inputs], [casadi.vertcat(state[3], inputs, inputs, -500 * state[3])])
    step, ball = validated_step(rate, 1.0), np.column_stack([[0, 0, 0, 1], np.zeros(4)])
    assert float(step(ball, 0.0, 1e-4)[1][5]) < 1e-5
    assert float(step(ball, 0.0, 1e-2)[1][5]) == np.inf
