import math

import numpy as np
import pytest
from support.tasks import racer

from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.estimator import Estimator
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command, State

REST = State(0.0, 0.0, 0.0, 0.0)


def estimator(**given):
    return Estimator(racer(), Parameters.create(racer(), given))


def test_it_predicts_from_old_odometry_through_the_commands_in_flight():
    model = estimator(command_delay=0.2, steering_lag=0.1)
    car, states, predicted = Base(racer(), REST, period=0.1, delay=0.2, lag=0.1, timeout=0.0), [], []
    for step, (speed, steering) in enumerate(np.random.default_rng(0).uniform(-0.4, 0.4, (30, 2)).tolist()):
        states.append(car.state)
        stamp = max(step - 3, 0)
        model.observe(stamp / 10, states[stamp])
        predicted.append(model.predict(step / 10).state)
        model.sent(step / 10, Command(speed, steering, 0.0))
        car.send(Command(speed, steering, 0.0))
        car.advance_to((step + 1) / 10)
    np.testing.assert_allclose(predicted[:-2], states[2:], atol=1e-9)


def test_noise_is_filtered_but_a_jump_is_taken_at_once():
    model, errors = estimator(position_noise=0.01), []
    for step, (x, y) in enumerate(np.random.default_rng(0).normal(0, 0.01, (300, 2))):
        model.observe(step / 10, State(x, y, 0.0, 0.0))
        errors.append(model.state.x)
    assert np.std(errors[20:]) < 0.003
    model.observe(30.0, State(0.5, 0.0, 0.0, 0.0))
    assert model.state.x == pytest.approx(0.5)


def test_odometry_that_is_not_finite_is_ignored():
    model = estimator()
    model.observe(0.0, REST)
    model.observe(0.1, REST._replace(yaw=math.nan))
    assert model.state == REST


@pytest.mark.parametrize(("posing", "exact"), [("paper", True), ("own", False)])
def test_the_papers_posing_is_given_the_heading_as_it_was_measured(posing, exact):
    model, errors = estimator(posing=posing, learn_steering=False, watch_model=False), []
    for step, wobble in enumerate(np.random.default_rng(0).normal(0, 0.02, 40).tolist()):
        model.observe(step / 10, State(step / 10, 0.0, wobble, 1.0))
        errors.append(abs(model.state.yaw - wobble))
        model.sent(step / 10, Command(1.0, 0.0, 0.0))
    assert (max(errors) < 1e-12) == exact
