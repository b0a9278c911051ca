import casadi
import numpy as np
import pytest
from support.problems import posed

from polytope_dcbf_planner.control.nmpc.solvers.nlp import bicycle_step
from polytope_dcbf_planner.control.nmpc.solvers.rollout import differentiate, roll_out


@pytest.mark.parametrize("prediction", ["arc", "euler"])
@pytest.mark.parametrize("steering", [0.0, 1e-5, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_states_and_sensitivities_agree_with_casadi(prediction, steering, seed):
    dice, setup = np.random.default_rng(seed), posed(prediction=prediction, control_period=0.05)[0].setup
    start, inputs = dice.uniform(-2, 2, 4), dice.uniform(-1, 1, (11, 2)) * [2.5, steering]
    states, sensitivities = np.empty((12, 4)), np.zeros((11, 4, 22))
    roll_out(setup, start, inputs, states)
    differentiate(setup, inputs, states, sensitivities)

    symbols = casadi.SX.sym("inputs", 2, 11)
    rolled = bicycle_step(setup.wheelbase, setup.euler).mapaccum(11)(start, symbols, setup.durations[None])
    expected, slopes = casadi.Function("f", [symbols], [rolled, casadi.jacobian(rolled, symbols)])(inputs.T)
    assert states[1:] == pytest.approx(expected.full().T, abs=1e-12)
    assert sensitivities == pytest.approx(slopes.full().reshape(11, 4, 22), abs=1e-9)
