import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.tasks import racer

from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command, State, advance


def base(speed=0.0, **flaws):
    return Base(
        racer(), State(0.0, 0.0, 0.0, speed), **{"period": 0.1, "delay": 0.0, "lag": 0.0, "timeout": 0.0} | flaws
    )


def test_advance_is_the_continuous_bicycle():
    for *start, acceleration, steering in np.random.default_rng(0).uniform(-1, 1, (20, 6)).tolist():

        def slope(_, s, acceleration=acceleration, steering=steering):
            return s[3] * math.cos(s[2]), s[3] * math.sin(s[2]), s[3] * math.tan(steering) / 0.3, acceleration

        truth = solve_ivp(slope, (0, 2), start, rtol=1e-11, atol=1e-12).y[:, -1]
        assert advance(State(*start), acceleration, steering, 2.0, 0.3) == pytest.approx(truth, abs=1e-8)


def test_commands_are_held_to_the_limits():
    car = base()
    car.send(Command(50.0, 3.0, 0.0))
    (row,) = car.advance_to(0.1)
    assert (row.acceleration, row.steering) == pytest.approx((2.5, 0.3))


def test_a_command_takes_effect_after_the_delay_and_the_wheels_lag():
    car = base(delay=0.25, lag=0.2)
    car.send(Command(0.1, 0.1, 0.0))
    car.advance_to(0.25)
    assert (car.state.speed, car.steering, car.resting) == (0, 0, False)
    car.advance_to(0.35)
    assert (car.state.speed, car.steering) == pytest.approx((0.1, 0.1 * (1 - math.exp(-0.5))))


def test_it_coasts_until_the_timeout_and_then_brakes_with_its_wheels_held():
    car = base(speed=1.0, timeout=0.3)
    car.send(Command(1.0, 0.2, 0.0))
    car.advance_to(5.0)
    assert car.resting
    assert car.state.yaw == pytest.approx((0.3 + 1 / 5) * math.tan(0.2) / 0.32)


def test_looking_ahead_changes_nothing():
    car = base(delay=0.1)
    car.send(Command(0.2, 0.1, 0.0))
    future = car.at(0.2)
    assert (car.time, car.state.speed) == (0, 0)
    car.advance_to(0.2)
    assert future.state == pytest.approx(car.state)
