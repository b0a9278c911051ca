import numpy as np
import pytest
from support.models import MODELS
from support.tasks import racer

from polytope_dcbf_planner.vehicle.models.dynamics import dynamics_of
from polytope_dcbf_planner.vehicle.models.twist import least_squares


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize(
    "mixing",
    [np.eye(2), np.diag([1e-6, 1]), np.diag([1, 1e-12]), np.diag([0, 1]), [[1, 0], [-3, 0]], np.zeros((2, 2))],
    ids=["full", "weak", "too weak", "one row", "parallel", "nothing"],
)
def test_least_squares_is_numpys(width, mixing):
    dice, x = np.random.default_rng(0), np.empty(width)
    for _ in range(20):
        matrix, values = mixing @ dice.normal(size=(2, width)), dice.normal(size=2)
        least_squares(*matrix, tuple(values), x)
        assert x == pytest.approx(np.linalg.lstsq(matrix, values, rcond=1e-9)[0], rel=1e-7)


@pytest.mark.parametrize("name", MODELS[:2])
def test_a_twist_that_can_be_reached_is_reached(name):
    dynamics, dice = dynamics_of(racer(model=name)), np.random.default_rng(0)
    for _ in range(20):
        state, inputs = np.append(dice.uniform(1, 2, 4), 0.1), dice.uniform(*dynamics.input_limits) / 2
        assert dynamics.obey(state, dynamics.command(state, inputs, 0.1), 0.1) == pytest.approx(inputs, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_the_braking_law_is_obeyed_exactly_as_a_twist(name):
    """The safety check relies on this to prove one stop for both kinds of command."""
    dynamics, dice = dynamics_of(racer(model=name)), np.random.default_rng(0)
    for scale in np.logspace(-12, 0, 50):
        state = scale * dice.uniform(-1, 1, dynamics.size)
        inputs = dynamics.brake(state, 0.1)
        assert dynamics.obey(state, dynamics.command(state, inputs, 0.1), 0.1).tolist() == inputs.tolist()
